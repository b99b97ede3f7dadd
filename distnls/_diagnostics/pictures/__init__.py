"""Small pictures of a distributed field, and its vortices."""
