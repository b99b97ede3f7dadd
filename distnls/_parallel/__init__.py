"""Ranks, pencils, transforms and reductions. Only this floor talks to MPI."""

from distnls._parallel.start import start_mpi

start_mpi()  # before any module here imports mpi4py.MPI, which would start it unchecked
