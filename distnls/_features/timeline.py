"""A run's time, cut into stretches in each of which the potential is smooth."""

import math
from typing import NamedTuple

import numpy as np

from distnls._arrays import Flags, Real
from distnls._features.features import Features
from distnls._features.switches import SAME_TIME

SHORTEST = 2.0**-36  # of the whole run: below it, round-off in t blurs a pulse
_LEAST_GAPS = 8  # between two cuts: stages keep a gap from each end, and need room between


class Stretch(NamedTuple):
    """A step shorter than `scale` cannot pass over a pulse.

    An error per unit time is held to the tolerance over `horizon`. That is the whole run, or less
    in a stretch that is short, so that each stretch gets a share of the tolerance.
    """

    start: float
    end: float
    scale: float
    horizon: float


def significant(pulses: Features, phase: float) -> Features:
    """Without the weakest, whose heights times their durations sum to `phase` at most."""
    areas = pulses.height * (pulses.high[-1] - pulses.low[-1])
    order = np.argsort(areas, kind="stable")
    return pulses[order[np.cumsum(areas[order]) > phase]]


class Timeline:
    """From the switches, and the features along t that are finer than the `longest` step."""

    def __init__(self, end: float, switches: Real, pulses: Features, longest: float) -> None:
        self.end = end
        self.gap = SAME_TIME * end
        self.switches = switches
        pulses = pulses[pulses.spacing < longest]
        scales = 2 ** np.floor(np.log2(np.maximum(pulses.spacing, SHORTEST * end)))
        landings = np.concatenate([[0.0], switches[self._inside(switches)], [end]])
        cuts = np.unique(np.append(pulses.low[-1], pulses.high[-1]))
        cuts = cuts[self._inside(cuts) & (self._distance(cuts, landings) > _LEAST_GAPS * self.gap)]
        cuts = cuts[np.diff(cuts, prepend=-end) > _LEAST_GAPS * self.gap]
        edges = np.union1d(landings, cuts)
        middles = (edges[:-1] + edges[1:]) / 2
        limits = np.full(len(edges) - 1, np.inf)
        for scale in np.unique(scales)[::-1]:
            level = pulses[scales == scale]
            begun = np.searchsorted(np.sort(level.low[-1]), middles)
            limits[begun > np.searchsorted(np.sort(level.high[-1]), middles)] = scale
        kept = np.append(True, (limits[1:] != limits[:-1]) | np.isin(edges[1:-1], landings))
        self._edges = np.append(edges[:-1][kept], end)
        self._scales = limits[kept]
        self.least_steps = float(np.sum(1 + np.diff(self._edges) / self._scales))

    @property
    def eventful(self) -> bool:
        return len(self._scales) > 1 or math.isfinite(self._scales[0])

    def stretch(self, t: float) -> Stretch:
        """The one that goes on from t."""
        count = len(self._scales)
        index = min(int(np.searchsorted(self._edges, t + self.gap, side="right")), count) - 1
        start, end = self._edges[index : index + 2].tolist()
        return Stretch(start, end, float(self._scales[index]), min(self.end, count * (end - start)))

    def landing(self, t: float, target: float) -> float:
        """The first time on the way to `target` on which a step must end."""
        end = self.stretch(t).end
        return end if end < target - self.gap else target

    def is_switch(self, t: float) -> bool:
        return bool(len(self.switches) and self._distance(np.array(t), self.switches) <= self.gap)

    def _inside(self, times: Real) -> Flags:
        return np.asarray((times > self.gap) & (times < self.end - self.gap))

    @staticmethod
    def _distance(times: Real, marks: Real) -> Real:
        after = np.minimum(np.searchsorted(marks, times), len(marks) - 1)
        before = np.maximum(after - 1, 0)
        return np.asarray(np.minimum(np.abs(marks[after] - times), np.abs(marks[before] - times)))
