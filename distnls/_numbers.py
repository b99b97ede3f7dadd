"""The numbers that several packages share. Every other one stands where it is used."""

# 2 less the golden ratio: as far from every simple fraction as a share can be.
IRRATIONAL_SHARE = 0.381966
NUDGE = 1e-5  # relative: a central difference then has about its least error
CRITICAL_POWER = 2 - 1e-12  # of p·N, less the round-off of a p such as 2/3
SUPERCRITICAL_POWER = 2 + 1e-12  # likewise
IMAGINARY_ROUND_OFF = 1e-14  # of a value: complex arithmetic may leave this much on a real one
LARGEST_NUMBER = 1e308  # that a user may give: about the largest float
# From one component to the next, where terms are searched for features. Unequal densities leave
# no difference to vanish.
DENSITY_RATIO = 0.61
