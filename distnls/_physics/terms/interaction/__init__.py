"""The nonlocal term."""
