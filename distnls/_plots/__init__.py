"""Pictures and movies. They need neither a display nor MPI."""
