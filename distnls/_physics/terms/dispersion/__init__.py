"""The dispersion: the usual kinetic term, or any formula or table of the momentum."""
