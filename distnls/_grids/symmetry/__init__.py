"""The symmetry that a case states: its charges, its meshes, and whether the case has it."""
