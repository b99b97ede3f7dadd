"""Square pulses so brief that the digits of t do not hold their area."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._features.search import Function
from distnls._features.switches import SAME_TIME

_BRIEF = 1e-5  # of the run: a longer pulse has its area to 1e-11
_TALL = 4.0  # times the values around it: less is blurred no more than at any switch
_HALVINGS = 12  # from `SAME_TIME` down to the rounding of t
_MOST_TIMES = 2**11  # in one call of the function, to bound the memory


class BriefPulses(NamedTuple):
    """`missed` is the length of one whose ends count as one time, so that no step meets it."""

    times: Real
    heights: Real
    missed: Real

    @classmethod
    def joined(cls, tables: Iterable["BriefPulses"]) -> "BriefPulses":
        every = [cls(np.empty(0), np.empty(0), np.empty(0)), *tables]
        return cls(*(np.concatenate(column) for column in zip(*every, strict=True)))


def brief_pulses_of(function: Function, places: Real, switches: Real, end: float) -> BriefPulses:
    """At the `places`, which are (N, count). One lies between two switches, or inside one."""
    marks = np.union1d(switches, [0.0, end])
    middles = (marks[:-1] + marks[1:]) / 2
    times = np.append(marks, middles[np.diff(marks) < _BRIEF * end])
    heights_at = partial(_heights, function, places, end)
    heights = heights_at(times)
    times = times[heights > 0]
    heights = heights[heights > 0]
    lengths = np.zeros(len(times))
    reaches = SAME_TIME * end / 2.0 ** np.arange(_HALVINGS)
    for reach in reaches[::-1]:
        is_in_the_run = (reach <= times) & (times <= end - reach)
        sides = [heights_at(np.clip(times + shift, 0, end)) for shift in (-reach, reach)]
        lengths[is_in_the_run & (np.minimum(*sides) > 0)] = 2 * reach
    is_missed = lengths < 2 * SAME_TIME * end  # the steps land on both ends of a longer one
    return BriefPulses(times, heights, np.where(is_missed, lengths, 0.0))


def _heights(function: Function, places: Real, end: float, times: Real) -> Real:
    """Its largest modulus at each time, where that is far above those a little before and after."""
    brief = _BRIEF * end
    heights = np.zeros(len(times))
    for first in range(0, len(times), _MOST_TIMES):
        own = times[first : first + _MOST_TIMES]
        before = np.where(own >= brief, own - brief, own + brief)
        after = np.where(own <= end - brief, own + brief, own - brief)
        point = np.broadcast_arrays(*places, np.array([own, before, after])[..., None])
        with np.errstate(all="ignore"):
            sizes = np.abs(np.broadcast_to(function(point), point[0].shape))
        is_tall = np.isfinite(sizes[0]) & (sizes[0] > _TALL * sizes[1:].max(axis=0))
        heights[first : first + _MOST_TIMES] = np.where(is_tall, sizes[0], 0.0).max(axis=-1)
    return heights
