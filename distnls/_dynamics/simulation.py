"""The evolving field, on a grid that grows when it has to."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Self

import numpy as np

from distnls._arrays import Complex, Real, quotient
from distnls._case.case_file import changed
from distnls._diagnostics.conserved import conserved
from distnls._diagnostics.distributions import Distributions, distributions_of
from distnls._diagnostics.observables.observable import Reading
from distnls._diagnostics.patch import Patch
from distnls._dynamics.control.accounts.attempts import Attempt
from distnls._dynamics.control.accounts.disturbances import Kind
from distnls._dynamics.control.accounts.guard_state import GuardState, levels_of
from distnls._dynamics.control.accounts.handover import Account, Handover, worst_of
from distnls._dynamics.control.accounts.ledger import Ledger, ledger_of
from distnls._dynamics.control.admission import (
    first_accounts,
    growing_waves_of,
    missed_data_warning,
    peak_of,
    require_finite_terms,
)
from distnls._dynamics.control.growth import larger_mesh, most_points
from distnls._dynamics.control.guards import Guards
from distnls._dynamics.control.inspection import Inspector, Restart
from distnls._dynamics.control.schedule import Schedule
from distnls._dynamics.control.workspace import Workspace
from distnls._dynamics.lab_field import lab_field
from distnls._dynamics.planning.first_field import first_field
from distnls._dynamics.planning.growing_waves import GrowingWaves, mesh_for
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.sampler import Row, floors_of, readings_of, sample
from distnls._dynamics.stepping.adaptive import AdaptiveMarcher, Goal, cheapest_scheme
from distnls._dynamics.stepping.marching import Clock, Marcher, StepLimits
from distnls._dynamics.stepping.noise.stepper import NoisyMarcher, NoisyStepper
from distnls._dynamics.stepping.schemes import METHODS
from distnls._errors import NumericalError
from distnls._grids.first_data import Start
from distnls._grids.resolution import ResolutionErrors
from distnls._grids.resources import accuracy, affordable, fits_in_memory, require_room
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.resample import carried
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._stopwatch import Stopwatch
from distnls._storage.checkpoint import Checkpoint
from distnls._storage.inputs import Fingerprints, potential_fingerprint, require_same_inputs

_ROUND_OFF = 1e-12  # of the energy's scale
_SPEEDING = 1.5  # a leg is taken again if its waves end so much faster than it allowed for


class Simulation:
    """One grid. It begins an attempt at the start, where its clock shows 0, or goes on from a
    checkpoint or from other fields.

    Every method is collective.
    """

    guards: Guards
    inspector: Inspector
    marcher: Marcher
    _waves: GrowingWaves | None = None  # that can grow on the data
    _distributions: Distributions  # of the field as it now is

    def __init__(
        self,
        plan: Plan,
        team: Team,
        reporter: Reporter,
        stopwatch: Stopwatch,
        source: Attempt | Checkpoint | Handover | None = None,
    ) -> None:
        self.plan = plan
        self.case = plan.case
        self.team = team
        self.reporter = reporter
        self.stopwatch = stopwatch
        self.schedule = Schedule(self.case.output, plan.duration)
        mesh = source.mesh if isinstance(source, Checkpoint) else plan.mesh
        require_room(self.case, mesh, team)
        self._potential_file = self._fingerprint() if self.case.grid.enlarge else {}
        self.space = Workspace(plan, mesh, team, stopwatch)
        try:
            if isinstance(source, Checkpoint):
                self._restore(source)
            elif isinstance(source, Handover):
                self._take_over(source)
            else:
                self._begin(source or Attempt.first(self.case))
        except BaseException:
            self.grid.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.grid.close()

    @property
    def grid(self) -> Grid:
        return self.space.grid

    @property
    def clock(self) -> Clock:
        return self.marcher.clock

    @property
    def t(self) -> float:
        return self.plan.time_at(self.clock.t)

    @property
    def field(self) -> Complex:
        """This rank's block of ψ, which is φ in the lab frame."""
        return self.marcher.fields[0]

    @property
    def distributions(self) -> Distributions:
        return self._distributions

    @property
    def account(self) -> Account:
        return Account(self.clock, self.guards.state, self.inspector.ledger)

    @property
    def finished(self) -> bool:
        return self.clock.t >= self.plan.duration

    @property
    def conserves_energy(self) -> bool:
        return self.space.balances and not self.plan.equation.time_dependent

    @property
    def errors(self) -> Real | None:
        """Each component's estimate, against what it has reached."""
        estimates = self.inspector.estimates(self.marcher)
        return None if estimates is None else estimates * self._overrated

    @property
    def error(self) -> float | None:
        return None if self.errors is None else float(self.errors.max())

    @property
    def _overrated(self) -> Real:
        return self.inspector.ledger.references.overrated(self.guards.level / 3)

    @property
    def references(self) -> Real:
        """The ∫|φ|² against which each component's errors count."""
        return self.inspector.references(self._distributions, self.clock)

    @property
    def attained(self) -> Real:
        """The same, with the shares that the components have in fact reached; 0 if it is empty."""
        return np.nan_to_num(self.references / self._overrated**2, posinf=0)

    def record(self) -> dict[str, Any]:
        """What a checkpoint holds besides the fields."""
        return {
            "clock": asdict(self.clock),
            "watch": asdict(self.guards.state),
            "ledger": asdict(self.inspector.ledger),
        }

    def step_limits(self) -> StepLimits:
        return self._step_limits(self.field, self.clock)

    def sample(self) -> Row:
        """Its part of a row of the diagnostics."""
        return sample(self.plan, self.space, self.marcher, self._distributions, self.guards)

    def readings(self) -> dict[str, Reading]:
        level = self.guards.level
        return readings_of(self.plan, self.space, self.marcher, self._distributions, level)

    def floors(self, row: Row, let_go: float) -> dict[str, float]:
        """Against the problem in free space, what has come back from a layer is an error too.

        So is the share `let_go` of the L² norm.
        """
        tolerance = self.guards.tolerance or accuracy(self.case)
        relative = tolerance if self.errors is None else np.fmax(self.errors, tolerance)
        returns = self.inspector.ledger.returns
        squares = (relative**2 + let_go**2) * self.attained + returns.passed + returns.reflected
        errors = np.sqrt(squares)
        return floors_of(self.plan, self.space, self.marcher, self._distributions, row, errors)

    def patch(self, members: tuple[int, ...]) -> Patch:
        placement = self.plan.frame.placement(self.clock.t)
        return Patch(self.space.fourier, self.field, self.marcher.spares[0], placement, members)

    def work(self) -> float:
        """That the terms have done on its field, divided by ε^N; or 0, if it is not summed."""
        if not self.space.balances:
            return 0.0
        work = self.space.balance.work(self.clock, self.field, self._distributions)
        return work / self.case.equation.epsilon**self.case.dim

    def field_and_error(self) -> list[Complex]:
        """With a tolerance, the second is the shadow's estimate. It lasts until the next leg."""
        marcher = self.marcher
        if not isinstance(marcher, AdaptiveMarcher):
            return [self.field]
        error = np.subtract(marcher.fields[1], self.field, out=marcher.spares[1])
        error /= marcher.divisor
        return [self.field, error]

    def lab_mesh(self) -> Mesh:
        """Where the grid's points are just now."""
        origin = self.plan.frame.placement(self.clock.t).origin
        mesh = self.grid.mesh
        return mesh.with_box(np.array(mesh.box) + origin[:, None], mesh.points)

    def carrier(self) -> Real:
        """The wavenumber that its points do not resolve."""
        return self.plan.frame.placement(self.clock.t).momentum / self.case.equation.epsilon

    def phi(self) -> Callable[[slice], Complex]:
        """The true φ, in some rows of this rank's block."""
        return lab_field(self.plan, self.grid, self.field, self.clock.t)

    def take_leg(self, landing: float = math.inf, most_time: float = math.inf) -> Restart | None:
        """It ends on the `landing` if that is in reach, and on a whole step within `most_time`.

        If the steps so far turn out not to do, it returns why.
        """
        crossing = math.inf
        while True:
            before = self.clock
            limits = self._step_limits(self.field, self.clock, crossing)
            limits = replace(limits, most_time=min(limits.most_time, most_time))
            if landing < limits.target + self.space.planner.timeline.gap:
                limits = replace(limits, target=landing)
            with self.stopwatch.section("stepping"):
                self.marcher.clock = self.space.balance.past_switch(
                    before, self.field, self._distributions
                )
                leaving = self.clock.work
                self.marcher.leg(limits)
            with self.stopwatch.section("diagnostics"):
                found = self.space.distributions_of(self.field, self.clock.t)
                self._require_finite(found)
                self.inspector.ledger.references.follow(found.totals, self.clock.absorbed)
                references = self.inspector.references(found, self.clock)
                times = before.t, self.clock.t
                whole = self.marcher.is_due_a_look() or self.finished
                resolution_errors = self.space.resolution_errors(
                    self.guards.state, self.field, found, references, times, whole
                )
            crossing = min(crossing, self.inspector.crossing_time(self.space, found, self.clock))
            too_fast = self.clock.t - before.t > _SPEEDING * crossing and self._can_shorten(before)
            larger = None if too_fast else self._larger_mesh(found, references, resolution_errors)
            if larger is None and not too_fast:
                break
            self.marcher.undo()
            self.marcher.clock = replace(self.clock, work=before.work)
            if larger and not self._grow(larger, resolution_errors):
                restart = self.inspector.after_aliasing(self.t)
                if restart:
                    return restart
        self._distributions = found
        self.guards.add_turnover(abs(leaving - before.work) + abs(self.clock.work - leaving))
        with self.stopwatch.section("diagnostics"):
            self.inspector.inspect(self.space, self.marcher, found, resolution_errors, before)
        restart = self.inspector.verdict(self.space, self.marcher)
        self._aim()
        return restart

    def start_again(self, attempt: Attempt) -> None:
        self.marcher.fields.clear()
        self.marcher.spares.clear()
        self._begin(attempt)

    def assign(self, field: Complex) -> None:
        """Go on from another ψ. The errors so far stay as large, against each component."""
        _, *errors = self.field_and_error()
        norms = self.grid.squared_norms(field)
        for error in errors:
            growth = np.sqrt(quotient(norms, self._distributions.totals))
            error *= growth.reshape(-1, *[1] * self.grid.dim)
        if self.plan.keeps_solitons:
            self.plan = replace(self.plan, keeps_solitons=False)
            self._move_to(self.grid.mesh, [], self.clock.t)
        self._take_over(Handover(worst_of([self.account]), lambda _: [field, *errors], norms))

    def _can_shorten(self, before: Clock) -> bool:
        """The last leg. A fixed step stays as it is."""
        has_steps_to_spare = self.clock.steps > before.steps + 1
        return self.marcher.undoable and has_steps_to_spare

    def _step_limits(self, field: Complex, clock: Clock, crossing: float = math.inf) -> StepLimits:
        crossing = min(
            crossing, self.inspector.crossing_time(self.space, self._distributions, clock)
        )
        limits = self.space.step_limits(
            clock.t, field, self._distributions, self.guards.can_collapse, crossing
        )
        horizon = limits.stretch.horizon * self.inspector.ledger.focusing.haste
        return replace(limits, stretch=limits.stretch._replace(horizon=horizon))

    def _require_finite(self, found: Distributions) -> None:
        if not math.isfinite(found.total):
            raise NumericalError(
                f"the field is no longer finite at t = {self.t:.6g}. Check that every term has a "
                "value at that time and density, or shorten the step."
            )

    def _begin(self, attempt: Attempt) -> None:
        start = self._admitted(attempt)
        while finer := self._mesh_for_the_data(start):
            del start
            self._move_to(finer, [], 0.0)
            start = self._admitted(attempt)
        guard_state = self.guards.state
        missed = start.missed
        self._warn_of_the_start(start)
        fields = [start.field]
        times = (0.0, self.space.first_instant)
        del start
        figures, scale = conserved(
            self.grid, self.plan.equation, self.plan.frame, fields[0], self._distributions, 0.0
        )
        self.guards.note_first_energy(float(figures["energy"]), scale)
        while True:  # the potential may need more points than the data
            references = self.inspector.references(self._distributions, Clock())
            resolution_errors = self.space.resolution_errors(
                guard_state, fields[0], self._distributions, references, times
            )
            larger = self._larger_mesh(self._distributions, references, resolution_errors)
            if larger is None or not resolution_errors.levels.any():
                break
            self._move_to(larger, fields, 0.0)
            self.guards.check_growth(
                self.plan.mesh, larger, resolution_errors, self.case.time.start
            )
        self._set_out(fields[0])
        self.inspector.ledger.grid_errors.add(Kind.ANYWHERE, missed**2)
        self.inspector.inspect(
            self.space, self.marcher, self._distributions, resolution_errors, self.clock
        )
        self._aim()

    def _admitted(self, attempt: Attempt) -> Start:
        """The data on the present grid, with new guards and a new ledger for them."""
        equation = self.plan.equation
        self.space.follow(0.0)
        start = first_field(self.plan, self.space.fourier)
        self._distributions = distributions_of(self.space.fourier, start.field)
        guard_state, ledger = first_accounts(
            self.plan, self._distributions, start, self.space.fourier, attempt
        )
        origin = self.plan.frame.placement(0.0).origin
        require_finite_terms(equation, self.grid, start.field, origin, self.case.time.start)
        self._keep(guard_state, ledger)
        if any(guard_state.periodic):
            self._distributions = self.space.distributions_of(start.field, 0.0)
        self._waves = growing_waves_of(
            self.plan, self.grid, start.field, self._distributions, guard_state
        )
        return start

    def _keep(self, guard_state: GuardState, ledger: Ledger) -> None:
        self.guards = Guards(self.case, self.plan.equation, guard_state, self.reporter)
        self.inspector = Inspector(self.plan, self.guards, ledger)
        self.space.look_ahead(guard_state, self.space)

    def _mesh_for_the_data(self, start: Start) -> Mesh | None:
        """The plan's does, but for waves that can grow, and for an attempt that is to be finer."""
        mesh = self.grid.mesh
        guard_state = self.guards.state
        attempt = self.inspector.ledger.attempt
        if self.plan.unprojected:  # its modes are all there are
            return None
        if self._waves and "points" in (self.case.grid.enlarge or ()):
            finer = mesh_for(self._waves, mesh, guard_state.periodic)
            if finer != mesh and affordable(self.case, finer, self.team):
                return finer
        if attempt.least_points and "points" in (self.case.grid.enlarge or ()):
            finer = mesh.with_points(np.maximum(mesh.points, attempt.least_points))
            if finer != mesh and affordable(self.case, finer, self.team):
                return finer
        if attempt.grid_level is None:
            return None
        zeros = np.zeros(mesh.dim)
        missed = ResolutionErrors(start.missed, zeros, zeros, zeros > 0, None)
        references = self.inspector.references(self._distributions, Clock())
        return self._larger_mesh(self._distributions, references, missed)

    def _warn_of_the_start(self, start: Start) -> None:
        for note in start.notes:
            self.reporter.note(note)
        for kind, text in (*self.plan.warnings.items(), *start.warnings):
            self.guards.warn(kind, text)
        missed = float(start.missed.max())
        if missed > self.guards.level:
            text = missed_data_warning(self.case, start, self.team)
            self.guards.accept_missed_data(missed, text)
        references = self.inspector.references(self._distributions, Clock())
        if self._waves:
            seeds = max(missed, self._distributions.component_tails(references).max())
            self.guards.check_growing_waves(self.grid.mesh, self._waves, seeds)
        if self.space.layer:
            self.space.layer.check_the_data(
                self._distributions, references, self.plan.duration, self.guards
            )
        is_filled = np.any(self.guards.state.periodic & ~self.grid.mesh.walled)
        if is_filled and not (self.plan.equation.terms.frees_the_faces or self.plan.unprojected):
            self.reporter.note(
                "The initial data fill the box, so the problem is taken as periodic."
            )

    def _set_out(self, field: Complex) -> None:
        fields = [field]
        if self.case.time.tolerance:
            fields.append(self.grid.new_field(len(field)))
            np.copyto(fields[1], field)
        clock = Clock(step=self.case.time.step or 0.0)
        if self.inspector.ledger.attempt.chooses_scheme:
            limits = self._step_limits(field, Clock())
            goal = self._goal()
            schemes = self.space.planner.schemes(goal.aim)
            with self.stopwatch.section("stepping"):
                scheme, clock = cheapest_scheme(self.space.stepper, fields, goal, limits, schemes)
            self.case = changed(self.case, {"time.method": scheme.name})
        self._march(clock, fields)

    def _take_over(self, handover: Handover) -> None:
        clock, guard_state, ledger = handover.account
        equation = self.plan.equation
        self.space.follow(clock.t)
        fields = handover.fields(self.space.fourier)
        found = distributions_of(self.space.fourier, fields[0])
        self._keep(
            guard_state.handed_on(found, peak_of(self.grid, fields[0])),
            ledger.handed_on(found.totals, handover.whole, handover.dropped),
        )
        self._distributions = self.space.distributions_of(fields[0], clock.t)
        self._march(replace(clock, step=self.case.time.step or 0.0), fields)
        if isinstance(self.marcher, AdaptiveMarcher):
            fields[1] *= self.marcher.divisor
            fields[1] += fields[0]
            self.marcher.measure_error()
        figures, scale = conserved(
            self.grid, equation, self.plan.frame, self.field, self._distributions, clock.t
        )
        self.guards.note_first_energy(float(figures["energy"]) - self.work(), scale)

    def _restore(self, checkpoint: Checkpoint) -> None:
        fields = checkpoint.read_fields(self.grid, self.plan.equation.components)
        guard_state = GuardState.stored(checkpoint.record["watch"])
        self._keep(guard_state, ledger_of(checkpoint, self.plan.equation))
        for kind, text in self.plan.warnings.items():
            self.guards.warn(kind, text)
        self._march(Clock(**checkpoint.record["clock"]), fields)
        self._distributions = self.space.distributions_of(self.field, self.clock.t)
        if not self.guards.state.searched:
            self._adopt_unsearched_steps()

    def _adopt_unsearched_steps(self) -> None:
        """For a checkpoint whose steps neither looked for features nor metered the work."""
        t = self.clock.t
        equation = self.plan.equation
        if self.plan.equation.time_dependent:
            row, _ = conserved(
                self.grid, equation, self.plan.frame, self.field, self._distributions, t
            )
            work = float(row["energy"] - self.guards.state.energy) * equation.epsilon**self.case.dim
            work -= self.space.balance.work(self.clock, self.field, self._distributions)
            self.marcher.clock = replace(self.clock, work=work)
        first = self.space.planner.timeline.stretch(0.0)
        if first.end < t or first.scale < self.clock.step or len(self.space.resolution.unseen):
            self.guards.warn(
                "unsearched",
                f"The steps up to t = {t:.4g} were taken by a distnls that could miss this "
                "potential's switches, pulses or narrow features. Run again with --overwrite.",
            )
        self.guards.note_searched()

    def _goal(self) -> Goal:
        tolerance = self.guards.tolerance or 0.0
        ledger = self.inspector.ledger
        return Goal(
            tolerance,
            ledger.attempt.step_aim or tolerance,
            self.plan.duration,
            self.schedule.interval,
            ledger.references,
            self.case.time.start,
            self.space.trusted_order,
            ledger.attempt.trusted_until is not None or bool(ledger.attempt.lost_at),
            self.guards.state.ripple_frequency,
            self.guards.state.growth_rate,
        )

    def _aim(self) -> None:
        if isinstance(self.marcher, AdaptiveMarcher):
            self.marcher.goal = self._goal()

    def _march(self, clock: Clock, fields: list[Complex]) -> None:
        parts = (self.space.stepper, METHODS[self.case.time.method or ""], clock, fields)
        adaptive = NoisyMarcher if isinstance(self.space.stepper, NoisyStepper) else AdaptiveMarcher
        self.marcher = (
            adaptive(*parts, self._goal())
            if self.case.time.tolerance
            else Marcher(*parts, undoable=bool(self.case.grid.enlarge))
        )

    def _fingerprint(self) -> Fingerprints:
        """Of the potential's file, which each larger grid reads again."""
        return self.team.on_root(partial(potential_fingerprint, self.case))

    @property
    def _has_features(self) -> bool:
        return len(self.space.resolution.fine) > 0

    def _larger_mesh(
        self, found: Distributions, references: Real, resolution_errors: ResolutionErrors
    ) -> Mesh | None:
        guard_state = self.guards.state
        ledger = self.inspector.ledger
        levels = levels_of(found, references, guard_state)
        larger = larger_mesh(
            self.plan,
            guard_state,
            ledger,
            found.mesh,
            levels,
            resolution_errors,
            self._has_features,
        )
        if larger:
            self.inspector.focus.stop_at_a_blow_up(self.space, found, larger)
        return larger if larger and fits_in_memory(self.case, larger, self.team) else None

    def _grow(self, mesh: Mesh, resolution_errors: ResolutionErrors) -> bool:
        """Returns whether the steps so far stand.

        They do not if the finer grid finds another potential energy in the same field.
        """
        clock = self.clock
        fields = self.marcher.fields
        guard_state = self.guards.state
        same_box = mesh.box == self.grid.mesh.box

        def energy() -> float:
            before = self.space.balance.before(clock.t)
            return self.space.balance.potential_energy(
                fields[0], self._distributions, clock.t, before
            )

        judged = same_box and not guard_state.warnings and not resolution_errors.stuck.any()
        old = energy() if judged else 0.0
        self.marcher.spares.clear()
        self.reporter.pause()  # the pace so far says nothing of the time that is left
        self.reporter.note(f"At t = {self.t:.4g} the grid grows to {list(mesh.points)} points.")
        self._move_to(mesh, fields, clock.t)
        self.guards.check_growth(self.plan.mesh, mesh, resolution_errors, self.t)
        is_rough = bool(resolution_errors.stuck.any())
        most = most_points(self.plan, guard_state, mesh, is_rough, self._has_features)
        self.guards.check_chase(self.plan, mesh, clock.t, most)
        self._march(replace(clock, probed_at=None), fields)
        epsilon = self.case.equation.epsilon
        noise = _ROUND_OFF * (guard_state.energy_scale * epsilon**self.case.dim + abs(old))
        change = abs(energy() - old) - noise if judged else 0.0
        age = clock.t - self.plan.frame.begins
        duration = self.space.horizon(guard_state, self.space.balance.before(clock.t), most=age)
        reference = float(self.references[np.isfinite(self.references)].sum())
        return change * duration / epsilon <= self.guards.level * reference

    def _move_to(self, mesh: Mesh, fields: list[Complex], t: float) -> None:
        require_same_inputs(self._fingerprint(), self._potential_file)
        old = self.space
        mass = float(old.grid.squared_norms(fields[0]).sum()) if fields else 0.0
        old.grid.close()
        self.space = Workspace(self.plan, mesh, self.team, self.stopwatch)
        self.space.look_ahead(self.guards.state, old)
        self.space.follow(t)
        for index, field in enumerate(fields):
            fields[index] = carried(old.grid.mesh, field, self.grid, self.space.fourier.gauge)
        if fields:
            self._distributions = self.space.distributions_of(fields[0], t)
            self.guards.note_resampled(self._distributions.total - mass)
        self.inspector.ledger.grid_errors.forget_records()
