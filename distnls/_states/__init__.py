"""Ground states, solitons and other stationary states. `record.py` is the way in."""
