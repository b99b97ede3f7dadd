"""What a run remembers of its guards and its errors, and hands on to a new field."""
