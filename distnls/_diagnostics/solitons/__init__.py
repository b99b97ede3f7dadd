"""φ against its solitons: the errors, the centres, the fit and the collisions."""
