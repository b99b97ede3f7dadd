"""The noise of an equation, and the cutoff that noise in space needs."""
