"""How often the faces must be looked at, so that no wave passes through them unseen."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.distributions import Distributions, distributions_of
from distnls._parallel.sweeps import Fourier
from distnls._physics.interfaces.dispersion import Dispersion


def top_speeds(
    dispersion: Dispersion, found: Distributions, references: Real, level: float, t: float
) -> Real:
    """For each axis, the speed that only the share `level` of each component's norm exceeds."""
    speeds = np.zeros(found.mesh.dim)
    for j, (part, reference) in enumerate(zip(found.components, references, strict=True)):
        if level**2 * reference < part.total:
            wavenumbers = part.bandwidths(level * math.sqrt(reference / part.total))
            speeds = np.maximum(speeds, dispersion.top_speeds(j, wavenumbers, t))
    return speeds


def mean_speeds(dispersion: Dispersion, found: Distributions) -> Real:
    wavenumbers = found.wavenumber_moments(1) / found.total
    return np.abs([dispersion.group_velocity(a, 0, k) for a, k in enumerate(wavenumbers)])


def glances_back(
    fourier: Fourier, dispersion: Dispersion, field: Complex, work: Complex, step: float, count: int
) -> Iterator[Distributions]:
    """The field at times that cut the last step in `count` parts, had it flown freely."""

    def backwards(axis: int, component: int, wavenumbers: Real) -> Complex:
        frequencies = dispersion.along(axis, component, wavenumbers) / dispersion.epsilon
        return np.asarray(np.exp(1j * step / count * frequencies))

    np.copyto(work, field)
    for _ in range(count - 1):
        for axis in range(fourier.grid.dim):
            fourier.filter_along(work, axis, partial(backwards, axis))
        yield distributions_of(fourier, work)
