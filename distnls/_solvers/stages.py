"""The pointwise stages of a leg: when they are, and how long they last."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distnls._arrays import Real
from distnls._mesh import Mesh
from distnls._solvers.schemes import Scheme

_NUDGE = 3e-5  # of a step
_BATCH_POINTS = 2**15


@dataclass(frozen=True)
class Stages:
    """Of `count` steps from the time `start`."""

    scheme: Scheme
    start: float
    step: float
    count: int

    @cached_property
    def times(self) -> Real:
        """The clock advances with the kinetic stages."""
        nodes = np.arange(self.count)[:, None] + np.cumsum(self.scheme.kinetic[:-1])
        return np.ravel(self.start + self.step * nodes)

    @cached_property
    def nudged(self) -> Real:
        """For differences in t: forward and backward in turn, so that first-order errors cancel."""
        nudge = max(_NUDGE * self.step, 4 * np.spacing(self.times.max()))
        signs = np.repeat((-1.0) ** np.arange(self.count), self.scheme.stages)
        return np.asarray(self.times + nudge * signs)

    @cached_property
    def durations(self) -> Real:
        """For each stage: the whole, and its two halves."""
        weights = np.column_stack([self.scheme.rotation, self.scheme.halves])
        return np.tile(self.step * weights, (self.count, 1))

    def batch(self, first: int, mesh: Mesh) -> range:
        """What moves is evaluated along the axes for this many stages at once."""
        return range(first, min(first + max(1, _BATCH_POINTS // max(mesh.points)), len(self.times)))
