"""The modes of steady states, which may decay as well as grow."""
