"""Studies: one case over a list of values."""
