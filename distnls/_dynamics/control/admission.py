"""Refuse initial data that the grid cannot hold, and tell which axes are periodic."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real, densities
from distnls._bases.straight import PERIODIC
from distnls._case.case import Case
from distnls._diagnostics.conserved import placed_slabs
from distnls._diagnostics.distributions import Distributions, distributions_of, peak_density
from distnls._dynamics.control.accounts.attempts import Attempt
from distnls._dynamics.control.accounts.guard_state import GuardState
from distnls._dynamics.control.accounts.ledger import Ledger
from distnls._dynamics.planning.growing_waves import GrowingWaves, growing_waves
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.planning.points import points_that_would_do
from distnls._formulas.formula import Formula
from distnls._formulas.functions import Variables, checked_values
from distnls._grids.first_data import Start
from distnls._grids.periodicity import (
    periodic_axes,
    watched_margins,
)
from distnls._grids.refusals import require_held, require_sources_held
from distnls._grids.sources import sources_on
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import Equation
from distnls._physics.interfaces.local import evaluated
from distnls._physics.terms.nonlinearity.power_law import PowerLaw

_POLE = 1e80  # times the kinetic energy of the shortest wave
_BUILT_UP = 1e-3  # of the density that sources would give, did nothing turn or take it: a guess


def peak_of(grid: Grid, field: Complex) -> float:
    """The largest density, in so few digits that it is the same on any number of ranks."""
    return float(f"{peak_density(grid, field):.3g}")


def first_accounts(
    plan: Plan, found: Distributions, start: Start, fourier: Fourier, attempt: Attempt
) -> tuple[GuardState, Ledger]:
    """Where sources feed the field, they count beside the data, which may then be 0."""
    case = plan.case
    grid = fourier.grid
    better_points = partial(points_that_would_do, case, grid.team)
    sources = sources_on(case, fourier)
    noise = plan.equation.noise
    is_fed = sources is not None or bool(noise and noise.is_in_space)
    stays_empty = not (found.total or is_fed)
    # Projected data were judged on their own points.
    has_unjudged_data = not plan.unprojected and (found.total or start.points.any())
    if stays_empty or has_unjudged_data:
        require_held(case, found, start, grid.team, better_points)
    periodic = periodic_axes(case, plan.equation.others, found) | bool(plan.unprojected)
    peak = peak_of(grid, start.field)
    ledger = Ledger.opened(plan.equation, found.totals, attempt)
    if noise and noise.is_in_space:  # any floor will do, as a field of noise is nowhere faint
        ledger.references.feed(np.full(len(found.totals), np.finfo(float).tiny ** 0.5))
        peak = peak or 1.0
    if sources is not None:
        fed = distributions_of(fourier.plain, sources.field)
        require_sources_held(case, sources, better_points)
        periodic |= periodic_axes(case, plan.equation.others, fed)
        peak = max(peak, _BUILT_UP * peak_of(grid, sources.field)) or 1.0
        ledger.references.feed(fed.totals)
    guard_state = GuardState(
        found.total,
        found.wavenumber_spread(),
        periodic.tolist(),
        searched=True,
        peak=peak,
        margins=watched_margins(case, found),
        is_projected=plan.unprojected is not None,
    )
    return guard_state, ledger


def growing_waves_of(
    plan: Plan, grid: Grid, field: Complex, found: Distributions, guard_state: GuardState
) -> GrowingWaves | None:
    """None unless the data are a background that may be unstable. Collective."""
    equation = plan.equation
    # A counterflow or a drive can unsettle even a background whose energy is convex.
    is_stable = equation.convex and equation.components == 1 and not equation.time_dependent
    is_stable = is_stable and equation.dispersion.is_galilean
    if not any(guard_state.periodic) or equation.terms.layer or is_stable or not found.total:
        return None
    peaks = np.array([peak_density(grid, part[None]) for part in field])
    # Exponential steps' probes see all but the ripples on a steady background, and a field between
    # walls need be no background at all.
    if not plan.splits or grid.mesh.walls:
        along = found.marginals[guard_state.periodic.index(True)]
        peaks *= np.median(along) / (along.max() or 1.0)
    return grid.team.on_root(lambda: growing_waves(equation, grid.mesh, peaks, plan.duration))


def require_finite_terms(
    equation: Equation, grid: Grid, field: Complex, origin: Real, start: float
) -> None:
    """On the initial data, at the time `start`. The grid's coordinates start from `origin`."""
    written = [term for term in equation.terms.local if not isinstance(term, PowerLaw)]
    huge = _POLE * equation.dispersion.top_energy(grid.mesh)
    with grid.team.agreed():
        for (phi, at), term in itertools.product(placed_slabs(grid, field, origin, 0.0), written):
            point = [at[name] for name in AXIS_NAMES[: grid.dim]]
            rho = densities(phi)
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
        if case.walls and case.walls[axis] != PERIODIC:
            return (
                f"{text}: they do not join their mirror image smoothly at a wall along "
                f"{AXIS_NAMES[axis]}, so the error falls only as a power of the spacing. Let them "
                "meet the wall's condition, or use more grid.points."
            )
        return (
            f"{text}: they do not join smoothly across the periodic boundary along "
            f"{AXIS_NAMES[axis]}. Enlarge grid.box, or make the data periodic."
        )
    if start.rough:
        return f"{text}: they jump or have a kink, which no grid resolves. Smooth them."
    if "points" in (case.grid.enlarge or ()) or case.grid.force:
        return f"{text}. Use more grid.points or a larger grid.box."
    return f"{text}. Try grid.points = {points_that_would_do(case, team)}, or a larger grid.box."
