"""Hand windows' fields on to a new window, with the account of their errors."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from distnls._arrays import Complex, Real, open_mesh
from distnls._dynamics.control.accounts.handover import Handover, worst_of
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.windows.extents import Extent
from distnls._dynamics.windows.layout import box_of
from distnls._dynamics.windows.transfer import Framed, gathered
from distnls._dynamics.windows.window import Design, Window
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._physics.frame import ComovingFrame
from distnls._physics.orbit import Orbits

_FADE = 7.0  # of the error function's widths, across a layer: it leaves 4e-7 at either end


def framed(simulation: Simulation, field: Complex) -> Framed:
    """A field of that simulation, at its present time."""
    placement = simulation.plan.frame.placement(simulation.clock.t)
    return Framed(field, simulation.grid.mesh, placement, simulation.space.fourier.gauge)


def handover(
    parents: Sequence[Window],
    design: Design,
    orbit: Orbits,
    taken: Extent,
    whole: Real,
    dropped: float,
) -> Handover:
    """Of what the parents have in the part `taken` of the lab, for a new window.

    `whole` is the ∫|φ|² of each component over all windows, and `dropped` is the share of the
    window's own mass that lies outside it.
    """
    simulations = [parent.simulation for parent in parents]
    epsilon = simulations[0].plan.equation.epsilon
    placement = ComovingFrame(orbit).placement(max(parent.elapsed for parent in parents))

    def fields(target: Fourier) -> list[Complex]:
        return [
            gathered(
                [_faded(parent, field, taken) for parent, field in zip(parents, same, strict=True)],
                target,
                placement,
                epsilon,
            )
            for same in zip(*(s.field_and_error() for s in simulations), strict=True)
        ]

    account = worst_of([simulation.account for simulation in simulations])
    members = design.launch.members
    attempt = parents[0].layout.attempt_in(account.ledger.attempt, members, design.points)
    account = account._replace(ledger=replace(account.ledger, attempt=attempt))
    return Handover(account, fields, whole, dropped)


def _faded(parent: Window, field: Complex, box: Extent) -> Framed:
    """What is outside the box goes first, or dropping its short waves would spread it."""
    source = framed(parent.simulation, field)
    return source._replace(field=field * fading(parent, box.moved(-source.placement.origin)))


def fading(parent: Window, box: Extent) -> Real:
    """On its points: 1 inside the box, and 0 outside.

    Radiation fades out across the layers of both boxes, so that no face cuts it off.
    """
    grid = parent.simulation.grid
    width = parent.layout.layer_width
    if not width:
        return inside(grid, box)
    return _fade(grid, width, box_of(grid.mesh)) * _fade(grid, width, box)


def inside(grid: Grid, box: Extent) -> Real:
    flags = [(low <= x) & (x < high) for x, low, high in zip(grid.axes, *box, strict=True)]
    return np.asarray(math.prod(open_mesh([own.astype(float) for own in flags])))


def _fade(grid: Grid, width: float, box: Extent) -> Real:
    depths = [np.minimum(x - a, b - x) for x, a, b in zip(grid.axes, *box, strict=True)]
    factors = [special.erfc(_FADE * (0.5 - depth / width)) / 2 for depth in depths]
    return np.asarray(math.prod(open_mesh(factors)))
