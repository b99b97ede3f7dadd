"""Integrals of the field, each a local sum and an allreduce; and what is made of them."""
