"""Carry a field from one co-moving frame and mesh to another."""

import cmath
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._mesh import Gauge, Mesh, MovedGauge
from distnls._parallel.resample import resample
from distnls._parallel.sweeps import Fourier
from distnls._physics.frame import Placement
from distnls._physics.gauges import MovingGauge


class Framed(NamedTuple):
    """This rank's block of a field, and what makes φ of it."""

    field: Complex
    mesh: Mesh
    placement: Placement
    gauge: Gauge | None


def transferred(source: Framed, target: Fourier, placement: Placement, epsilon: float) -> Complex:
    """The same φ, as the target's frame holds it. What it has no room for is dropped. Collective.

    Both frames' phases are known at every point, so neither mesh need resolve them.
    """
    grid = target.grid
    old = source.placement
    offset = old.origin - placement.origin
    moved = Mesh.of(np.array(source.mesh.box) + offset[:, None], source.mesh.points)
    gauge = source.gauge and MovedGauge(source.gauge, -offset)
    kick = ((old.momentum - placement.momentum) / epsilon).tolist()
    field, _ = resample(moved, lambda _region: source.field, grid, gauge=gauge, kick=kick)
    field *= cmath.exp(1j * (old.action - placement.action - old.momentum @ offset) / epsilon)
    with grid.team.agreed():
        if isinstance(source.gauge, MovingGauge):
            own = [xi - shift for xi, shift in zip(grid.axes, offset, strict=True)]
            field *= np.exp(1j * _phase(source.gauge, old, own))
        if isinstance(target.gauge, MovingGauge):
            field *= np.exp(-1j * _phase(target.gauge, placement, grid.axes))
    return field


def _phase(gauge: MovingGauge, placement: Placement, axes: Sequence[Real]) -> Real:
    """In a uniform field, a grid keeps the gauge of its first origin, which has the same twists."""
    return replace(gauge, origins=placement.origin[None]).phase(axes)


def gathered(
    sources: Sequence[Framed], target: Fourier, placement: Placement, epsilon: float
) -> Complex:
    """The sum of one or more."""
    field = transferred(sources[0], target, placement, epsilon)
    for source in sources[1:]:
        field += transferred(source, target, placement, epsilon)
    return field
