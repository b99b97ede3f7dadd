"""Boxes that are divided, and remember the larger box from which they came."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distnls._arrays import Real


@dataclass(frozen=True)
class Boxes:
    """The corners are columns. Each box lies in the ancestor that its `family` numbers."""

    low: Real
    high: Real
    family: Any
    ancestors: tuple[Real, Real]

    @classmethod
    def of(cls, low: Real, high: Real) -> "Boxes":
        """Each the first of its family."""
        return cls(low, high, np.arange(low.shape[1]), (low, high))

    def __len__(self) -> int:
        return len(self.family)

    def __getitem__(self, chosen: Any) -> "Boxes":
        return replace(
            self, low=self.low[:, chosen], high=self.high[:, chosen], family=self.family[chosen]
        )

    def reach(self) -> tuple[Real, Real]:
        """The corners of each box's ancestor."""
        return self.ancestors[0][:, self.family], self.ancestors[1][:, self.family]

    def divided(self, along: Any, share: float) -> "Boxes":
        """Each box cut at `share` of its side, on the axes that its column of `along` marks."""
        boxes = self
        for axis in range(len(along)):
            order = np.concatenate([np.arange(len(boxes)), np.flatnonzero(along[axis])])
            upper = np.arange(len(order)) >= len(boxes)
            boxes = boxes[order]
            along = along[:, order]
            cut = boxes.low[axis] + share * (boxes.high[axis] - boxes.low[axis])
            boxes.low[axis] = np.where(upper, cut, boxes.low[axis])
            boxes.high[axis] = np.where(along[axis] & ~upper, cut, boxes.high[axis])
        return boxes

    def strongest(self, scores: Real) -> Any:
        """Marks the box with the highest score in each family."""
        order = np.lexsort((-scores, self.family))
        marks = np.zeros(len(self), dtype=bool)
        marks[order[np.unique(self.family[order], return_index=True)[1]]] = True
        return marks
