"""The walls, as a soliton's orbit meets them.

At either kind it collides with its mirror image, and so comes back with its velocity reversed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from distnls._arrays import Real
from distnls._bases.straight import PERIODIC
from distnls._case.case import Case

_LOOKS = 9  # within a step, so that an orbit which only grazes a wall is seen


class Mirrors:
    """A state has a row for each soliton: its position, its velocity and its action."""

    def __init__(self, case: Case) -> None:
        self._dim = case.dim
        self._faces = [
            (axis, end, outward)
            for axis, (wall, ends) in enumerate(zip(case.walls, case.grid.box or (), strict=False))
            for end, outward in zip(ends, (-1, 1), strict=True)
            if wall != PERIODIC
        ]

    def first_hit(self, piece: Callable[[Any], Real], start: float, end: float) -> float | None:
        """The first time in a step at which a soliton passes a wall. It may go backward."""
        if not self._faces:
            return None
        times = np.linspace(start, end, _LOOKS)
        beyond = np.flatnonzero(self._depths(piece(times)).max(axis=(0, 1))[1:] > 0)
        if not len(beyond):
            return None
        inside, outside = times[beyond[0] : beyond[0] + 2].tolist()
        # One that has just been turned round is still on its wall, and does not count.
        crossing = (self._depths(piece(inside)) < 0) & (self._depths(piece(outside)) > 0)
        if not crossing.any():
            return None
        resolution = np.spacing(max(abs(start), abs(end)))
        return float(
            scipy.optimize.brentq(
                lambda t: self._depths(piece(t))[crossing].max(), inside, outside, xtol=resolution
            )
        )

    def turned(self, flat: Real, direction: float) -> Real:
        """At a hit, in that direction of time. Several may happen at once, as in a corner."""
        state = flat.reshape(-1, 2 * self._dim + 1).copy()
        depths = self._depths(flat)
        slack = np.sqrt(np.finfo(float).eps) * np.abs(depths).max()
        for (axis, end, outward), own in zip(self._faces, depths, strict=True):
            hits = (own > -slack) & (direction * outward * state[:, self._dim + axis] > 0)
            state[hits, axis] = end
            state[hits, self._dim + axis] *= -1
        return state.ravel()

    def _depths(self, flat: Real) -> Real:
        """By face and soliton: how far it is beyond that. Any times come last."""
        state = flat.reshape(-1, 2 * self._dim + 1, *flat.shape[1:])
        return np.array([outward * (state[:, axis] - end) for axis, end, outward in self._faces])
