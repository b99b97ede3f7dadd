"""How often the faces must be looked at, so that no wave passes through them unseen."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.survey import Survey, survey
from distnls._parallel.sweeps import Fourier
from distnls._physics.terms.kinetic import Kinetic


def top_speeds(kinetic: Kinetic, found: Survey, references: Real, level: float) -> Real:
    """For each axis, the speed that only the share `level` of each component's norm exceeds."""
    speeds = np.zeros(found.mesh.dim)
    for mass, part, reference in zip(kinetic.masses, found.components, references, strict=True):
        if level**2 * reference < part.total:
            wavenumbers = part.bandwidths(level * math.sqrt(reference / part.total))
            speeds = np.maximum(speeds, kinetic.epsilon * wavenumbers / mass)
    return speeds


def mean_speeds(kinetic: Kinetic, found: Survey) -> Real:
    return np.asarray(kinetic.dispersion * np.abs(found.wavenumber_moments(1)) / found.total)


def glances_back(
    fourier: Fourier, kinetic: Kinetic, field: Complex, work: Complex, step: float, count: int
) -> Iterator[Survey]:
    """The field at times that cut the last step in `count` parts, had it flown freely."""

    def flight(rates: Real, component: int, wavenumbers: Real) -> Complex:
        return np.asarray(np.exp(1j * rates[component] * wavenumbers**2))

    np.copyto(work, field)
    backwards = partial(flight, kinetic.phase_rates(np.array(-step / count)))
    for _ in range(count - 1):
        for axis in range(fourier.grid.dim):
            fourier.filter_along(work, axis, backwards)
        yield survey(fourier, work)
