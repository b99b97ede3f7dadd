"""The steps that all paths take, and the other steps by which their error shows."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._case.case_file import changed
from distnls._dynamics.control.step_planner import StepPlanner
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.stepping.marching import Clock, Marcher, StepLimits
from distnls._dynamics.stepping.stepper import Tally

_MANY = 15  # steps between two landings: one that is left unpaired then hides little
_LEG = 100  # steps, between which a job may stop

Leg = tuple[float, Real]  # its start, and its steps


class Course(NamedTuple):
    legs: dict[float, list[Leg]]  # by the output at which they end
    other_legs: dict[float, list[Leg]]
    ratio: float  # of the others' steps

    @property
    def steps(self) -> Real:
        return np.concatenate([steps for legs in self.legs.values() for _, steps in legs])


class _Rehearsal(Marcher):
    """It finds the steps that a run would take, and takes none."""

    steps: Real

    def _advance(
        self, field: Complex, t: float, steps: Real, limits: StepLimits, metered: bool = False
    ) -> Tally:
        self.steps = steps
        return Tally(0.0, 0.0, 0.0)


def course_of(simulation: Simulation, step: float, outputs: Iterable[float]) -> Course:
    """Switches, pulses and the limit of stability may all shorten the `step`."""
    stepper = simulation.space.stepper
    scheme = simulation.marcher.scheme
    marcher = _Rehearsal(stepper, scheme, Clock(step=step), [simulation.field], undoable=False)
    assert simulation.space.feature_map is not None
    plan = replace(simulation.plan, case=changed(simulation.plan.case, {"time.step": step}))
    planner = StepPlanner(plan, simulation.grid.mesh, simulation.space.feature_map)
    legs: dict[float, list[Leg]] = {}
    landings: dict[float, list[Leg]] = {}  # the same, in one piece up to each landing
    for t in outputs:
        legs[t] = []
        landings[t] = []
        since = 0
        while marcher.clock.t < t:
            start = marcher.clock.t
            limits = planner.step_limits(start, simulation.distributions, False, 0.0, np.inf)
            marcher.leg(limits)
            legs[t].append((start, marcher.steps))
            if marcher.clock.t == limits.target:
                starts, steps = zip(*legs[t][since:], strict=True)
                landings[t].append((starts[0], np.concatenate(steps)))
                since = len(legs[t])
    stable = stepper.stable_step(scheme)
    can_double = all(
        (len(steps) % 2 == 0 or len(steps) >= _MANY) and 2 * steps.max() <= stable
        for own in landings.values()
        for _, steps in own
    )
    others = {
        t: [leg for whole in own for leg in _other(*whole, can_double)]
        for t, own in landings.items()
    }
    return Course(legs, others, 2.0 if can_double else 0.5)


def _other(start: float, steps: Real, doubled: bool) -> list[Leg]:
    if doubled:
        steps = np.add.reduceat(steps, np.arange(0, len(steps), 2))
    else:
        steps = np.repeat(steps / 2, 2)
    starts = start + np.append(0, np.cumsum(steps))
    return [(float(starts[j]), steps[j : j + _LEG]) for j in range(0, len(steps), _LEG)]
