"""A box that grows after radiation: how far that will go, and what to do about it."""

import math

import numpy as np

from distnls._case.case import Case
from distnls._dynamics.planning.plan import Plan
from distnls._errors import InputError
from distnls._mesh import Mesh
from distnls._physics.orbit import Departure

_PACE_OVER = 2.5  # times the points: over less growth, the steps of the sizes would set the pace
_MOST_DECADES = 30  # of the projection, which need only be known to be huge
_STALLING = {1: 2**16, 2: 2**19, 3: 2**21}  # points: a grid that stops short of these still ends
_TIMES = 200  # at which the fastest waves' places are taken


def points_at_this_pace(growths: list[list[float]], duration: float) -> float:
    """At the end, were they to go on as a power of the time since the box first grew; or else 0.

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


def points_by_newton(plan: Plan, mesh: Mesh, t: float) -> float:
    """That would hold the mesh's fastest waves to the end, as a trap may turn them back.

    They leave the middle of each face as particles do. Without solitons, it is infinite.
    """
    if plan.solitons is None:
        return math.inf
    epsilon = plan.equation.epsilon
    mass = min(plan.equation.dispersion.masses)
    origin, momentum, _ = plan.frame.placement(t)
    middle = origin + np.mean(mesh.box, axis=1)
    times = np.linspace(t, plan.duration, _TIMES)
    origins = plan.frame.origins(times).T
    carriers = np.transpose([plan.frame.placement(time).momentum for time in times])
    places = []
    momenta = []
    for outwards in (*np.eye(mesh.dim), *-np.eye(mesh.dim)):
        position = middle + outwards * mesh.lengths / 2
        velocity = (momentum + outwards * epsilon * mesh.top_wavenumbers) / mass
        start = Departure(t, position.tolist(), velocity.tolist())
        try:
            motion = plan.solitons.orbit_from(plan.case, [0], start, plan.duration)(times)
        except InputError:  # it escapes
            return math.inf
        places.append(motion.position[0] - origins)
        momenta.append(np.abs(motion.momentum[0] - carriers))
    lengths = np.ptp(places, axis=(0, 2))
    return float(np.prod(lengths * np.max(momenta, axis=(0, 2)) / epsilon / np.pi))


def chase_outlook(case: Case, needed: float, most_points: int) -> str:
    """For a grid that would need more points than it may have."""
    sizes = f"it would need {needed:.0e} points, and may have {most_points:.0e}"
    if most_points < _STALLING[case.dim]:
        return (
            f"the grid is chasing radiation: at this pace {sizes}. The run will warn if the waves "
            f"then matter. To save time, {way_to_let_go(case)}."
        )
    return (
        f"the grid is chasing radiation, and at this pace the run will not end: {sizes}. "
        f"Stop it, and {way_to_let_go(case)}."
    )


def way_to_let_go(case: Case) -> str:
    """Of radiation, as the end of a sentence."""
    if case.comoving_obstacle:
        return "add an [absorber]"
    if case.grid.frame == "comoving":
        return 'set grid.radiation = "absorb"'
    return 'set grid.radiation = "absorb" and grid.frame = "comoving"'
