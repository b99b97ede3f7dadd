"""The absorbing layer."""
