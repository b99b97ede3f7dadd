"""The elementary functions: on arrays, dual numbers, bounds and vector lanes. See `table`."""
