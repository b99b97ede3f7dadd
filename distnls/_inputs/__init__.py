"""Users' files, as their own tools have saved them."""
