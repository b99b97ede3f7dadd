"""A row of the diagnostics, and the guards that judge it."""

import math

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._diagnostics.conserved import conserved, local_sum
from distnls._diagnostics.distributions import Distributions
from distnls._diagnostics.observables.moment import Moment
from distnls._diagnostics.observables.observable import Reading
from distnls._dynamics.control.guards import Guards
from distnls._dynamics.control.workspace import Workspace
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.stepping.marching import Marcher
from distnls._dynamics.vouching import observable_floor
from distnls._errors import NumericalError
from distnls._formulas.functions import Variables
from distnls._grids.images import image_error
from distnls._physics.equation import Equation
from distnls._storage.folder import OBSERVABLES

_LEAST_LEFT = 1e-3  # of the mass that has come and gone, whose round-off stays

Row = dict[str, float | Real]


def tallies_mass(equation: Equation) -> bool:
    """Whether its rows have `absorbed_mass`."""
    if equation.noise and equation.noise.is_in_space:
        return True
    return not (equation.keeps_mass and all(term.keeps_mass for term in equation.terms.stated))


def sample(
    plan: Plan, space: Workspace, marcher: Marcher, found: Distributions, guards: Guards
) -> Row:
    """But for the observables and the solitons' figures. Collective."""
    clock = marcher.clock
    field = marcher.fields[0]
    guard_state = guards.state
    equation = plan.equation
    t = plan.time_at(clock.t)
    placement = plan.frame.placement(clock.t)
    row, scale = conserved(space.grid, equation, plan.frame, field, found, clock.t)
    row["peak"] = space.peak(field)
    if not math.isfinite(row["energy"]):
        raise NumericalError(f"the energy is no longer finite at t = {t:.6g}. Check the data.")
    unit = equation.epsilon**equation.dim
    gone = clock.absorbed + clock.lost
    if tallies_mass(equation):
        row["absorbed_mass"] = gone / unit
    if clock.t == 0:
        guards.note_first_energy(float(row["energy"]), scale)
    size = max(guard_state.total, found.total, _LEAST_LEFT * abs(gone))
    guards.check_mass(t, abs(found.total + gone - guard_state.total) / (size or 1.0))
    filled = [is_periodic and not equation.terms.layer for is_periodic in guard_state.periodic]
    filled = (filled | found.mesh.walled).tolist()
    times = clock.t, plan.duration
    guards.check_images(image_error(space.grid, equation.dispersion, field, found, filled, *times))
    if space.balances:
        guards.note_work(space.balance.work(clock, field, found) / unit)
        imbalance = abs(float(row["energy"]) - guard_state.energy - guard_state.work)
        planner = space.planner if equation.time_dependent else None

        def leverage() -> float:
            def squared_action(phi: Complex, at: Variables) -> float:
                return float(densities(equation.terms.action(phi, at)).sum())

            squared = local_sum(space.grid, field, placement.origin, clock.t, squared_action)
            return math.sqrt(squared) * math.sqrt(found.total) / unit

        guards.check_energy(t, imbalance, planner, scale, leverage)
    return {"t": t, **row}


def readings_of(
    plan: Plan, space: Workspace, marcher: Marcher, found: Distributions, level: float
) -> dict[str, Reading]:
    """Of the observables. Collective."""
    return space.observer.readings(plan.observables, _moment(plan, space, marcher, found), level)


def _moment(plan: Plan, space: Workspace, marcher: Marcher, found: Distributions) -> Moment:
    t = marcher.clock.t
    fields = marcher.fields[0], marcher.spares[0]
    placement = plan.frame.placement(t)
    epsilon = plan.equation.epsilon
    return Moment(space.fourier, *fields, found, placement, t, epsilon, plan.frame.moves)


def floors_of(
    plan: Plan, space: Workspace, marcher: Marcher, found: Distributions, row: Row, errors: Real
) -> dict[str, float]:
    """How far L² `errors` of the components could move the figures of a row. Collective."""
    unit = plan.equation.epsilon**plan.equation.dim
    moment = _moment(plan, space, marcher, found)
    floors = {}
    for name, observable in plan.observables.items():
        floors[OBSERVABLES + name] = observable_floor(observable, moment, errors)
    for j, mass in enumerate(np.asarray(row.get("component_mass", []))):
        floor = (2 * math.sqrt(mass * unit) + errors[j]) * errors[j] / unit
        floors[f"component_mass/{j + 1}"] = float(floor)
    return floors
