"""Noise that is the same on any number of ranks. It has no symmetry."""

import numpy as np

from distnls._arrays import Real
from distnls._parallel.grid import Grid
from distnls._physics.interfaces.term import Values

_SEEDS = 4096  # more than any caller uses, so that no two share their bits
# The shifts and factors, as in Vigna's splitmix64.c.
_SPLITMIX64 = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 0x9E3779B97F4A7C15)


def value_numbers(grid: Grid, components: int) -> Values:
    """Of this rank's values, in the whole state."""
    indices = np.ix_(range(components), *(range(part.start, part.stop) for part in grid.region))
    return np.asarray(np.ravel_multi_index(indices, (components, *grid.mesh.shape)))


def noise(grid: Grid, components: int, seed: int) -> Real:
    """Between −½ and ½, by the finaliser of SplitMix64."""
    bits = value_numbers(grid, components).astype(np.uint64) * np.uint64(_SEEDS) + np.uint64(seed)
    for shift, factor in _SPLITMIX64:
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(bits / 2.0**64 - 0.5)
