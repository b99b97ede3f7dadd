"""New windows for a field that has parted, or that its window no longer suits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real, open_mesh
from distnls._diagnostics.distributions import Distributions
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.windows.extents import Extent
from distnls._dynamics.windows.layout import box_of
from distnls._dynamics.windows.parting import Lumps
from distnls._dynamics.windows.succession import fading
from distnls._dynamics.windows.window import Design, Launch, Window

_INERT = 0.25  # of a layer: its inner part takes next to nothing from a soliton's tail
_ROOM = 1.25  # for several solitons that stay together, whose moves are not foreseen
_NEEDLESSLY_FINE = 1.5  # times the points that would do, on each axis
_SETTLING = 30.0  # radians of the soliton's phase, before a window is made coarser
_UNRESOLVED = 0.3  # of the level: what a new window's wavenumbers may leave out
_FASTEST_PART = 2.0  # times the root mean square speed: no soliton in a field is much faster


class Successor(NamedTuple):
    design: Design
    dropped: float  # the share of its mass that lies outside its window


def successors(plan: Plan, window: Window, expected: Callable[[], Real]) -> list[Successor]:
    """None, if the window is to stay. `expected` gives its solitons' Newton positions.

    Collective.
    """
    members = window.members
    absorbs = window.layout.layer_width > 0
    if len(members) == 1 and not absorbs:
        return []
    lumps = _lumps(plan, window, members, window.simulation.distributions)
    if len(members) > 1 and (cut := lumps.cut()):
        below, above = lumps.sides(cut, expected())
        is_below = open_mesh(window.simulation.grid.axes)[cut.axis] < cut.place
        return [
            _part(plan, window, [members[j] for j in below], is_below),
            _part(plan, window, [members[j] for j in above], ~is_below),
        ]
    if absorbs and not _still_suits(plan, window, lumps.extent()):
        return [_part(plan, window, members, True)]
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


def _part(plan: Plan, window: Window, members: list[int], side: np.ndarray | bool) -> Successor:
    """Of the field on the points that `side` marks."""
    simulation = window.simulation
    layout = window.layout
    t = window.elapsed
    work = simulation.marcher.spares[0]
    np.multiply(simulation.field, side, out=work)
    found = simulation.space.distributions_of(work, t)
    lumps = _lumps(plan, window, members, found)
    extent = lumps.extent().scaled(_ROOM if len(members) > 1 else 1)
    box = layout.box_for(extent)
    dropped = 0.0 if layout.layer_width else lumps.outside(box)
    np.multiply(simulation.field, fading(window, box), out=work)
    found = simulation.space.distributions_of(work, t)

    origin, momentum, _ = simulation.plan.frame.placement(t)
    dispersion = plan.equation.dispersion
    centre = found.centre_and_widths()[0]
    carrier = dispersion.epsilon * found.wavenumber_moments(1) / found.total
    velocity = (momentum + carrier) / dispersion.masses[0]
    launch = Launch(members, t, (origin + centre).tolist(), velocity.tolist())
    mesh = layout.mesh_for(extent.moved(-centre), _band(window, found))
    speed = window.design.layer_speed if len(members) > 1 else layout.layer_speed
    return Successor(Design.of(launch, mesh, speed), dropped)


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
