"""The numbers that several packages share. Every other one stands where it is used."""

# 2 less the golden ratio: as far from every simple fraction as a share can be.
IRRATIONAL_SHARE = 0.381966
NUDGE = 1e-5  # relative: a central difference then has about its least error
CRITICAL_POWER = 2 - 1e-12  # of p·N, less the round-off of a p such as 2/3
SUPERCRITICAL_POWER = 2 + 1e-12  # likewise
