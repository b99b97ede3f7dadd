"""Ranks, pencils, transforms and reductions. Only this floor talks to MPI."""
