"""How much of a field lies on each of a potential's features."""

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.distributions import Distributions
from distnls._features.features import Features

_OUT_OF_BAND = 0.1  # of the L² norm: the band is the bulk's, without the tails


def mass_nearby(features: Features, found: Distributions, origin: Real) -> tuple[Real, Real]:
    """A bound on ∫|ψ|² within a cell of each feature's box, and the sides of that larger box."""
    mesh = found.mesh
    masses = []
    sides = []
    for axis, marginal in enumerate(found.marginals):
        start = mesh.first_point[axis] + origin[axis]
        cell = mesh.spacing[axis]
        first = np.floor((features.low[axis] - start) / cell)
        last = np.ceil((features.high[axis] - start) / cell) + 1
        sides.append((last - first - 1) * cell)
        first, last = (np.clip(end, 0, len(marginal)).astype(int) for end in (first, last))
        # Summed from either side, so that neither tail is lost in round-off.
        before = np.append(0, np.cumsum(marginal))
        after = np.append(np.cumsum(marginal[::-1])[::-1], 0)
        masses.append(np.maximum(before[last] - before[first], after[first] - after[last]))
    return np.min(masses, axis=0), np.maximum(sides, mesh.spacing[:, None])


def squared_effects(features: Features, found: Distributions, origin: Real) -> Real:
    """For each feature, ∫|height·ψ|², as far as that falls in the field's own wavenumbers."""
    mass, cover = mass_nearby(features, found, origin)
    own = features.axis, np.arange(len(features))
    extent = (features.high - features.low)[:-1]
    extent[own] = features.sides[own]  # a box that stands for a larger one is a sheet across it
    mass = mass * np.prod(np.minimum(extent / cover, 1), axis=0)
    wavenumbers = found.bandwidths(_OUT_OF_BAND) + np.pi / found.mesh.lengths
    in_band = np.minimum(features.spacing * wavenumbers[features.axis] / np.pi, 1)
    return np.asarray(features.height**2 * mass * in_band)
