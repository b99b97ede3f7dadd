"""Steps that meet a tolerance on the relative L² error at the end.

A probe compares two steps with one of twice the length, and sets the step from that local error.
A shadow of φ takes double steps through the whole run. Its distance from φ measures the global
error, which corrects the probes' aim, and exposes an event that fell between two probes.
The shadow is also given the grid's errors, as disturbances, so the distance holds those too.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.marching import (
    COUNT_SLACK,
    UNEQUAL_PAIR,
    Clock,
    Marcher,
    StepLimits,
    steps_across,
)
from distnls._dynamics.stepping.references import References
from distnls._dynamics.stepping.schemes import Scheme
from distnls._dynamics.stepping.stepper import Stepper
from distnls._errors import NumericalError
from distnls._features.switches import SAME_TIME

# Of the tolerance, for the steps at the start and at the end. An early error has longer to grow.
_AIMS = (0.35, 1.0)
_RIPPLE_TURN = 0.5  # radians in a step, so that the shadow's double one still follows a ripple
_EXACT_GROWTH = 2.0  # a scheme of order p gets a rate λ wrong by less than (λ·step/this)^p
_LEAST_RIPPLE_AIM = 1e-3  # of the tolerance
_STEPS_BETWEEN_PROBES = 48  # a probe costs three, and the shadow watches in between
_WORTH_PROBING = 80  # steps in the whole run
# A leg is taken again if the error grows by more than these allow.
_MOST_GROWTH = 1.5  # times the error so far, and times the leg's share of the aim
_ANY_LEGS_SHARE = 0.1  # of the aim
_FIRST_GUESS = 4.0  # resonant steps: the higher orders mostly end between 2 and 8
_MOST_PROBES = 40  # at one time
_BOLDEST_CHANGES = (0.1, 4.0)  # of the step, from one probe
_NEAR_ENOUGH = 0.8  # a step that would change by no more is not probed again
_SHORTEST_STEP = 1e-13  # of the run: t has no more digits
_UNSEEN_DIFFERENCE = 2e-14  # a smaller difference between two fields says nothing about the step
_MOST_CORRECTION = 30.0  # of the probes' aim, either way
_BALANCED_CORRECTION = 3.0  # taken for granted where the phase, which adds up most, is corrected
_WORTH_LEARNING = 0.01  # of the aim: smaller errors correct nothing
_DISTURBANCE_RANGE = np.array([0.5, 2.5])  # of its size, which a disturbance keeps in calm motion
_RUNGS_PER_OCTAVE = 16  # steps lie on a ladder, so that round-off does not change them


@dataclass(frozen=True)
class Goal:
    tolerance: float
    aim: float  # for the steps' own errors; under the tolerance where the motion amplifies them
    end: float
    interval: float  # between outputs
    references: References
    start: float  # the time at which the clock shows 0
    trusted_order: int  # the most that the field's smoothness lets a scheme attain
    errors_grow: bool = False  # if that is known, the global error says nothing of the next steps
    ripple_frequency: float = 0.0  # on a background that may be unstable
    growth_rate: float = 0.0  # of the ripple that grows fastest there

    def step_for_ripples(self, order: int) -> float:
        """Steps are exact on a plane wave, so no probe sees how they treat a faint ripple on it.

        One that grows must still have the right size when it shows.
        """
        step = _RIPPLE_TURN / self.ripple_frequency if self.ripple_frequency else math.inf
        growth = self.growth_rate * self.end
        if growth < 1:
            return step
        aim = max(self.aim, self.tolerance * _LEAST_RIPPLE_AIM)
        return float(min(step, _EXACT_GROWTH * (aim / growth) ** (1 / order) / self.growth_rate))


class AdaptiveMarcher(Marcher):
    """Marches φ and its shadow."""

    def __init__(
        self,
        stepper: Stepper,
        scheme: Scheme,
        clock: Clock,
        fields: list[Complex],
        goal: Goal,
        order: float | None = None,
    ) -> None:
        """Noise gives an `order` below the scheme's."""
        super().__init__(stepper, scheme, clock, fields, undoable=True)
        self.goal = goal
        self._order = order or scheme.order
        self.divisor = 2 ** min(self._order, goal.trusted_order) - 1  # Richardson's
        self._longest = min(goal.interval, stepper.stable_step(scheme)) / 2
        self._longest = min(self._longest, goal.step_for_ripples(scheme.order))
        self._resonant = stepper.resonant_step
        if scheme.order == 2:  # the higher orders' resonances are too weak to grow
            self._longest = min(self._longest, self._resonant / 2)

    def leg(self, limits: StepLimits) -> None:
        probed_at = self.clock.probed_at
        due = probed_at is None or self.clock.steps >= probed_at + _STEPS_BETWEEN_PROBES
        if due or self._enters(limits):
            self.settle_step(limits)
        while True:
            start = self.clock
            self._remember()
            step, steps = self._walk(limits, multiple=2)
            self._advance(self.fields[1], start.t, steps[::2] + steps[1::2], limits)
            by_component = self._differences(*self.fields) / self.divisor
            richardson = float(by_component.max())
            excess = start.excess
            if step > limits.blunt_step:  # the error may be of first order: the whole difference
                excess += (self.divisor - 1) * max(richardson - (start.error - start.excess), 0.0)
            error = richardson + excess
            share = _ANY_LEGS_SHARE + _MOST_GROWTH * step * len(steps) / limits.stretch.horizon
            overflowed = self.stepper.may_overflow and not math.isfinite(error)
            given = min(start.error, start.disturbed)  # its growth would hide a burst of the steps'
            allowed = given + _MOST_GROWTH * (start.error - given) + share * self.goal.aim
            if not (overflowed or error > allowed + _UNSEEN_DIFFERENCE):
                break  # NaN too, which the run reports
            self.undo()
            self.measure_error()  # a new grid may have raised it, which no shorter step would undo
            self._set_step(step / 2, self._rate_at(step / 2))
        local_errors = start.local_errors + self._rate_at(step) * step * len(steps)
        errors = (by_component + excess).tolist()
        self.clock = replace(
            self.clock, error=error, errors=errors, excess=excess, local_errors=local_errors
        )

    def count_disturbance(self, size: float) -> None:
        """The shadow has just been moved by `divisor` times this relative error."""
        self.measure_error()
        self.clock = replace(self.clock, disturbed=math.hypot(self.clock.disturbed, size))

    def measure_error(self) -> None:
        errors = self._differences(*self.fields) / self.divisor + self.clock.excess
        self.clock = replace(self.clock, error=float(errors.max()), errors=errors.tolist())

    def settle_step(self, limits: StepLimits, guess: float = 0.0) -> None:
        """Probe until the step suits the tolerance. Only a stretch's first may grow by much."""
        clock = self.clock
        goal = self.goal
        settled = 0.0 if self._enters(limits) else clock.step
        remaining = limits.stretch.end - clock.t
        ceiling = min(self._longest, limits.longest_step, 2 * settled or math.inf, remaining / 2)
        step = min(clock.step or guess or _FIRST_GUESS * self._resonant, ceiling)
        aim = min(goal.tolerance, limits.loosest_aim)
        correction = self._correction(aim, _BALANCED_CORRECTION if limits.phase_corrector else 1.0)
        self.clock = replace(clock, correction=correction)
        allowed_rate = correction * min(aim, goal.aim) / limits.stretch.horizon
        for _ in range(_MOST_PROBES):
            difference = self._probe(step, limits)
            if not math.isfinite(difference):
                self._set_step(step, 0.0)
                return
            rate = difference / (1 if step > limits.blunt_step else self.divisor) / (2 * step)
            next_probe = min(clock.t + step * _STEPS_BETWEEN_PROBES, goal.end)
            share = float(np.interp((clock.t + next_probe) / 2, (0, goal.end), _AIMS))
            factor = (
                2.0
                if difference < _UNSEEN_DIFFERENCE
                else (share * allowed_rate / rate) ** (1 / self._order)
            )
            if factor < 1:
                ceiling = step
            wanted = min(step * float(np.clip(factor, *_BOLDEST_CHANGES)), ceiling)
            if _NEAR_ENOUGH * step <= wanted <= (2 if settled else 1 / _NEAR_ENOUGH) * step:
                break
            step = wanted
        self._set_step(wanted, rate * (wanted / step) ** self._order)

    def _correction(self, aim: float, expected: float) -> float:
        """Of the probes' aim: the sum of the local errors, over the global error that they made.

        Beside the disturbances that is known only within bounds. Inside them a looser aim stays,
        and a tighter one does not: disturbances that happened to add up may have caused it.
        """
        clock = self.clock
        floor = _WORTH_LEARNING * aim
        if self.goal.errors_grow:
            return 1.0
        squares = clock.error**2 - (_DISTURBANCE_RANGE * clock.disturbed) ** 2
        least, most = (clock.local_errors + floor) / (np.sqrt(np.maximum(squares, 0)) + floor)
        correction = min(max(clock.correction, expected, float(least)), float(most))
        return min(max(correction, 1 / _MOST_CORRECTION), _MOST_CORRECTION)

    def _enters(self, limits: StepLimits) -> bool:
        return (
            self.clock.t > 0
            and abs(self.clock.t - limits.stretch.start) < SAME_TIME * self.goal.end
        )

    def _set_step(self, step: float, rate: float) -> None:
        if step < _SHORTEST_STEP * self.goal.end:
            raise NumericalError(
                f"at t = {self.goal.start + self.clock.t:.6g} the step has fallen to {step:.1e} "
                "without meeting time.tolerance: the solution is singular there, or the tolerance "
                "is too tight."
            )
        rungs = math.floor(_RUNGS_PER_OCTAVE * math.log2(step / self._longest) + COUNT_SLACK)
        rung = self._longest * 2 ** (rungs / _RUNGS_PER_OCTAVE)
        rate *= (rung / step) ** self._order
        self.clock = replace(self.clock, step=rung, error_rate=rate, probed_at=self.clock.steps)

    def _rate_at(self, step: float) -> float:
        return self.clock.error_rate * (step / self.clock.step) ** self._order

    def _probe(self, step: float, limits: StepLimits) -> float:
        pair = step * (UNEQUAL_PAIR if limits.beats else np.ones(2))
        for steps, spare in zip((np.array([2 * step]), pair), self.spares, strict=True):
            np.copyto(spare, self.fields[0])
            self._advance(spare, self.clock.t, steps, limits)
        return self._difference(*self.spares)

    def _difference(self, first: Complex, second: Complex) -> float:
        return float(self._differences(first, second).max())

    def _differences(self, first: Complex, second: Complex) -> Real:
        grid = self.stepper.grid
        references = self.goal.references.at(grid.squared_norms(first), self.clock.absorbed)
        with np.errstate(invalid="ignore"):  # a field that is not finite is reported by the run
            return np.sqrt(grid.squared_distances(first, second) / references)


def cheapest_scheme(
    stepper: Stepper,
    fields: list[Complex],
    goal: Goal,
    limits: StepLimits,
    schemes: list[Scheme],
) -> tuple[Scheme, Clock]:
    """Of the `schemes`, the one that probes of the initial data say needs the fewest stages.

    The clock has the step that they found. Each after the first is probed only if it could be
    cheaper, by more than its probes cost.
    """
    best = schemes[0]
    clock = Clock()
    least = math.inf
    for scheme in schemes:
        whole_run = least * goal.end / goal.interval
        if least <= 2 * scheme.stages or whole_run < _WORTH_PROBING * scheme.stages:
            continue
        marcher = AdaptiveMarcher(stepper, scheme, Clock(), fields, goal)
        to_better = clock.step * scheme.stages / best.stages
        marcher.settle_step(limits, guess=to_better)
        stages = 2 * scheme.stages * steps_across(goal.interval, 2 * marcher.clock.step)
        if stages < least:
            best = scheme
            clock = marcher.clock
            least = stages
    return best, clock
