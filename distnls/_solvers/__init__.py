"""Numerical methods. They know nothing of files or of printing."""
