"""Steps of an equation with noise."""
