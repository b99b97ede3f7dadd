"""A run's first grid, frame and field."""
