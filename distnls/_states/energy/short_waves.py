"""Whether a wave that is too short for the grid could lower a state's energy.

To such a wave the state is uniform, and Bogoliubov's formula holds at each point. The wave costs
its kinetic energy ε²k²/2m_j, and gains if the matrix 2√ρ_j (∂f_j/∂ρ_k + K̂(k)) √ρ_k has a negative
eigenvalue. Its *softening* is the gain over the cost, so it grows above 1.
"""

import math
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real, densities
from distnls._physics.interfaces.local import surer
from distnls._physics.interfaces.term import Values
from distnls._physics.interfaces.whole_field import Octave
from distnls._states.energy.functional import Functional

# A crystal can be the lower state before its roton grows: from a softening of 0.7 in a plane, and
# of 0.5 in space, for soft spheres.
SOFT = 0.3
_SAMPLES = 64  # in an octave, where there is no kernel
_MOST_OCTAVES = 40  # only a bound on the loop: the kinetic energy wins long before


class Wave(NamedTuple):
    softening: float
    wavenumber: float


class LocalStiffness:
    """That matrix at each point, times √(m_j m_k). Every method is collective."""

    def __init__(self, energy: Functional, u: Values) -> None:
        self._team = energy.grid.team
        rho = densities(u)
        with self._team.agreed():
            slopes = surer(energy.equation.terms.slopes(rho, energy.at), rho)
        roots = np.sqrt(2 * energy.column(energy.top_masses) * rho)
        self._roots = roots.reshape(len(u), -1)
        self._slopes = np.nan_to_num(slopes).reshape(len(u), len(u), -1)
        self.peak = float(self._team.max(np.sum(self._roots**2, axis=0).max(initial=0)))

    def gain(self, symbol: Real | float, least: float) -> float:
        """Minus its lowest eigenvalue anywhere, with `symbol` in it; 0 if that is under `least`."""
        slopes = self._slopes + np.asarray(symbol)[..., None]
        matrices = slopes * self._roots * self._roots[:, None]
        diagonal = np.einsum("jjn->jn", matrices)
        by_gershgorin = np.abs(matrices).sum(axis=1) - np.abs(diagonal) - diagonal
        suspects = np.moveaxis(matrices[..., by_gershgorin.max(axis=0) > least], -1, 0)
        return float(self._team.max(-np.linalg.eigvalsh(suspects).min(initial=0)))


def softest_short_wave(energy: Functional, u: Values, depth: float = 0.0) -> Wave:
    """Of those beyond the grid's top wavenumber. Softenings under `SOFT` may be given as 0.

    Each wave gains a further `depth`, as it does where a state is not the lowest of its potential.
    """
    stiffness = LocalStiffness(energy, u)
    extra = depth * float(energy.top_masses.max())
    top = energy.epsilon * float(energy.grid.mesh.top_wavenumbers.min())
    # The octaves are the same on every grid in the box, so each is worked out once.
    low = _longest_wave(energy) * 2 ** math.floor(math.log2(top / _longest_wave(energy)))
    softest = Wave(0.0, top / energy.epsilon)
    for _ in range(_MOST_OCTAVES):
        octave = _octave(energy, low).beyond(top)
        least = max(SOFT, softest.softening) * max(low, top) ** 2 / 2 - extra
        if stiffness.gain(-octave.bound * octave.pattern, least) <= least:
            break
        attraction = stiffness.peak * np.maximum(-octave.values, 0) / octave.wavenumbers**2
        for index in (np.argmin(octave.wavenumbers), np.argmax(attraction)):
            k = float(octave.wavenumbers[index])
            gain = stiffness.gain(octave.values[index] * octave.pattern, least) + extra
            softest = max(softest, Wave(gain / (k**2 / 2), k / energy.epsilon))
        low *= 2
    return softest


def roton_wavenumber(energy: Functional, u: Values) -> float | None:
    """Of the softest wave on the grid that the kernel favours over longer ones, if it is soft."""
    mesh = energy.grid.mesh
    stiffness = LocalStiffness(energy, u)
    low = _longest_wave(energy)
    softest = Wave(SOFT, 0.0)
    highest = -np.inf  # of K̂ at longer waves
    while low < energy.epsilon * mesh.top_wavenumbers.max():
        octave = _octave(energy, low)
        if stiffness.gain(-octave.bound * octave.pattern, SOFT * low**2 / 2) <= SOFT * low**2 / 2:
            break
        index = int(np.argmin(octave.values))
        k = float(octave.wavenumbers[index])
        symbol = float(octave.values[index])
        highest = max(highest, octave.values[octave.wavenumbers < k].max(initial=-np.inf))
        if symbol < min(highest, 0):
            gain = stiffness.gain(symbol * octave.pattern, 0.0)
            softest = max(softest, Wave(gain / (k**2 / 2), k / energy.epsilon))
        highest = max(highest, octave.values.max())
        low *= 2
    return softest.wavenumber or None


def _longest_wave(energy: Functional) -> float:
    """Its wavenumber, in units of 1/ε."""
    return energy.epsilon * 2 * math.pi / float(energy.grid.mesh.lengths.max())


def _octave(energy: Functional, low: float) -> Octave:
    terms = energy.equation.terms.whole_field
    if not terms:
        return Octave(low * np.linspace(1, 2, _SAMPLES), np.zeros(_SAMPLES), 0.0)
    farthest = float(energy.grid.mesh.lengths.max()) / energy.epsilon
    first, *others = energy.grid.team.on_root(lambda: [t.octave(low, farthest) for t in terms])
    # Their samples differ, so the others count with their least.
    values = first.values + sum(other.values.min() for other in others)
    return first._replace(values=values, bound=first.bound + sum(other.bound for other in others))
