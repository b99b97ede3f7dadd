"""Boxes that hold a part of the field, and which of them touch."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from distnls._arrays import Real


class Extent(NamedTuple):
    """An interval on each axis, of positions or of momenta."""

    low: Real
    high: Real

    @classmethod
    def around(cls, centre: Real, reach: Real | float) -> "Extent":
        return cls(centre - reach, centre + reach)

    @classmethod
    def covering(cls, extents: Iterable["Extent"]) -> "Extent":
        lows, highs = zip(*extents, strict=True)
        return cls(np.min(lows, axis=0), np.max(highs, axis=0))

    @property
    def middle(self) -> Real:
        return (self.low + self.high) / 2

    @property
    def lengths(self) -> Real:
        return self.high - self.low

    @property
    def farthest(self) -> Real:
        """From 0."""
        return np.asarray(np.maximum(-self.low, self.high))

    def moved(self, by: Real) -> "Extent":
        return Extent(self.low + by, self.high + by)

    def widened(self, by: Real | float) -> "Extent":
        """On each side."""
        return Extent(self.low - by, self.high + by)

    def scaled(self, factor: float) -> "Extent":
        """About its middle."""
        return Extent.around(self.middle, factor * self.lengths / 2)

    def within(self, other: "Extent") -> "Extent":
        return Extent(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def cut(self, axis: int, place: float) -> tuple["Extent", "Extent"]:
        """Its parts below and above a plane."""
        is_cut = np.arange(len(self.low)) == axis
        below = Extent(self.low, np.where(is_cut, place, self.high))
        return below, Extent(np.where(is_cut, place, self.low), self.high)

    def holds(self, other: "Extent") -> bool:
        return bool(np.all(self.low <= other.low) and np.all(other.high <= self.high))


def gaps_between(extents: Sequence[Extent]) -> Real:
    """For each pair and axis. It is negative along an axis on which the two overlap."""
    lows, highs = np.swapaxes(extents, 0, 1)
    return np.asarray(np.maximum(lows[:, None] - highs, lows - highs[:, None]))


def touching_groups(extents: Sequence[Extent]) -> list[list[int]]:
    """Those that touch directly or through others. One that touches none is a group by itself."""
    count, labels = connected_components(np.all(gaps_between(extents) <= 0, axis=-1))
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]
