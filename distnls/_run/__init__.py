"""A run's folder through time: claim, record, stop, resume, verify."""
