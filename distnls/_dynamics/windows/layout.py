"""The sizes of a run's windows: what each soliton needs, and the mesh that holds a given part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distnls._arrays import Real
from distnls._dynamics.control.accounts.attempts import FINER, Attempt
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.windows.extents import Extent
from distnls._grids.resources import SIZING_MARGIN, accuracy
from distnls._mesh import INTERIOR, Mesh, fast_size, process_grid

# A layer for radiation is this many of its usual wavelengths wide. What it reflects is a small
# part of what it takes, and all of that is reported as an error anyway.
_LAYER_WAVELENGTHS = 2.0
_LAYER_SPEED = 2.0  # times the usual: a layer suits slower waves better than faster ones
_CLEARANCE = 0.05  # of a lone window's length, between two parts, so that they do not touch
GROWTH_ROOM = 0.125  # of a box's length: what it gains on each side when it grows
_OUTER_WAVES = 1e-3  # of a soliton's L² norm: what it sheds has half their wavenumber at most


@dataclass(frozen=True)
class Refinement:
    """How much finer windows are than in the first attempt. Plain values, for the checkpoint."""

    lone: float = 1.0  # of the spacing
    joined: float = 1.0  # on top of that
    level: float | None = None  # for lone windows, if it is not the case's own

    def next(self, level: float | None, has_collided: bool) -> "Refinement":
        """The errors that grow are mostly those of a collision, so it alone is refined first."""
        if has_collided and self == Refinement():
            return Refinement(joined=FINER)
        return Refinement(FINER * self.lone, FINER * self.joined, level)


@dataclass(frozen=True)
class Layout:
    """Lengths are in units of x. `lone` is the mesh of a soliton by itself, without any layer."""

    lone: Mesh
    level: float  # the share of the L² norm that a window may miss
    refinement: Refinement
    layer_width: float  # 0 where radiation is followed
    layer_speed: float  # of the waves that it takes, about a soliton at rest
    reach_of_terms: float  # the gap across which two windows still feel each other
    ranks: int

    @classmethod
    def of(cls, plan: Plan, ranks: int, refinement: Refinement) -> "Layout":
        assert plan.solitons is not None
        level = min(refinement.level or math.inf, accuracy(plan.case))
        width, speed = _layer(plan) if plan.case.grid.radiation == "absorb" else (0.0, 0.0)
        lone = _lone_mesh(plan, level, refinement.lone, ranks)
        reach = plan.solitons.reach_of(plan.equation, level / SIZING_MARGIN)
        return cls(lone, level, refinement, width, speed, reach, ranks)

    @property
    def lone_extent(self) -> Extent:
        """About the soliton."""
        return box_of(self.lone).scaled(INTERIOR)

    @property
    def lone_band(self) -> Real:
        """Its top wavenumbers."""
        return INTERIOR * self.lone.top_wavenumbers

    @property
    def parting_gap(self) -> Real:
        """Between the extents of two new windows. Their layers share no wave across it."""
        return self.reach_of_terms + self.layer_width + _CLEARANCE * self.lone.lengths

    def attempt_in(self, attempt: Attempt, members: Sequence[int], points: list[int]) -> Attempt:
        """A window's own copy. Its mesh has been made finer for it already."""
        own = attempt.on_another_mesh(points)
        is_spared = len(members) == 1 and self.refinement.lone == 1
        return replace(own, most_points=0) if is_spared else own

    def extent_in(self, mesh: Mesh) -> Extent:
        """The part of a window that holds its field."""
        return box_of(mesh).widened(-self.layer_width).scaled(INTERIOR)

    def box_for(self, extent: Extent) -> Extent:
        return extent.scaled(1 / INTERIOR).widened(self.layer_width)

    def mesh_for(self, extent: Extent, band: Real) -> Mesh:
        return mesh_over(self.box_for(extent), band / INTERIOR, self.ranks)


def box_of(mesh: Mesh) -> Extent:
    return Extent(*np.transpose(mesh.box))


def mesh_over(box: Extent, top_wavenumbers: Real, ranks: int) -> Mesh:
    points = [fast_size(n) for n in box.lengths * top_wavenumbers / np.pi]
    return Mesh.of(np.transpose(box), shared_alike(points, ranks))


def shared_alike(points: Sequence[int], ranks: int) -> list[int]:
    """At least these, and so many that all windows are shared among the ranks in one way."""
    usual = process_grid([ranks] * len(points), ranks)
    points = list(points)
    while process_grid(points, ranks) != usual:
        points = [fast_size(n + 1) if n == min(points) else n for n in points]
    return points


def _lone_mesh(plan: Plan, level: float, fineness: float, ranks: int) -> Mesh:
    assert plan.solitons is not None
    mesh = plan.mesh
    may_grow = plan.case.grid.enlarge or ()
    if fineness == 1 or "points" not in may_grow:
        return Mesh.of(mesh.box, shared_alike(mesh.points, ranks))
    needs = plan.solitons.needs(True, level / SIZING_MARGIN)
    box = box_of(mesh)
    if "box" in may_grow:
        box = Extent.covering([box, Extent(*np.transpose(needs.box()))])
    top = np.maximum(fineness * mesh.top_wavenumbers, needs.wavenumber / INTERIOR)
    return mesh_over(box, top, ranks)


def _layer(plan: Plan) -> tuple[float, float]:
    """Its width and its speed. A soliton sheds waves of about its own depth in energy."""
    assert plan.solitons is not None
    masses = plan.equation.dispersion.masses
    momenta = [
        min(math.sqrt(2 * min(masses) * state.depth), state.bandwidth(_OUTER_WAVES) / 2)
        for state in plan.solitons.profiles
    ]
    wavelength = 2 * math.pi * plan.equation.epsilon / min(momenta)
    return _LAYER_WAVELENGTHS * wavelength, _LAYER_SPEED * max(momenta) / min(masses)
