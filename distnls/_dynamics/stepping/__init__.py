"""Splitting schemes, their sweeps, and the choice of steps."""
