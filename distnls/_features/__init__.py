"""Find a function's features: the places that samples at some spacing could miss."""
