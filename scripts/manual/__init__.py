"""What makes the manual's pictures. `scripts/pictures` runs it."""
