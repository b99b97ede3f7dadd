"""The masses at which a state is sought."""

from collections.abc import Sequence

import numpy as np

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
        self._inverses = quotient(np.ones(len(given)), self.held)

    def pooled(self, by_component: Real) -> Real:
        """For each component, the sum over its group."""
        return np.asarray(self._together @ by_component)

    def per_mass(self, by_component: Real) -> Real:
        """For each component, that sum over the group's mass; 0 for a group without any."""
        return self.pooled(by_component) * self._inverses

    @property
    def shares(self) -> Real:
        """Of the total, were each group's mass spread evenly over it."""
        return np.asarray(self.held / self._together.sum(axis=1) / self.total)
