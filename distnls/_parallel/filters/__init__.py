"""Spectral multipliers that a solver applies many times, with everything else made ready."""
