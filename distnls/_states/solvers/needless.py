"""Reasons to drop a start before it has settled."""

import numpy as np

from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional
from distnls._states.energy.overlap import overlap
from distnls._states.solvers.descent import Minimiser, Needless

_RETURNED = 1 - 0.02**2 / 2  # the overlap at a distance of 2%: no other minimum lies so near one
_RECENT = 40  # iterations, over which the rate of a fall is measured
_SETTLING = 3  # a fall that slows by less from one such stretch to the next takes a thousand more


def back_at(energy: Functional, known: Minimiser) -> Needless:
    """The descent has come into the bowl of a known minimum."""

    def is_needless(u: Values, energies: list[float]) -> bool:
        # The overlap ignores the components' phases, which matter where they exchange mass.
        if energies[-1] < known.energy or energy.masses.are_exchanged:
            return False
        return overlap(energy, u, known.field * energy.column(np.sqrt(energy.weights))) > _RETURNED

    return is_needless


def fall_to_come(energies: list[float], patience: int) -> float:
    """Until that many iterations, if the energy keeps its recent rate. It mostly slows."""
    if len(energies) <= 2 * _RECENT:
        return np.inf
    rate = (energies[-_RECENT - 1] - energies[-1]) / _RECENT
    return max(rate, 0.0) * (patience - len(energies))


def behind(lowest: float, tie: float, patience: int) -> Needless:
    """The descent will not catch up with the `lowest` energy; or it has, and will not pass it."""

    def is_needless(_u: Values, energies: list[float]) -> bool:
        gap = energies[-1] - lowest
        return fall_to_come(energies, patience) < (gap - tie if gap > tie else gap + tie)

    return is_needless


def creeping_above(lowest: float, patience: int) -> Needless:
    """The descent will neither catch up with the `lowest` energy, nor settle in time."""

    def is_needless(_u: Values, energies: list[float]) -> bool:
        if fall_to_come(energies, patience) >= energies[-1] - lowest:
            return False
        earlier, recent = -np.diff(energies[-2 * _RECENT - 1 :: _RECENT])
        return bool(_SETTLING * recent > earlier)

    return is_needless
