"""The energy on one grid: its derivatives, and what they say of a state."""
