"""A field through time. `simulation.py` is the way in."""
