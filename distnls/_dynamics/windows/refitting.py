"""New windows for a field that has parted, or that its window no longer suits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.distributions import Distributions
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.windows.extents import Extent
from distnls._dynamics.windows.layout import GROWTH_ROOM, box_of
from distnls._dynamics.windows.parting import Lumps
from distnls._dynamics.windows.succession import fading, inside
from distnls._dynamics.windows.window import Design, Launch, Window

_INERT = 0.25  # of a layer: its inner part takes next to nothing from a soliton's tail
_ROOM = 1.25  # for several solitons that stay together, whose moves are not foreseen
_LASTING = 2.0  # lengths of a lone window, between two parts that may be closing in
_NEEDLESSLY_FINE = 1.5  # times the points that would do, on each axis
_SETTLING = 30.0  # radians of the soliton's phase, before a window is made coarser
_UNRESOLVED = 0.3  # of the level: what a new window's wavenumbers may leave out
_FASTEST_PART = 2.0  # times the root mean square speed: no soliton in a field is much faster


class Successor(NamedTuple):
    design: Design
    taken: Extent  # the part of the lab from which it gets its field
    dropped: float = 0.0  # the share of its mass that lies outside that


class _Side(NamedTuple):
    """What lies on one side of a cut. The vectors are in the old window's frame."""

    extent: Extent
    taken: Extent
    centre: Real
    velocities: Extent  # of its solitons
    band: Real
    dropped: float


def successors(plan: Plan, window: Window, expected: Callable[[], Real]) -> list[Successor]:
    """None, if the window is to stay. `expected` gives its solitons' Newton positions.

    Collective.
    """
    members = window.members
    absorbs = window.layout.layer_width > 0
    if len(members) == 1 and not absorbs:
        return []
    lumps = _lumps(plan, window, members, window.simulation.distributions)
    everywhere = Extent.around(np.zeros(plan.equation.dim), np.inf)
    for cut in lumps.cuts():
        groups = [[members[j] for j in side] for side in lumps.sides(cut, expected)]
        halves = everywhere.cut(cut.axis, cut.place)
        sides = [_side(plan, window, *own) for own in zip(groups, halves, strict=True)]
        if _stay_apart(window, cut.axis, *sides):
            return [_successor(window, *own) for own in zip(groups, sides, strict=True)]
    if absorbs and not _still_suits(plan, window, lumps.extent()):
        return [_successor(window, members, _side(plan, window, members, everywhere))]
    return []


def safe_time(window: Window) -> float:
    """In which no soliton can get from the inside of the window far into its layer."""
    simulation = window.simulation
    found = simulation.distributions
    if simulation.space.planner.is_lone_soliton:
        wavenumbers = np.abs(found.wavenumber_moments(1)) / found.total
    else:
        wavenumbers = _FASTEST_PART * np.sqrt(found.wavenumber_moments(2) / found.total)
    dispersion = simulation.plan.equation.dispersion
    speed = dispersion.epsilon * float(wavenumbers.max()) / min(dispersion.masses)
    width = window.layout.layer_width
    return _INERT * width / speed if width and speed else np.inf


def _still_suits(plan: Plan, window: Window, extent: Extent) -> bool:
    layout = window.layout
    mesh = window.simulation.grid.mesh
    if not box_of(mesh).widened((_INERT - 1) * layout.layer_width).holds(extent):
        return False
    assert plan.solitons is not None
    depth = plan.solitons.profiles[window.members[0]].depth
    radians = (window.elapsed - window.design.launch.t) * depth / plan.equation.epsilon
    if len(window.members) > 1 or radians < _SETTLING:
        return True
    # The fast waves of a collision leave first.
    enough = layout.mesh_for(extent, _band(window, window.simulation.distributions))
    return bool(mesh.size < _NEEDLESSLY_FINE**mesh.dim * enough.size)


def _stay_apart(window: Window, axis: int, lower: _Side, upper: _Side) -> bool:
    """For long enough to repay two windows, even once each has grown."""
    lengths = lower.extent.lengths + upper.extent.lengths
    needed = window.layout.parting_gap + GROWTH_ROOM * lengths
    if lower.velocities.high[axis] > upper.velocities.low[axis]:
        needed += _LASTING * window.layout.lone.lengths
    return bool(upper.extent.low[axis] - lower.extent.high[axis] > needed[axis])


def _side(plan: Plan, window: Window, members: list[int], half: Extent) -> _Side:
    """Of the field in that half of space."""
    simulation = window.simulation
    layout = window.layout
    t = window.elapsed
    work = simulation.marcher.spares[0]
    np.multiply(simulation.field, inside(simulation.grid, half), out=work)
    lumps = _lumps(plan, window, members, simulation.space.distributions_of(work, t))
    extent = lumps.extent().scaled(_ROOM if len(members) > 1 else 1)
    # Its box may reach past the cut. Radiation fades across that, as it does for the other side.
    taken = layout.box_for(extent).within(half.widened(layout.layer_width / 2))
    np.multiply(simulation.field, fading(window, taken), out=work)
    found = simulation.space.distributions_of(work, t)

    mean = found.wavenumber_moments(1) / found.total
    spread = np.sqrt(found.wavenumber_moments(2, -mean) / found.total)
    wavenumbers = Extent.around(mean, _FASTEST_PART * spread if len(members) > 1 else 0.0)
    mobility = plan.equation.epsilon / plan.equation.dispersion.masses[0]
    return _Side(
        extent,
        taken,
        found.centre_and_widths()[0],
        Extent(*(mobility * end for end in wavenumbers)),
        _band(window, found),
        0.0 if layout.layer_width else lumps.outside(taken),
    )


def _successor(window: Window, members: list[int], side: _Side) -> Successor:
    layout = window.layout
    t = window.elapsed
    motion = window.orbit(t)
    origin = motion.position[0]
    velocity = motion.velocity[0] + side.velocities.middle
    launch = Launch(members, t, (origin + side.centre).tolist(), velocity.tolist())
    mesh = layout.mesh_for(side.extent.moved(-side.centre), side.band)
    speed = window.design.layer_speed if len(members) > 1 else layout.layer_speed
    return Successor(Design.of(launch, mesh, speed), side.taken.moved(origin), side.dropped)


def _band(window: Window, found: Distributions) -> Real:
    """The top wavenumbers of a field, about their mean."""
    layout = window.layout
    mean = found.wavenumber_moments(1) / found.total
    return np.maximum(layout.lone_band, found.bandwidths(_UNRESOLVED * layout.level, mean))


def _lumps(plan: Plan, window: Window, members: list[int], found: Distributions) -> Lumps:
    assert plan.solitons is not None
    states = [plan.solitons.profiles[j] for j in members]
    simulation = window.simulation
    references = simulation.references * (found.total / simulation.distributions.total)
    return Lumps(found, references, states, window.layout, plan.equation.epsilon)
