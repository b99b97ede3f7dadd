"""The functions in which a field is expanded along each axis."""
