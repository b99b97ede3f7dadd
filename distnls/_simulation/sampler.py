"""A row of the diagnostics, and the guards that judge it."""

import math

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.conserved import conserved
from distnls._diagnostics.observables import Moment
from distnls._diagnostics.solitons import SolitonErrors
from distnls._diagnostics.survey import Survey
from distnls._errors import InputError, NumericalError
from distnls._planning.plan import Plan
from distnls._simulation.guards import Guards
from distnls._simulation.workspace import Workspace
from distnls._solvers.marching import Marcher
from distnls._storage.folder import OBSERVABLES

Row = dict[str, float | Real]


def sample(plan: Plan, space: Workspace, marcher: Marcher, found: Survey, guards: Guards) -> Row:
    """Collective."""
    clock, field, work, watch = marcher.clock, marcher.fields[0], marcher.spares[0], guards.watch
    equation, t, placement = plan.equation, plan.time_at(clock.t), plan.frame.placement(clock.t)
    row, scale = conserved(space.grid, equation, plan.frame, field, found, clock.t)
    if plan.solitons:
        errors = SolitonErrors(space.fourier, equation.epsilon, plan.solitons.profiles)
        row |= errors(
            field, work, plan.solitons.orbits(clock.t), placement, np.asarray(row["center"])
        )
    if not math.isfinite(row["energy"]):
        raise NumericalError(f"the energy is no longer finite at t = {t:.6g}. Check the data.")
    unit, gone = equation.epsilon**equation.dim, clock.absorbed + clock.lost
    if plan.case.absorber or plan.case.equation.loss is not None:
        row["absorbed_mass"] = gone / unit
    for name, formula in plan.observables.items():
        moment = Moment(field, work, found, placement.origin, clock.t)
        value, error = (x / unit for x in space.observer.integral(formula, moment))
        if clock.t == 0 and not math.isfinite(value):
            raise InputError(
                f"observables.{name}: is not real and finite on the initial data. Change it."
            )
        guards.check_observable(name, t, value, error, float(row["mass"]))
        row[OBSERVABLES + name] = value
    if clock.t == 0:
        watch.energy, watch.energy_scale = float(row["energy"]), scale
    guards.check_mass(t, abs(found.total + gone - watch.total) / max(watch.total, found.total))
    if space.balances:
        watch.work = space.balance.work(clock, field, found) / unit
        imbalance = abs(float(row["energy"]) - watch.energy - watch.work)
        guards.check_energy(t, imbalance, space.course if equation.time_dependent else None, scale)
    return {"t": t, **row}
