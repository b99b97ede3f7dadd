"""Files. Only `fields` and `checkpoint` need MPI."""
