"""A table of features."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from distnls._arrays import Real


@dataclass(frozen=True)
class Features:
    """Each says: in the box from `low` to `high`, samples that are `spacing` apart or more along
    `axis` can miss something of this `height`. One bump gives several, at several spacings.

    The features run along the last dimension of each array. A `rough` one is a jump, a kink or
    a pole: no spacing is fine enough.
    """

    low: Real  # (A, m)
    high: Real
    sides: Real  # (A, m) of the box in which it was found, which may stand for a larger one
    point: Real  # (A, m) where the function was least, of the places sampled in that box
    axis: Any
    spacing: Real
    height: Real
    rough: Any
    cell: Real  # a Fourier grid sees it in cells shorter than this: `spacing`, or half its wave

    @classmethod
    def none(cls, axes: int) -> "Features":
        boxes = np.empty((axes, 0))
        empty = np.empty(0)
        return cls(
            boxes, boxes, boxes, boxes, empty.astype(int), empty, empty, empty.astype(bool), empty
        )

    @classmethod
    def joined(cls, tables: Iterable["Features"], axes: int) -> "Features":
        every = [cls.none(axes), *tables]
        return cls(
            *(np.concatenate([getattr(t, f.name) for t in every], axis=-1) for f in fields(cls))
        )

    def __len__(self) -> int:
        return len(self.height)

    def __getitem__(self, chosen: Any) -> "Features":
        return Features(*(getattr(self, f.name)[..., chosen] for f in fields(self)))

    def scaled(self, factor: float) -> "Features":
        return replace(self, height=self.height * factor)

    def placed(self, axes: list[int], low: Real, high: Real) -> "Features":
        """From a search along some `axes` of a region. Along the others they fill it."""

        def widened(own: Real, others: Real) -> Real:
            columns = np.repeat(others[:, None], len(self), axis=1)
            columns[axes] = own
            return columns

        return replace(
            self,
            low=widened(self.low, low),
            high=widened(self.high, high),
            sides=widened(self.sides, high - low),
            point=widened(self.point, (low + high) / 2),
            axis=np.array(axes)[self.axis],
        )
