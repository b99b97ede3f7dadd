"""When windows meet, and the one window that then holds them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.windows.extents import Extent, gaps_between, touching_groups
from distnls._dynamics.windows.layout import GROWTH_ROOM, Layout
from distnls._dynamics.windows.window import Design, Launch, Window
from distnls._physics.orbit import Motion, Orbits

_NEAR = 0.02  # of a lone window's length, on each side: two that are so near count as touching
_SHIFTS = 0.1  # likewise, by which a collision may delay their parting
_LEAST_SPEED = np.finfo(float).tiny ** 0.5  # so that a gap over it is finite for windows at rest
_FORESIGHT = np.union1d(np.geomspace(1e-8, 1, 400), np.linspace(0, 1, 400))  # of the time left


class Body(NamedTuple):
    """A part of the field, as it will move if it meets no other."""

    members: list[int]
    inertia: float
    extent: Extent  # about its path
    band: Real  # its top wavenumbers, about its carrier
    path: Callable[[Any], Motion]

    @classmethod
    def of_soliton(cls, plan: Plan, layout: Layout, index: int) -> "Body":
        assert plan.solitons is not None
        inertia = _inertia(plan, np.array(plan.solitons.profiles[index].masses))
        path = partial(_one_of, plan.solitons.orbits, index)
        return cls([index], inertia, layout.lone_extent, layout.lone_band, path)

    @classmethod
    def of_window(cls, window: Window) -> "Body":
        simulation = window.simulation
        found = simulation.distributions
        band = np.maximum(window.layout.lone_band, found.bandwidths(window.layout.level))
        inertia = _inertia(simulation.plan, found.totals)
        return cls(window.members, inertia, window.own_extent, band, window.orbit)


def meeting_groups(extents: Sequence[Extent], layout: Layout) -> list[list[int]]:
    return touching_groups([_felt(extent, layout, _NEAR) for extent in extents])


def first_meeting(windows: Sequence[Window], t: float, latest: float) -> float:
    """The time from t on at which two of them first touch, or else the `latest`."""
    if len(windows) == 1:
        return latest
    layout = windows[0].layout
    pairs = np.triu_indices(len(windows), 1)
    speeds = np.array([window.top_speeds for window in windows])
    closing = (speeds[:, None] + speeds)[pairs] + _LEAST_SPEED
    while t < latest:
        gaps = gaps_between([_felt(window.extent(t), layout, 0.0) for window in windows])[pairs]
        if np.all(gaps < _NEAR * layout.lone.lengths, axis=1).any():
            return t
        t += float((gaps / closing).max(axis=1).min())
    return latest


def joined(plan: Plan, layout: Layout, bodies: Sequence[Body], t: float) -> tuple[Design, Orbits]:
    """On the orbit of their centre of mass, with room and wavenumbers for the whole encounter."""
    times = t + (plan.duration - t) * _FORESIGHT
    paths = [body.path(times) for body in bodies]
    weights = [body.inertia for body in bodies]
    position = np.average([path.position[0, :, 0] for path in paths], axis=0, weights=weights)
    velocity = np.average([path.velocity[0, :, 0] for path in paths], axis=0, weights=weights)
    members = sorted(member for body in bodies for member in body.members)
    launch = Launch(members, t, position.tolist(), velocity.tolist())
    orbit = launch.orbit(plan)
    centre = orbit(times)

    places = [(path.position[0] - centre.position[0]).T for path in paths]
    count = _while_together(bodies, places, layout)
    extent = Extent.covering(
        body.extent.moved(end)
        for body, own in zip(bodies, places, strict=True)
        for end in (own[:count].min(axis=0), own[:count].max(axis=0))
    )
    speeds = [np.abs(path.velocity[0] - centre.velocity[0])[:, :count].max(1) for path in paths]
    per_speed = max(plan.equation.dispersion.masses) / plan.equation.epsilon
    band = np.max([b.band + per_speed * v for b, v in zip(bodies, speeds, strict=True)], axis=0)
    layer_speed = layout.layer_speed + float(np.max(speeds))
    mesh = layout.mesh_for(extent, layout.refinement.joined * band)
    return Design.of(launch, mesh, layer_speed), orbit


def _while_together(bodies: Sequence[Body], places: Sequence[Real], layout: Layout) -> int:
    """How many of the `places` they take to part."""
    margin = layout.parting_gap / 2 + _SHIFTS * layout.lone.lengths
    extents = [body.extent.scaled(1 + 2 * GROWTH_ROOM).widened(margin) for body in bodies]
    for count, now in enumerate(zip(*places, strict=True), start=1):
        if len(touching_groups(list(map(Extent.moved, extents, now)))) > 1:
            return count
    return len(places[0])


def _felt(extent: Extent, layout: Layout, margin: float) -> Extent:
    """With half the reach of the terms, and a `margin` in lengths of a lone window."""
    return extent.widened(layout.reach_of_terms / 2 + margin * layout.lone.lengths)


def _inertia(plan: Plan, masses: Real) -> float:
    return float(masses @ plan.equation.dispersion.masses)


def _one_of(orbits: Orbits, index: int, t: Any) -> Motion:
    return Motion(*(part[index : index + 1] for part in orbits(t)))
