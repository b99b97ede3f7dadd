"""The equation, its orbits, frames and profiles. It knows nothing of MPI."""
