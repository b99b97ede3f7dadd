"""What a field with a symmetry needs of the ranks, beyond its sweeps."""
