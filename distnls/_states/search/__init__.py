"""The search among starts and over grids, and the errors of its result."""
