"""A run's errors, its guards, and the growth of its grid."""
