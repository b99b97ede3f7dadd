"""Transposes that travel while the sweeps before them are still at work."""
