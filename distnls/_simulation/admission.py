"""Refuse initial data that the grid cannot hold, and tell which axes are periodic."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Flags, Real, densities, open_mesh
from distnls._case.case import Case
from distnls._diagnostics.conserved import placed_slabs
from distnls._diagnostics.survey import Survey, peak_density
from distnls._errors import InputError
from distnls._formulas.formula import Formula
from distnls._formulas.functions import Variables, checked_values
from distnls._mesh import INTERIOR, Mesh, fast_size
from distnls._parallel.grid import Grid
from distnls._parallel.team import Team
from distnls._physics.equation import Equation
from distnls._physics.terms.local import evaluated
from distnls._physics.terms.power_law import PowerLaw
from distnls._planning.periodicity import filled_axes, periodic_by_choice, require_periodic_terms
from distnls._planning.points import points_that_would_do
from distnls._planning.resources import accuracy
from distnls._planning.sampling import DataFormulas
from distnls._planning.sizing import UNUSABLE
from distnls._planning.start import Start
from distnls._simulation.watch import Watch

_HUGE = 1e80
_JUMP = 0.05  # of the data's root mean square
_SAMPLES = {1: 4001, 2: 201, 3: 61}


def first_watch(case: Case, found: Survey, start: Start, grid: Grid) -> Watch:
    team, edges = grid.team, np.zeros(case.dim)
    tails = edges
    held = 1e-200 < found.total < 1e200
    if held:
        edges, tails = found.edges(found.total), found.tails(found.total)
    if case.initial and not case.grid.force:
        if held:
            team.on_root(lambda: _refuse_a_seam(case, found.mesh, start, edges, tails))
        bad = np.maximum(start.missed, tails)
        if bad.max() > UNUSABLE and (held or start.points.any()):
            axis = int(np.argmax(bad))
            raise InputError(
                f"grid.points: the grid misses {min(bad[axis], 1):.0%} of the initial data along "
                f"{AXIS_NAMES[axis]}. Check that grid.box holds them, and leave points out or try "
                f"points = {points_that_would_do(case, team)}, or pass --force."
            )
    if not held:
        raise InputError(
            f"grid.box: the initial data have ∫|φ|² = {found.total:g} on the grid. Check that the "
            "box holds them."
        )
    wanted = case.each(case.initial.mass) if case.initial else ()
    for j, (mass, part) in enumerate(zip(wanted, found.components, strict=False)):
        if mass and not part.total:
            raise InputError(
                f"initial.mass: component {j + 1} is 0 on the grid, so it cannot have the mass "
                f"{mass:g}. Give it data, or the mass 0."
            )
    periodic = filled_axes(case, found)
    require_periodic_terms(case, periodic)
    periodic |= periodic_by_choice(case)
    peak = float(f"{peak_density(grid, start.field):.3g}")  # the same on any number of ranks
    return Watch(
        found.total, found.wavenumber_spread(), periodic.tolist(), searched=True, peak=peak
    )


def require_finite_terms(
    equation: Equation, grid: Grid, field: Complex, origin: Real, start: float
) -> None:
    """On the initial data, at the time `start`. The grid's coordinates start from `origin`."""
    written = [term for term in equation.terms if not isinstance(term, PowerLaw)]
    with grid.team.agreed():
        for (phi, at), term in itertools.product(placed_slabs(grid, field, origin, 0.0), written):
            point, rho = [at[name] for name in AXIS_NAMES[: grid.dim]], densities(phi)
            for formula in dict.fromkeys(term.coefficients):
                values = partial(_bounded_values, formula, rho, at)
                real = term is not equation.coupling
                checked_values(term.key, values, point, start, real, rho.sum(axis=0))


def _bounded_values(formula: Formula, rho: Real, at: Variables) -> Any:
    """No density is quite 0, so a pole there shows as a huge value."""
    values = evaluated([formula], rho, at)[0]
    return np.where(np.abs(values) > _HUGE, np.inf, values)


def missed_data_warning(case: Case, start: Start, team: Team) -> str:
    """For data that the grid misses a little of. Collective."""
    axis = int(np.argmax(start.missed))
    text = f"The grid misses {start.missed[axis]:.1e} of the initial data's L² norm"
    if start.seam and start.seam.misfit[axis] > start.missed[axis] / 3 and not start.points.any():
        return (
            f"{text}: they do not join smoothly across the periodic boundary along "
            f"{AXIS_NAMES[axis]}. Enlarge grid.box, or make the data periodic."
        )
    if start.rough:
        return f"{text}: they jump or have a kink, which no grid resolves. Smooth them."
    if "points" in (case.grid.enlarge or ()) or case.grid.force:
        return f"{text}. Use more grid.points or a larger grid.box."
    return f"{text}. Try grid.points = {points_that_would_do(case, team)}, or a larger grid.box."


def _refuse_a_seam(case: Case, mesh: Mesh, start: Start, edges: Real, tails: Real) -> None:
    """Refuse data that the box cuts off, or that jump across its periodic boundary."""
    if start.seam is None:
        return
    jumps = start.seam.jump > _JUMP
    kinked = (edges > UNUSABLE) & (tails > 1e-3) & (tails < edges / 3) & (start.seam.misfit > tails)
    troubled = jumps & (edges > UNUSABLE / 5) | kinked
    if not troubled.any():
        return
    name = AXIS_NAMES[int(np.argmax(troubled))]
    if wider := _box_that_holds(case, mesh, troubled):
        points = f" with points = {list(wider.points)}" if case.grid.points else ""
        raise InputError(
            f"grid.box: cuts the initial data off along {name}. Try box = "
            f"{[list(ends) for ends in wider.box]}{points}, or pass --force."
        )
    if (jumps & troubled).any():
        assert case.initial is not None
        key = "factor" if case.initial.factor else "formula" if case.initial.formula else "file"
        name = AXIS_NAMES[int(np.argmax(jumps))]
        raise InputError(
            f"initial.{key}: the data jump across the periodic boundary along {name}: they differ "
            "at the two ends of grid.box. Make the ends meet, as with a pair of dark solitons or a "
            "whole number of waves; or let the data fall to 0 there, as in a trap; or pass --force."
        )


def _box_that_holds(case: Case, mesh: Mesh, axes: Flags) -> Mesh | None:
    """Wider along some axes, with the same spacing. None if the data do not fall off."""
    assert case.initial is not None
    if case.initial.formula is None:
        return None
    terrains, middle = DataFormulas(case).terrains(), np.mean(mesh.box, axis=1)
    places = np.linspace(-1, 1, _SAMPLES[mesh.dim])
    for factor in (1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32):
        half = mesh.lengths / 2 * np.where(axes, factor, 1)
        point = open_mesh([c + h * places for c, h in zip(middle, half, strict=True)])
        with np.errstate(all="ignore"):
            density: Any = sum(
                np.abs(terrain([*point, 0.0]) + 0 * sum(point)) ** 2 for terrain in terrains
            )
        outer = sum(
            density.compress(np.abs(places) > INTERIOR, a).sum() for a in np.flatnonzero(axes)
        )
        if outer < (accuracy(case) / 10) ** 2 * density.sum() < np.inf:
            box = [
                [float(f"{x:.12g}") for x in ends]
                for ends in np.transpose([middle - half, middle + half])
            ]
            points = [
                fast_size(n * factor) if a else n for n, a in zip(mesh.points, axes, strict=True)
            ]
            return Mesh.of(box, points)
    return None
