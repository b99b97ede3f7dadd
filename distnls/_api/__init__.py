"""The functions that the package exports. The commands are a thin layer over the same calls."""
