"""The times at which a function jumps or has a kink, at all places at once."""

import numpy as np

from distnls._arrays import Real
from distnls._elementary.bounds import Bound
from distnls._features.features import Features
from distnls._features.search import Function

SAME_TIME = 4e-13  # of the whole run: a switch this near another time is at that time
_MOMENT = 1e-7  # of it too: the longest interval that may stand for one switch
_HALVINGS = 52  # a float's digits
_MOST_INTERVALS = 2**20  # in one halving, to bound the memory
_ONE_SWITCH = 1e-10  # of the run: broken intervals with no more between them are one switch


def bounded_switches(function: Function, low: Real, high: Real) -> Real:
    """By bisection in time, which is the last axis of the region from `low` to `high`."""
    starts = low[-1:]
    ends = high[-1:]
    duration = float(high[-1] - low[-1])
    leaves = []  # round-off can flatten a switch before the last halving
    for _ in range(_HALVINGS):
        middles = (starts + ends) / 2
        halves = np.append(starts, middles), np.append(middles, ends)
        corners = [np.repeat(corner[:, None], len(halves[0]), axis=1) for corner in (low, high)]
        corners[0][-1], corners[1][-1] = halves
        with np.errstate(all="ignore"):
            parts = Bound.of(function(Bound.coordinates(*corners))).enclosures
        broken = np.zeros(len(halves[0]), dtype=bool)
        for part in parts:
            broken |= part.switches
        lost = ~broken.reshape(2, -1).any(axis=0) & (ends - starts < _MOMENT * duration)
        leaves.append(np.array([starts[lost], ends[lost]]))
        starts = halves[0][broken]
        ends = halves[1][broken]
        if not 0 < len(starts) <= _MOST_INTERVALS:
            break
    starts, ends = np.hstack([*leaves, [starts, ends]])
    return _clusters(starts, ends, duration, 0.0)


def sampled_switches(features: Features, duration: float) -> Real:
    """From a search in time alone: the ends of its chains of rough features."""
    rough = features[features.rough]
    starts = rough.low[0]
    ends = rough.high[0]
    order = np.lexsort((-ends, starts))  # a box comes just before those inside it
    starts = starts[order]
    ends = ends[order]
    innermost = np.append(starts[1:] >= ends[:-1], True)[: len(starts)]
    return _clusters(starts[innermost], ends[innermost], duration, _ONE_SWITCH * duration)


def _clusters(starts: Real, ends: Real, duration: float, gap: float) -> Real:
    """The middle of each run of intervals that touch, if it is short enough to be one time."""
    if not len(starts):
        return starts
    starts = np.sort(starts)
    ends = np.sort(ends)
    apart = np.flatnonzero(starts[1:] > ends[:-1] + gap + SAME_TIME * duration)
    first = starts[np.append(0, apart + 1)]
    last = ends[np.append(apart, -1)]
    return np.asarray(((first + last) / 2)[last - first < 10 * _MOMENT * duration])


def between(switches: Real, start: float, end: float, margin: float) -> tuple[Real, Real]:
    """The starts and the ends of the intervals that the switches leave, less the `margin`."""
    inner = switches[(switches > start + margin) & (switches < end - margin)]
    starts = np.append(start, inner) + margin
    ends = np.append(inner, end) - margin
    return starts[ends > starts], ends[ends > starts]
