"""Users' own figures: integrals, maxima, and sums over the modes."""
