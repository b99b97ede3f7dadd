"""Refuse a field that its grid cannot hold."""

from collections.abc import Callable

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._bases.straight import DIRICHLET
from distnls._case.case import Case
from distnls._diagnostics.distributions import Distributions
from distnls._errors import InputError
from distnls._grids.boxes import box_that_holds, refuse_a_vast_box
from distnls._grids.first_data import Start
from distnls._grids.resources import UNUSABLE
from distnls._mesh import Mesh
from distnls._parallel.team import Team

_LEAST_TOTAL = 1e-260  # of ∫|φ|²: the square of a round-off error in less would underflow
_KINK = 1e-3  # of the L² norm, in the spectral tail
_JUMP = 0.05  # of the data's root mean square


def require_held(
    case: Case,
    found: Distributions,
    start: Start,
    team: Team,
    better_points: Callable[[], list[int]],
) -> None:
    """Collective, and so may `better_points` be."""
    edges = np.zeros(case.dim)
    tails = edges
    held = _LEAST_TOTAL < found.total < 1 / _LEAST_TOTAL
    if held:
        edges = found.edges(found.total)
        tails = found.tails(found.total)
    if case.initial and not case.grid.force:
        if held:
            _refuse_a_value_at_a_wall(case, start, f"initial.{_data_key(case)}: the data are")
            team.on_root(lambda: _refuse_a_seam(case, found.mesh, start, edges, tails))
        bad = np.maximum(start.missed, tails)
        if bad.max() > UNUSABLE and (held or start.points.any()):
            if case.grid.points is None or "points" in (case.grid.enlarge or ()):
                team.on_root(lambda: refuse_a_vast_box(case))
            axis = int(np.argmax(bad))
            raise InputError(
                f"grid.points: the grid misses {min(bad[axis], 1):.0%} of the initial data along "
                f"{AXIS_NAMES[axis]}. Check that grid.box holds them, and leave points out or try "
                f"points = {better_points()}, or pass --force."
            )
    if not held:
        raise InputError(
            f"grid.box: the initial data have ∫|φ|² = {found.total:g} on the grid. Check that the "
            "box holds them."
        )
    wanted = case.each(case.initial.mass) if case.initial else ()
    if case.projections and case.initial and not isinstance(case.initial.mass, tuple):
        return  # that is their total
    for j, (mass, part) in enumerate(zip(wanted, found.components, strict=False)):
        if mass and not part.total:
            raise InputError(
                f"initial.mass: component {j + 1} is 0 on the grid, so it cannot have the mass "
                f"{mass:g}. Give it data, or the mass 0."
            )


def require_sources_held(
    case: Case, sources: Start, better_points: Callable[[], list[int]]
) -> None:
    if case.grid.force:
        return
    _refuse_a_value_at_a_wall(case, sources, "equation.term: its source is")
    if sources.seam is not None and sources.seam.jump.max() > _JUMP:
        raise InputError(
            "equation.term: its source jumps across the periodic boundary along "
            f"{AXIS_NAMES[int(np.argmax(sources.seam.jump))]}: it differs at the two ends of "
            "grid.box. Give it a whole number of waves; or let it fall to 0 there; or pass --force."
        )
    if sources.missed.max() > UNUSABLE:
        axis = int(np.argmax(sources.missed))
        raise InputError(
            f"grid.points: the grid misses {min(sources.missed[axis], 1):.0%} of the source in "
            f"equation.term along {AXIS_NAMES[axis]}. Leave points out, or try points = "
            f"{better_points()}, or pass --force."
        )


def _data_key(case: Case) -> str:
    assert case.initial is not None
    return "factor" if case.initial.factor else "formula" if case.initial.formula else "file"


def _refuse_a_value_at_a_wall(case: Case, start: Start, subject: str) -> None:
    for axis, wall in enumerate(case.walls):
        if wall == DIRICHLET and start.seam is not None and start.seam.jump[axis] > _JUMP:
            raise InputError(
                f"{subject} not 0 at the Dirichlet wall at {AXIS_NAMES[axis]} = "
                f"{start.seam.place[axis]:.6g}. Make that vanish there, as a factor with sin or "
                'tanh does; or use walls = "neumann"; or pass --force.'
            )


def _refuse_a_seam(case: Case, mesh: Mesh, start: Start, edges: Real, tails: Real) -> None:
    """Refuse data that the box cuts off, or that jump across its periodic boundary."""
    if start.seam is None:
        return
    jumps = start.seam.jump > _JUMP
    kinked = (
        (edges > UNUSABLE) & (tails > _KINK) & (tails < edges / 3) & (start.seam.misfit > tails)
    )
    troubled = jumps & (edges > UNUSABLE / 5) | kinked | mesh.is_round & (edges > UNUSABLE)
    troubled = mesh.on_every_axis(troubled)
    if not troubled.any():
        return
    name = AXIS_NAMES[int(np.argmax(troubled))]
    if wider := box_that_holds(case, mesh, troubled):
        points = f" with points = {list(wider.points)}" if case.grid.points else ""
        raise InputError(
            f"grid.box: cuts the initial data off along {name}. Try box = "
            f"{[list(ends) for ends in wider.box]}{points}, or pass --force."
        )
    if (troubled & mesh.is_round).any():
        raise InputError(
            f"initial.{_data_key(case)}: the data do not fall to 0 at r = {mesh.radial.high:.6g}, "
            "where the round grid ends, and a background that fills a periodic box is not round. "
            "Confine them, or remove grid.symmetry; or pass --force, for a hard wall there."
        )
    if (jumps & troubled).any():
        key = _data_key(case)
        name = AXIS_NAMES[int(np.argmax(jumps))]
        raise InputError(
            f"initial.{key}: the data jump across the periodic boundary along {name}: they differ "
            "at the two ends of grid.box. Make the ends meet, as with a pair of dark solitons or a "
            "whole number of waves; or let the data fall to 0 there, as in a trap; or set "
            'grid.walls = "neumann"; or pass --force.'
        )
