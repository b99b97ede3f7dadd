"""The masses at which a state is sought."""

from collections.abc import Sequence

import numpy as np
import scipy

from distnls._arrays import Real, quotient


class Masses:
    """Each group of components keeps its total. `groups` numbers each component's."""

    def __init__(self, given: Sequence[float], groups: Sequence[int]) -> None:
        self.given = np.array(given, dtype=float)
        self.total = float(sum(given))
        self._together = np.equal.outer(groups, groups).astype(float)
        self.groups = [np.flatnonzero(row) for row in np.unique(self._together, axis=0)]
        self.are_exchanged = len(self.groups) < len(given)
        self.held = self.pooled(self.given)
        self.allowed = self.held > 0  # the components that may have mass
        self._inverses = quotient(np.ones(len(given)), self.held)

    def pooled(self, by_component: Real) -> Real:
        """For each component, the sum over its group."""
        return np.asarray(self._together @ by_component)

    def per_mass(self, by_component: Real) -> Real:
        """For each component, that sum over the group's mass; 0 for a group without any."""
        return self.pooled(by_component) * self._inverses

    def factors(self, present: Real) -> Real:
        """Of the amplitudes, by which a state with the `present` masses gets its own."""
        return np.sqrt(quotient(self.held, self.pooled(present)))

    def multipliers(self, along: Real, present: Real) -> Real:
        """The μ_j for which v_j − μ_j u_j keeps them. `along` is Re ∫ ū_j v_j."""
        return self.per_mass(along)

    @property
    def shares(self) -> Real:
        """Of the total, were each group's mass spread evenly over it."""
        return np.asarray(self.held / self._together.sum(axis=1) / self.total)


class MagnetisedMasses(Masses):
    """A spinor keeps its total and its magnetisation M, so that Σ (m − M)·mass_m is 0."""

    def __init__(self, given: Sequence[float], projections: Sequence[float], held: float) -> None:
        super().__init__(given, [0] * len(given))
        self.offsets = np.subtract(projections, held)
        if abs(held) == projections[0]:
            self.allowed = self.offsets == 0

    def are_in_reach(self, present: Real) -> bool:
        """Whether any `factors` give them to a state with the `present` masses."""
        signs = set(np.sign(self.offsets[present > 0]))
        return signs >= {1, -1} or signs == {0} or (0 in signs and not self.allowed.all())

    def factors(self, present: Real) -> Real:
        """They are exp(b·m), with the one b that gives M."""
        above, below = (present * sign * self.offsets > 0 for sign in (1, -1))
        tilts = (self.offsets == 0).astype(float)
        if above.any() and below.any():
            logs = np.log(np.maximum(present * np.abs(self.offsets), np.finfo(float).tiny))

            def excess(b: float) -> float:
                own = logs + 2 * b * self.offsets
                return float(np.logaddexp.reduce(own[above]) - np.logaddexp.reduce(own[below]))

            reach = abs(excess(0)) + 1  # as its slope is 2 or more
            tilts = np.exp(scipy.optimize.brentq(excess, -reach, reach, xtol=1e-16) * self.offsets)
        return np.asarray(tilts * super().factors(present * tilts**2))

    def multipliers(self, along: Real, present: Real) -> Real:
        """They are μ + λ(m − M)."""
        slope = quotient(self.offsets @ along, self.offsets**2 @ present)
        return np.asarray(self.per_mass(along) + slope * self.offsets)
