"""Show how a search for a state or its modes is going, stop it, and let it go on.

A search is a long chain of tasks: descents, Newton's iterations and searches for modes. Each task
that lasts is kept as an entry. A resumed search runs the same chain, and a task that finds its
entry starts from there. So the search's own logic needs no checkpoint.
"""
