"""Find the solitons in a window's field, and the smaller windows that would hold them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.distributions import Distributions
from distnls._dynamics.windows.extents import Extent
from distnls._dynamics.windows.layout import Layout
from distnls._physics.profile import FreeState

_CORE_HEIGHT = 0.03  # of the faintest soliton's marginal: whatever is higher is no radiation
_CORE_LEVEL = 0.15  # of a soliton's L² norm lies beyond about that height
_USUAL_CORE = 1.25  # times that reach: a core that is wider has swollen, and so has its tail
_MOST_SWELLING = 4.0  # beyond it, what spreads is no soliton, and has no such tail
_DROPPED = 0.3  # of the level: what may lie between two parts, on each side of the middle
_LEAST_PART = 0.25  # of the lightest soliton's mass: a lighter part cannot be one of them
_REBOUND = 0.1  # of the mass: by so much must it fit better that the solitons have not passed


class Cut(NamedTuple):
    """A plane across an axis, in the window's own coordinates."""

    axis: int
    place: float
    share_below: float  # of the mass


class Lumps:
    """Of a field that holds the solitons `states`. It reads the marginals alone."""

    def __init__(
        self,
        found: Distributions,
        references: Real,
        states: Sequence[FreeState],
        layout: Layout,
        epsilon: float,
    ) -> None:
        self._found = found
        self._layout = layout
        self._masses = np.array([sum(state.masses) for state in states])
        # Each component counts against its own reference, however faint it is.
        placed = list(zip(found.components, references, strict=True))
        axes = range(found.mesh.dim)
        self._shares = [np.sum([part.marginals[a] / own for part, own in placed], 0) for a in axes]
        radii = epsilon * np.array([state.reach(_CORE_LEVEL) for state in states])
        peaks = self._masses / radii
        self._height = _CORE_HEIGHT * peaks.min() / peaks.sum()
        self._radius = float(radii.min())
        self._tails = layout.lone_extent.farthest - self._radius

    def extent(self) -> Extent:
        """What a window must hold: the solitons, and any radiation that is to be followed."""
        intervals = [self._interval(axis, slice(None)) for axis in range(self._found.mesh.dim)]
        return Extent(*np.transpose(intervals))

    def outside(self, box: Extent) -> float:
        """The share of the mass that a window with this box would drop."""
        mesh = self._found.mesh
        axes = map(mesh.coordinates, range(mesh.dim))
        placed = zip(self._shares, axes, *box, strict=True)
        return float(sum(shares[(x < low) | (x >= high)].sum() for shares, x, low, high in placed))

    def cuts(self) -> Iterator[Cut]:
        """Each has solitons on both sides, and lies in the middle of an empty gap."""
        if len(self._masses) == 1:
            return
        mesh = self._found.mesh
        layout = self._layout
        least = _LEAST_PART * self._masses.min() / self._masses.sum()
        for axis in range(mesh.dim):
            needed = layout.parting_gap[axis]
            below = np.cumsum(self._found.marginals[axis]) / self._found.total
            x = mesh.coordinates(axis)
            for last, first in pairwise(self._cores(axis)):
                middle = (last + first) // 2
                if x[first] - x[last] < needed or not least < below[middle] < 1 - least:
                    continue
                lower = self._interval(axis, slice(None, middle))
                upper = self._interval(axis, slice(middle, None))
                if upper[0] - lower[1] > needed:
                    yield Cut(axis, float(lower[1] + upper[0]) / 2, float(below[middle]))

    def sides(self, cut: Cut, expected: Callable[[], Real]) -> tuple[list[int], list[int]]:
        """The states below the cut, and those above. `expected` gives their Newton positions."""
        order = np.argsort(expected()[:, cut.axis], kind="stable")
        candidates = []
        for ranked, doubt in ((order, 0.0), (order[::-1], _REBOUND)):
            shares = np.cumsum(self._masses[ranked])[:-1] / self._masses.sum()
            misfits = np.abs(shares - cut.share_below)
            candidates.append((misfits.min() + doubt, ranked, int(misfits.argmin()) + 1))
        _, ranked, count = min(candidates, key=lambda candidate: candidate[0])
        return sorted(ranked[:count].tolist()), sorted(ranked[count:].tolist())

    def _cores(self, axis: int) -> list[int]:
        """The points of an axis that lie in one."""
        marginal = self._found.marginals[axis]
        return [int(j) for j in np.flatnonzero(marginal >= self._height * marginal.max())]

    def _interval(self, axis: int, part: slice) -> tuple[float, float]:
        mesh = self._found.mesh
        points = range(mesh.points[axis])[part]
        cores = [j for j in self._cores(axis) if j in points]
        x = mesh.coordinates(axis)
        swelling = 1.0
        if len(self._masses) == 1:
            swelling = (x[cores[-1]] - x[cores[0]]) / 2 / (_USUAL_CORE * self._radius)
        tail = self._tails[axis] * np.clip(swelling, 1, _MOST_SWELLING)
        low = x[cores[0]] - tail
        high = x[cores[-1]] + tail
        if self._layout.layer_width:
            return low, high
        shares = self._shares[axis][part]
        dropped = (_DROPPED * self._layout.level) ** 2
        kept = x[part][(np.cumsum(shares) > dropped) & (np.cumsum(shares[::-1])[::-1] > dropped)]
        return min(low, kept[0]), max(high, kept[-1])
