"""A case: its tables, its keys and its files."""
