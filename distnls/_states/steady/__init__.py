"""Steady states of equations that have no energy, or do not keep the mass."""
