"""From a case to its results: planning, the loop, guards, output and restart."""
