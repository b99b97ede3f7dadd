"""Fields as their modes, after a transform along every axis."""
