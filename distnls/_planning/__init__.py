"""From a case to a grid, a start and a cost."""
