"""Put data on a grid, judge what it misses, and choose its points. Runs and states share this."""
