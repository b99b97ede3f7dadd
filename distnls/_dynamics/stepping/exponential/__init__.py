"""Exponential Runge–Kutta steps, which ask a term for its action alone."""
