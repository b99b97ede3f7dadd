"""Many paths of an equation with noise: their figures, and the means of those."""
