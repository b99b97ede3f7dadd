"""The nonlinearity."""
