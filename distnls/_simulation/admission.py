"""Refuse initial data that the grid cannot hold, and tell which axes are periodic."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real, densities
from distnls._case.case import Case
from distnls._diagnostics.conserved import placed_slabs
from distnls._diagnostics.survey import Survey, peak_density
from distnls._errors import InputError
from distnls._formulas.formula import Formula
from distnls._formulas.functions import Variables, checked_values
from distnls._mesh import MARGIN, Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.team import Team
from distnls._physics.equation import Equation, further_terms
from distnls._physics.interfaces.local import evaluated
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._planning.boxes import box_that_holds, refuse_a_vast_box
from distnls._planning.growing_waves import GrowingWaves, growing_waves
from distnls._planning.periodicity import filled_axes, require_periodic_terms
from distnls._planning.plan import Plan
from distnls._planning.points import points_that_would_do
from distnls._planning.resources import warning_level
from distnls._planning.sizing import UNUSABLE
from distnls._planning.start import Start
from distnls._simulation.watch import Watch

_POLE = 1e80  # times the kinetic energy of the shortest wave
_LEAST_TOTAL = 1e-260  # of ∫|φ|²: the square of a round-off error in less would underflow
_LEAST_MARGIN = 3  # points
_CLEAR = 10  # a thin margin starts this far under the level that is warned of
_JUMP = 0.05  # of the data's root mean square


def first_watch(case: Case, found: Survey, start: Start, grid: Grid) -> Watch:
    team, edges = grid.team, np.zeros(case.dim)
    tails = edges
    held = _LEAST_TOTAL < found.total < 1 / _LEAST_TOTAL
    if held:
        edges, tails = found.edges(found.total), found.tails(found.total)
    if case.initial and not case.grid.force:
        if held:
            team.on_root(lambda: _refuse_a_seam(case, found.mesh, start, edges, tails))
        bad = np.maximum(start.missed, tails)
        if bad.max() > UNUSABLE and (held or start.points.any()):
            if case.grid.points is None or "points" in (case.grid.enlarge or ()):
                team.on_root(lambda: refuse_a_vast_box(case))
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
    terms = further_terms(case)
    require_periodic_terms(terms, found.mesh.box, periodic)
    periodic |= terms.open_axes(found.mesh.box, case.dim)
    peak = float(f"{peak_density(grid, start.field):.3g}")  # the same on any number of ranks
    return Watch(
        found.total,
        found.wavenumber_spread(),
        periodic.tolist(),
        searched=True,
        peak=peak,
        margins=_margins(case, found),
    )


def _margins(case: Case, found: Survey) -> list[float]:
    """Data that start near a face, but clear of it, are watched in a thinner margin."""
    margins = [MARGIN] * case.dim
    if "box" in (case.grid.enlarge or ()):
        return margins
    level, references = warning_level(case.time.tolerance), found.own_references
    for axis, n in enumerate(found.mesh.points):
        margin = MARGIN
        while margin * n >= _LEAST_MARGIN:
            edge = found.component_edges(references, [margin] * case.dim)[:, axis].max()
            if edge < (level if margin == MARGIN else level / _CLEAR):
                margins[axis] = margin
                break
            margin /= 2
    return margins


def growing_waves_of(plan: Plan, grid: Grid, field: Complex, watch: Watch) -> GrowingWaves | None:
    """None unless the data are a background that may be unstable. Collective."""
    equation = plan.equation
    if not any(watch.periodic) or equation.terms.layer or equation.convex:
        return None
    peaks = np.array([peak_density(grid, part[None]) for part in field])
    return grid.team.on_root(lambda: growing_waves(equation, grid.mesh, peaks, plan.duration))


def require_finite_terms(
    equation: Equation, grid: Grid, field: Complex, origin: Real, start: float
) -> None:
    """On the initial data, at the time `start`. The grid's coordinates start from `origin`."""
    written = [term for term in equation.terms.local if not isinstance(term, PowerLaw)]
    huge = _POLE * equation.dispersion.top_energy(grid.mesh)
    with grid.team.agreed():
        for (phi, at), term in itertools.product(placed_slabs(grid, field, origin, 0.0), written):
            point, rho = [at[name] for name in AXIS_NAMES[: grid.dim]], densities(phi)
            for formula in dict.fromkeys(term.coefficients):
                values = partial(_bounded_values, formula, rho, at, huge)
                real = term.has_real_coefficients
                checked_values(term.key, values, point, start, real, rho.sum(axis=0))


def _bounded_values(formula: Formula, rho: Real, at: Variables, huge: float) -> Any:
    """No density is quite 0, so a pole there shows as a huge value."""
    values = evaluated([formula], rho, at)[0]
    return np.where(np.abs(values) > huge, np.inf, values)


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
    if wider := box_that_holds(case, mesh, troubled):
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
