"""Integrals of the field. Each is a local sum and an allreduce."""
