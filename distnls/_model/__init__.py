"""The problem itself: cases, formulas, potentials, orbits, frames. It knows nothing of MPI."""
