"""The ∫|φ_j|² against which each component's errors count.

A component is judged against itself, as it then is, with what an absorber has taken of it. One that
a coupling fills and empties is judged against the largest share of its group that it reaches. That
is known only at the end, so a share is `assumed` until then. One that a source feeds may start from
0 and pass through it, so it has a floor.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from distnls._arrays import Real, quotient

_LEAST_LEFT = 1e-200  # of a group's first mass; what a loss leaves below that may underflow
_ROUND_OFF = 1e-13  # of a group's L² norm: no steps hold one of its components better
_FIRST_FLOOR = 1e-12  # of the ∫|φ|² that a source could build up over the whole run
_LATER_FLOOR = 1e-6  # of the most that such a component has had


@dataclass
class References:
    """Plain values by component, for the checkpoint."""

    groups: list[int]  # the same number for components that a coupling joins
    first: list[float]  # ∫|φ_j|² at the start
    assumed: list[float]
    reached: list[float]
    worst: list[float]  # of the errors so far, relative to the group's L² norm
    least: list[float] = field(default_factory=list)  # in a window, as shares of all its mass
    floors: list[float] = field(default_factory=list)  # 0 where there is no source

    @classmethod
    def of(cls, groups: list[int], totals: Real) -> "References":
        count = len(groups)
        return cls(groups, totals.tolist(), [1.0] * count, [0.0] * count, [0.0] * count)

    def handed_on(self, totals: Real, whole: Real) -> "References":
        """For a field with these ∫|φ_j|², which is a part of one with the `whole`.

        A component of which it has only a trace counts as it does in the whole.
        """
        least = self._together @ whole / whole.sum()
        return replace(self, first=totals.tolist(), least=least.tolist())

    def feed(self, totals: Real) -> None:
        """Sources could build up these ∫|φ_j|²."""
        self.floors = (_FIRST_FLOOR * totals).tolist()

    def at(self, totals: Real, absorbed: float) -> Real:
        """For a field with these ∫|φ_j|². It is ∞ for a group that is empty."""
        references = self._of_the_groups(totals, absorbed) * self._shares
        return np.where(references > 0, references, np.inf)

    def follow(self, totals: Real, absorbed: float) -> None:
        shares = quotient(totals, self._of_the_groups(totals, absorbed))
        self.reached = np.fmax(self.reached, shares).tolist()
        if self.floors:
            raised = np.fmax(self.floors, _LATER_FLOOR * totals)
            self.floors = np.where(np.greater(self.floors, 0), raised, 0.0).tolist()

    def note_errors(self, errors: Real) -> None:
        """They are relative to the references as they now are."""
        self.worst = np.fmax(self.worst, errors * np.sqrt(self._shares)).tolist()

    def attained(self, tolerance: float) -> Real:
        """The shares that were reached, or else the least that can be held to the tolerance."""
        is_alone = self._together.sum(axis=1) == 1
        least = min(_ROUND_OFF / tolerance, 1.0) ** 2
        return np.where(is_alone, 1.0, np.maximum(self.reached, least))

    def overrated(self, tolerance: float) -> Real:
        """The factors by which errors are larger against what was attained."""
        return np.asarray(np.sqrt(np.maximum(self._shares / self.attained(tolerance), 1.0)))

    @property
    def _shares(self) -> Real:
        return np.asarray(np.maximum(self.assumed, self.reached))

    @cached_property
    def _together(self) -> Real:
        return np.equal.outer(self.groups, self.groups).astype(float)

    def _of_the_groups(self, totals: Real, absorbed: float) -> Real:
        first = np.array(self.first)
        parts = totals if self.floors else first
        shares = quotient(parts, parts.sum())
        left = np.maximum(totals + max(absorbed, 0.0) * shares, self.floors or 0.0)
        groups = self._together @ np.maximum(left, _LEAST_LEFT * first)
        return np.asarray(np.maximum(groups, np.multiply(self.least or 0.0, left.sum())))
