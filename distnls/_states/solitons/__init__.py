"""Free solitons, as functions of the radius: by the paper's flow, or by Newton's method."""
