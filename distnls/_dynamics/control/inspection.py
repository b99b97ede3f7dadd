"""After each leg: account for its errors, warn, and say whether the run must start again."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.distributions import Distributions
from distnls._dynamics.control.accounts.attempts import Attempt
from distnls._dynamics.control.accounts.guard_state import levels_of
from distnls._dynamics.control.accounts.ledger import Ledger
from distnls._dynamics.control.crossing import glances_back
from distnls._dynamics.control.focus import FocusGuard
from distnls._dynamics.control.guards import Guards
from distnls._dynamics.control.workspace import Workspace
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.stepping.adaptive import AdaptiveMarcher
from distnls._dynamics.stepping.marching import Clock, Marcher
from distnls._grids.resolution import ResolutionErrors

_LIMIT = 3.0  # tolerances: an estimate of errors that have grown may be some times too small
# One random disturbance may all but miss the direction that grows fastest.
_LIMIT_IF_AMPLIFIED = 1.0
_UNSTABLE = 1e3  # times its sources. Less may be the shadow's resonance, which shorter steps end
_CALM_LIMIT = 5.0  # tolerances, for errors of the grid that have only added up
_CALM = 1.5  # times their sum: the most that they then come to
_UNRELATED = 0.7  # a shadow this far from the field tells only that both may be anything
_ANYTHING = 2.0  # the relative distance between two fields of one mass is no more
_AMPLIFIED = 30.0  # times its sources: a larger error is the motion's doing
_OVERRATED = 2.0  # a component's norm, over the one that it reached: a smaller miss is let pass


class Restart(NamedTuple):
    attempt: Attempt
    cause: str
    sound_until: float  # the time up to which the output so far was right


def _shown_by_the_shadow(marcher: AdaptiveMarcher) -> float:
    clock = marcher.clock
    distance = (clock.error - clock.excess) * marcher.divisor
    return max(clock.error, distance) if distance > _UNRELATED else clock.error


class Inspector:
    """Of one attempt. Every method is collective."""

    def __init__(self, plan: Plan, guards: Guards, ledger: Ledger) -> None:
        self._plan = plan
        self._guards = guards
        self.ledger = ledger
        self.focus = FocusGuard(plan, guards, ledger)

    def references(self, found: Distributions, clock: Clock) -> Real:
        return self.ledger.references.at(found.totals, clock.absorbed)

    def crossing_time(self, space: Workspace, found: Distributions, clock: Clock) -> float:
        references = self.references(found, clock)
        return space.crossing_time(found, references, self._guards.edge_accuracy, clock.t)

    def estimates(self, marcher: Marcher) -> Real | None:
        """Of each component's relative L² error from all causes. A fixed step has none. Local."""
        if not isinstance(marcher, AdaptiveMarcher):
            return None
        clock = marcher.clock
        shares = np.divide(clock.errors, clock.error) if clock.errors and clock.error else 1.0
        shown = shares * _shown_by_the_shadow(marcher)
        return np.asarray(
            np.minimum(np.hypot(shown, self.ledger.grid_errors.outstanding), _ANYTHING)
        )

    def _worst_estimate(self, marcher: Marcher) -> float:
        estimates = self.estimates(marcher)
        return 0.0 if estimates is None else float(estimates.max())

    def inspect(
        self,
        space: Workspace,
        marcher: Marcher,
        found: Distributions,
        resolution_errors: ResolutionErrors,
        before: Clock,
    ) -> None:
        """The leg from `before`. The marcher's spares are overwritten."""
        guards = self._guards
        clock = marcher.clock
        ledger = self.ledger
        t = self._plan.time_at(clock.t)
        references = self.references(found, clock)
        levels = levels_of(found, references, guards.state)
        self._check_between_looks(space, marcher, found, before)
        guards.check_edges(levels, t)
        tails = levels.tails.max(axis=0)
        times = before.t, max(clock.t, space.first_instant)
        remedy = partial(space.enough_points, found, resolution_errors, times, guards.level / 30)
        guards.check_resolution(found.mesh, tails, resolution_errors, t, remedy)
        guards.check_dispersion(found, references, t)
        guards.check_timeline(space.planner)
        if self._plan.equation.terms.links and isinstance(marcher, AdaptiveMarcher):
            guards.check_beat(t, clock, self._plan.duration, space.stepper.fastest_beat)
        if space.layer:
            absorbed = clock.absorbed - before.absorbed
            space.layer.check_returns(
                marcher.fields[0], absorbed, ledger.returns, references, guards, t
            )
        unresolved = np.maximum(levels.tails, resolution_errors.by_component)
        errors = np.maximum(unresolved, levels.edges).max(axis=1)
        if isinstance(marcher, AdaptiveMarcher):
            ledger.grid_errors.add_levels(unresolved, levels.edges)
            stages = [own.steps * marcher.scheme.stages for own in (before, clock)]
            ledger.grid_errors.add_leg(
                stages[0], stages[1], resolution_errors.rates * (clock.t - before.t)
            )
            ledger.grid_errors.add_drift(
                resolution_errors.drifts, found, clock.t, marcher.goal.tolerance
            )
            ledger.grid_errors.give(marcher, found, references)
            errors = np.maximum(errors, marcher.clock.errors or 0.0)
            if not self._is_trusted(marcher) and ledger.attempt.trusted_until is None:
                ledger.attempt.trusted_until = before.t
        ledger.references.note_errors(errors)
        if guards.can_collapse:
            self.focus.follow(space, marcher, found, float(tails.max()))

    def verdict(self, space: Workspace, marcher: Marcher) -> Restart | None:
        attempt = self.ledger.attempt
        clock = marcher.clock
        finished = clock.t >= self._plan.duration
        lost = attempt.trusted_until
        if lost is not None and "tolerance" not in self._guards.state.warnings:
            if self.ledger.focusing.goes_on and not finished:
                return None  # no grid holds the tolerance up to a blow-up: first see if it is one
            return self._finer_attempt(space, marcher, lost)
        return self._attempt_for_faint_components() if finished else None

    def after_aliasing(self, t: float) -> Restart | None:
        """A finer grid has found another energy in the same field."""
        attempt = self.ledger.attempt
        if attempt.assigned:
            self._guards.distrust(t, "the steps so far were aliased. Give more grid.points.")
            return None
        return Restart(replace(attempt, trusted_until=None), "The steps so far were aliased", 0.0)

    def _is_trusted(self, marcher: AdaptiveMarcher) -> bool:
        error = self._worst_estimate(marcher)
        tolerance = marcher.goal.tolerance
        sources = self.ledger.grid_errors.total
        limit = min(max(_CALM * sources, _LIMIT * tolerance), _CALM_LIMIT * tolerance)
        if error > _UNSTABLE * (sources + marcher.clock.local_errors):
            limit = _LIMIT_IF_AMPLIFIED * tolerance
        if self._guards.doubts_the_grid:  # then only an error that has grown is news
            error = _shown_by_the_shadow(marcher) - marcher.clock.excess
            limit = max(limit, min(_AMPLIFIED * sources, _UNRELATED))
        return not error > limit

    def _finer_attempt(self, space: Workspace, marcher: Marcher, lost: float) -> Restart | None:
        guards = self._guards
        attempt = self.ledger.attempt
        scheme = marcher.scheme
        error = self._worst_estimate(marcher)
        t = self._plan.time_at(lost)
        if attempt.assigned:
            guards.distrust(t, "a run whose phi was assigned cannot start again. Lower it.")
            return None
        if attempt.duration != self._plan.duration:
            guards.distrust(t, "a run that was extended cannot start again. Use --overwrite.")
            return None
        if guards.doubts_the_grid:
            guards.distrust(t, "the motion amplifies the grid's errors. Mend those first.")
            return None
        tolerance = guards.tolerance or 0.0
        mesh = space.grid.mesh
        finer = attempt.next(marcher.clock, error, tolerance, scheme, mesh, self.ledger.grid_errors)
        if finer:
            cause = f"By t = {t:.4g} small errors have grown past the tolerance"
            return Restart(finer, cause, lost)
        attempt.give_up()
        if error < _CALM * self.ledger.grid_errors.total:
            guards.distrust(t, "round-off and the grid's errors add up to that. Raise it.")
            return None
        advice = "Shorten time.end."
        if "points" not in (self._plan.case.grid.enlarge or ()):
            advice = "Leave grid.points out, or shorten time.end."
        guards.distrust(
            t,
            "the motion amplifies the smallest errors faster than finer steps and points remove "
            f"them, as chaos or a blow-up does. Only averages may mean something then. {advice}",
        )
        return None

    def _attempt_for_faint_components(self) -> Restart | None:
        """If one that a coupling feeds has stayed too faint for the errors that were allowed."""
        guards = self._guards
        references = self.ledger.references
        attempt = self.ledger.attempt
        tolerance = guards.level / 3
        attained = references.attained(tolerance)
        errors = references.worst / np.sqrt(attained)
        failed = (errors > guards.level) & (references.overrated(tolerance) > _OVERRATED)
        failed &= np.greater(references.reached, 0)  # nothing feeds one that stays exactly empty
        if not failed.any() or "tolerance" in guards.state.warnings:
            return None
        j = int(np.argmax(errors * failed))
        cause = f"Component {j + 1} reaches only {references.reached[j]:.1e} of the mass"
        is_repeatable = attempt.duration == self._plan.duration and not attempt.assigned
        if is_repeatable and not guards.doubts_the_grid:
            return Restart(replace(attempt, shares=attained.tolist()), cause, 0.0)
        guards.warn(
            "faint",
            f"{cause}, and may be wrong by {min(errors[j], 1):.0e} of itself. Mend what else is "
            "warned of, and run it from the start with --overwrite.",
        )
        return None

    def _check_between_looks(
        self, space: Workspace, marcher: Marcher, found: Distributions, before: Clock
    ) -> None:
        """A fixed step is the user's, and may carry a wave right through a face."""
        clock = marcher.clock
        guards = self._guards
        if self._plan.case.time.tolerance or clock.steps != before.steps + 1:
            return
        step = clock.t - before.t
        crossing = self.crossing_time(space, found, clock)
        if step <= crossing:
            return
        t = self._plan.time_at(clock.t)
        kinetic = self._plan.equation.dispersion
        if space.layer or not kinetic.has_flow:
            barrier = "the absorbing layer" if space.layer else "the edge of the box unseen"
            guards.warn(
                "leap",
                f"At t = {t:.4g} a step can carry the field over {barrier}. Try "
                f"time.step = {crossing / 4:.1g}.",
            )
            return
        references = self.references(found, clock)
        fields = (marcher.fields[0], marcher.spares[0])
        count = math.ceil(step / crossing)
        for glance in glances_back(space.fourier, kinetic, *fields, step, count):
            guards.check_edges(levels_of(glance, references, guards.state), t)
            if "edge" in guards.state.warnings:
                return
