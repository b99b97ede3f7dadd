"""A box that grows after radiation: how far that will go, and what to do about it."""

import math

from distnls._case.case import Case

_PACE_OVER = 2.5  # times the points: over less growth, the steps of the sizes would set the pace
_MOST_DECADES = 30  # of the projection, which need only be known to be huge


def points_at_the_end(growths: list[list[float]], duration: float) -> float:
    """Were they to go on as a power of the time since the box first grew; or else 0.

    `growths` has the time and the number of points after each growth from that one on.
    """
    if not growths:
        return 0.0
    first = growths[0][0]
    now, size = growths[-1]
    earlier = [own for own in growths if first < own[0] < now and _PACE_OVER * own[1] <= size]
    if not earlier:
        return 0.0
    then, smaller = earlier[-1]
    power = math.log(size / smaller) / math.log((now - first) / (then - first))
    decades = power * math.log10((duration - first) / (now - first))
    return float(size * 10 ** min(decades, _MOST_DECADES))


def way_to_let_go(case: Case) -> str:
    """Of radiation, as the end of a sentence."""
    if case.comoving_obstacle:
        return "add an [absorber]"
    if case.grid.frame == "comoving":
        return 'set grid.radiation = "absorb"'
    return 'set grid.radiation = "absorb" and grid.frame = "comoving"'
