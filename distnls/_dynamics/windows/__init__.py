"""A co-moving window for each soliton, joined for a collision. `convoy.py` is the way in."""
