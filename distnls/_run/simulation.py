"""The evolving field, on a grid that grows when it has to."""

import cmath
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Self

import numpy as np

from distnls._arrays import Complex, Flags, Real
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.conserved import conserved, interaction_energy
from distnls._diagnostics.solitons import SolitonErrors
from distnls._diagnostics.survey import Survey, survey
from distnls._errors import NumericalError
from distnls._mesh import Box, Mesh
from distnls._model.absorber import damping_rates
from distnls._model.case_file import changed
from distnls._parallel.grid import Grid
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._run.admission import first_watch, missed_data_warning
from distnls._run.balance import Balance
from distnls._run.course import Course, landscape_for
from distnls._run.growth import larger_mesh
from distnls._run.guards import Guards
from distnls._run.initial import Start, initial_data
from distnls._run.plan import Plan
from distnls._run.remedies import enough_points
from distnls._run.reporter import Reporter
from distnls._run.resolution import Resolution, Shortfall
from distnls._run.resources import accuracy, fits_in_memory, require_room
from distnls._run.schedule import Schedule
from distnls._run.watch import Watch
from distnls._solvers.adaptive import AdaptiveMarcher, Goal, cheapest_scheme
from distnls._solvers.marching import Clock, Marcher, Way
from distnls._solvers.pointwise import Pointwise
from distnls._solvers.schemes import SCHEMES
from distnls._solvers.splitting import Splitting
from distnls._stopwatch import Stopwatch
from distnls._storage.checkpoint import Checkpoint
from distnls._storage.inputs import Fingerprints, potential_fingerprint, require_same_inputs

Row = dict[str, float | Real]

_ROUND_OFF = 1e-12  # of the energy's scale


class Simulation:
    """Starts at t = 0, or from a checkpoint. Every method is collective."""

    guards: Guards
    marcher: Marcher
    _survey: Survey  # of the field as it now is

    def __init__(
        self,
        plan: Plan,
        team: Team,
        reporter: Reporter,
        stopwatch: Stopwatch,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.plan, self.case, self.team = plan, plan.case, team
        self.reporter, self.stopwatch = reporter, stopwatch
        self.schedule = Schedule(self.case.output, plan.end)
        self._box: Box | None = None  # for which the landscape is known
        mesh = checkpoint.mesh if checkpoint else plan.mesh
        require_room(self.case, mesh, team)
        self._potential_file = self._fingerprint() if self.case.grid.enlarge else {}
        self.grid = Grid(team, mesh, stopwatch)
        try:
            self._prepare_grid()
            if checkpoint:
                self._restore(checkpoint)
            else:
                self._begin()
        except BaseException:
            self.grid.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.grid.close()

    @property
    def clock(self) -> Clock:
        return self.marcher.clock

    @property
    def field(self) -> Complex:
        """This rank's block of ψ, which is φ in the lab frame."""
        return self.marcher.fields[0]

    @property
    def finished(self) -> bool:
        return self.clock.t >= self.plan.end

    @property
    def conserves_energy(self) -> bool:
        return not self.plan.frame.potential.time_dependent and self.case.absorber is None

    def record(self) -> dict[str, Any]:
        """What a checkpoint holds besides the fields."""
        return {"clock": asdict(self.clock), "watch": asdict(self.guards.watch)}

    def way(self) -> Way:
        return self.course.way(self.clock.t, self._survey, self.guards.can_collapse)

    def advance(self) -> set[str]:
        """Take one leg. Returns the kinds of output that are due at its end.

        If the steps so far turn out to be tainted, the clock is back at 0 instead.
        """
        target = self.schedule.next_after(self.clock.t)
        while True:
            before, way = self.clock, self.way()
            with self.stopwatch.section("stepping"):
                self.marcher.clock = self._balance.past_switch(before, self.field, self._survey)
                leaving = self.clock.work
                self.marcher.leg(way)
            with self.stopwatch.section("diagnostics"):
                found = survey(self._fourier, self.field)
                times = before.t, self.clock.t
                shortfall = self._shortfall(self.field, found, times)
            larger = self._larger_mesh(found, shortfall)
            if larger is None:
                break
            self.marcher.undo()
            self.marcher.clock = replace(self.clock, work=before.work)
            if not self._grow(larger, shortfall):
                self._start_again()
                return self.schedule.due(0.0)
        self._survey = found
        self.guards.watch.turnover += abs(leaving - before.work) + abs(self.clock.work - leaving)
        self._check(shortfall, times)
        return self.schedule.due(target) if self.clock.t == target else set()

    def sample(self) -> Row:
        """One row of the diagnostics."""
        t, equation, frame = self.clock.t, self.case.equation, self.plan.frame
        with self.stopwatch.section("diagnostics"):
            row, scale = conserved(self.grid, equation, frame, self.field, self._survey, t)
            if self.plan.solitons:
                motion, work = self.plan.solitons.orbits(t), self.marcher.spares[0]
                errors = SolitonErrors(self._fourier, equation.epsilon, self.plan.solitons.profiles)
                row |= errors(
                    self.field, work, motion, frame.placement(t), np.asarray(row["center"])
                )
        if not math.isfinite(row["energy"]):
            raise NumericalError(f"the energy is no longer finite at t = {t:.6g}. Check the data.")
        unit = equation.epsilon**self.case.dim
        if self.case.absorber:
            row["absorbed_mass"] = self.clock.absorbed / unit
        watch = self.guards.watch
        if t == 0:
            watch.energy, watch.energy_scale = float(row["energy"]), scale
        self.guards.check_mass(t, abs((self._survey.total + self.clock.absorbed) / watch.total - 1))
        if self.case.absorber is None:
            driven = self.course if frame.potential.time_dependent else None
            self.guards.check_energy(t, abs(self._imbalance(float(row["energy"]))), driven, scale)
        return {"t": t, **row}

    def lab_mesh(self) -> Mesh:
        """Where the grid's points are just now."""
        origin = self.plan.frame.placement(self.clock.t).origin
        return Mesh.of(np.array(self.grid.mesh.box) + origin[:, None], self.grid.mesh.points)

    def phi(self) -> Callable[[slice], Complex]:
        """The true φ, in some rows of this rank's block."""
        _, velocity, action = self.plan.frame.placement(self.clock.t)
        epsilon, field = self.case.equation.epsilon, self.field
        if self.case.grid.frame == "lab":
            return field.__getitem__
        waves = [
            np.exp(1j * v / epsilon * xi) for v, xi in zip(velocity, self.grid.axes, strict=True)
        ]
        first = waves[0] * cmath.exp(1j * action / epsilon)
        return lambda rows: math.prod(np.ix_(first[rows], *waves[1:]), start=field[rows])

    def _begin(self) -> None:
        start = self._start()
        watch = first_watch(self.case, self._survey, start, self.team)
        self.guards = Guards(self.case, watch, self.reporter)
        self._warn_of_the_start(start)
        fields = [start.field]
        del start
        while True:  # the potential may need more points than the data
            times = 0.0, self.course.landing(0.0) * 1e-3
            shortfall = self._shortfall(fields[0], self._survey, times)
            larger = self._larger_mesh(self._survey, shortfall) if shortfall.levels.any() else None
            if larger is None or "initial" in watch.warnings:
                break
            self._move_to(larger, fields)
            self.guards.check_growth(self.plan.mesh, larger, shortfall, 0.0)
        self._set_out(fields[0])
        self._check(shortfall, times)

    def _start(self) -> Start:
        start = self._solitons() if self.plan.solitons else initial_data(self.case, self._fourier)
        self._survey = survey(self._fourier, start.field)
        return start

    def _warn_of_the_start(self, start: Start) -> None:
        for note in start.notes:
            self.reporter.note(note)
        for kind, text in (*self.plan.warnings.items(), *start.warnings):
            self.guards.warn(kind, text)
        if start.missed.max() > self.guards.level:
            self.guards.warn("initial", missed_data_warning(self.case, start, self.team))
        if any(self.guards.watch.periodic) and not self.case.absorber:
            self.reporter.note(
                "The initial data fill the box, so the problem is taken as periodic."
            )

    def _set_out(self, field: Complex) -> None:
        fields = [field]
        if self.case.time.tolerance:
            fields.append(self.grid.new_field())
            np.copyto(fields[1], field)
        if self.case.time.method is None:
            way = self.course.way(0.0, self._survey, self.guards.can_collapse)
            with self.stopwatch.section("stepping"):
                scheme = cheapest_scheme(
                    self._splitting, fields, self._goal(), way, self.course.calm
                )
            self.case = changed(self.case, {"time.method": scheme.name})
        self._march(Clock(step=self.case.time.step or 0.0), fields)

    def _start_again(self) -> None:
        self.reporter.note("The steps so far were aliased, so the run starts again on this grid.")
        self.marcher.fields.clear()
        self.marcher.spares.clear()
        start = self._start()
        self.guards = Guards(
            self.case, first_watch(self.case, self._survey, start, self.team), self.reporter
        )
        self._warn_of_the_start(start)
        self._set_out(start.field)

    def _solitons(self) -> Start:
        """Σ r((x − x_j)/ε) exp(i x·ξ_j/ε + i phase_j), as the frame sees it."""
        assert self.plan.solitons is not None
        field, epsilon = self.grid.new_field(), self.case.equation.epsilon
        origin, velocity, action = self.plan.frame.placement(0.0)
        for soliton, profile in zip(self.case.soliton, self.plan.solitons.profiles, strict=True):
            bump = Bump(
                self.grid, profile, epsilon, soliton.position - origin, soliton.velocity - velocity
            )
            phase = soliton.phase + (np.dot(origin, soliton.velocity) - action) / epsilon
            bump.add_to(field, cmath.exp(1j * phase))
        return Start(field, *np.zeros((2, self.case.dim)))

    def _restore(self, checkpoint: Checkpoint) -> None:
        fields = checkpoint.read_fields(self.grid)
        self.guards = Guards(self.case, Watch(**checkpoint.record["watch"]), self.reporter)
        for kind, text in self.plan.warnings.items():
            self.guards.warn(kind, text)
        self._march(Clock(**checkpoint.record["clock"]), fields)
        self._survey = survey(self._fourier, self.field)
        if not self.guards.watch.searched:
            self._adopt_unsearched_steps()

    def _adopt_unsearched_steps(self) -> None:
        """For a checkpoint whose steps neither looked for features nor metered the work."""
        t, equation = self.clock.t, self.case.equation
        if self.plan.frame.potential.time_dependent:
            row, _ = conserved(self.grid, equation, self.plan.frame, self.field, self._survey, t)
            work = self._imbalance(float(row["energy"])) * equation.epsilon**self.case.dim
            self.marcher.clock = replace(self.clock, work=work)
        first = self.course.timeline.stretch(0.0)
        if first.end < t or first.scale < self.clock.step or len(self.resolution.unseen):
            self.guards.warn(
                "unsearched",
                f"The steps up to t = {t:.4g} were taken by a distnls that could miss this "
                "potential's switches, pulses or narrow features. Run again with --overwrite.",
            )
        self.guards.watch.searched = True

    def _imbalance(self, energy: float) -> float:
        """The energy's change since the start, less the work done."""
        t, unit = self.clock.t, self.case.equation.epsilon**self.case.dim
        work = self.clock.work + self._balance.rise(self.field, self._survey, t, until=t)
        return energy - self.guards.watch.energy - work / unit

    def _prepare_grid(self) -> None:
        equation, self._fourier = self.case.equation, Fourier(self.grid)
        damping = damping_rates(self.case, self.grid.mesh)
        pointwise = Pointwise(self._fourier, equation, self.plan.frame, damping)
        self._splitting = Splitting(self._fourier, equation.epsilon, pointwise)
        mesh, frame = self.grid.mesh, self.plan.frame
        if mesh.box != self._box:
            self._landscape = self.team.on_root(partial(landscape_for, self.plan, mesh))
            self._box = mesh.box
        self.course = Course(self.plan, mesh, self._landscape)
        self.resolution = Resolution(self._fourier, equation, frame.potential, self._landscape)
        self._balance = Balance(self.grid, frame, self.course.timeline)

    def _goal(self) -> Goal:
        norm = math.sqrt(self.guards.watch.total)
        return Goal(self.guards.tolerance or 0, self.plan.end, self.schedule.interval, norm)

    def _march(self, clock: Clock, fields: list[Complex]) -> None:
        parts = (self._splitting, SCHEMES[self.case.time.method or ""], clock, fields)
        self.marcher = (
            AdaptiveMarcher(*parts, self._goal())
            if self.case.time.tolerance
            else Marcher(*parts, undoable=bool(self.case.grid.enlarge))
        )

    def _fingerprint(self) -> Fingerprints:
        """Of the potential's file, which each larger grid reads again."""
        return self.team.on_root(partial(potential_fingerprint, self.case))

    def _shortfall(self, field: Complex, found: Survey, times: tuple[float, float]) -> Shortfall:
        origin = self.plan.frame.placement(times[1]).origin
        horizon = self.course.timeline.stretch(times[0]).horizon
        return self.resolution.measure(field, found, origin, times, horizon, accuracy(self.case))

    def _larger_mesh(self, found: Survey, shortfall: Shortfall) -> Mesh | None:
        judged = self.case, self.guards.watch, found, shortfall
        larger = larger_mesh(*judged, self.plan.mesh, featured=len(self.resolution.fine) > 0)
        return larger if larger and fits_in_memory(self.case, larger, self.team) else None

    def _grow(self, mesh: Mesh, shortfall: Shortfall) -> bool:
        """Returns whether the steps so far stand.

        They do not if the finer grid finds another potential energy in the same field.
        """
        clock, fields, watch = self.clock, self.marcher.fields, self.guards.watch
        same_box = mesh.box == self.grid.mesh.box

        def energy() -> float:
            before = self._balance.before(clock.t)
            return self._balance.potential_energy(fields[0], self._survey, clock.t, before)

        judged = same_box and clock.t > 0 and not watch.warnings and not shortfall.stuck.any()
        old = energy() if judged else 0.0
        self.marcher.spares.clear()
        self.reporter.note(f"At t = {clock.t:.4g} the grid grows to {list(mesh.points)} points.")
        self._move_to(mesh, fields)
        self.guards.check_growth(self.plan.mesh, mesh, shortfall, clock.t)
        self._march(replace(clock, probed_at=None), fields)
        epsilon = self.case.equation.epsilon
        noise = _ROUND_OFF * (watch.energy_scale * epsilon**self.case.dim + abs(old))
        change = abs(energy() - old) - noise if judged else 0.0
        duration = min(clock.t, self.course.timeline.stretch(self._balance.before(clock.t)).horizon)
        return change / watch.total * duration / epsilon < self.guards.level

    def _move_to(self, mesh: Mesh, fields: list[Complex]) -> None:
        require_same_inputs(self._fingerprint(), self._potential_file)
        old = self.grid
        old.close()
        self.grid = Grid(self.team, mesh, self.stopwatch)
        for index, field in enumerate(fields):
            fields[index] = carried(old.mesh, field, self.grid)
        self._prepare_grid()
        self._survey = survey(self._fourier, fields[0])

    def _check(self, shortfall: Shortfall, times: tuple[float, float]) -> None:
        t, guards, frame, equation = self.clock.t, self.guards, self.plan.frame, self.case.equation

        def interaction() -> float:
            return interaction_energy(self.grid, equation, self.field)

        def remedy(troubled: Flags) -> list[int]:
            scene = frame.potential.terrain, frame.placement(t).origin
            span, level = (sum(times) / 2, self.plan.end), guards.level / 30
            return self.team.on_root(
                lambda: enough_points(
                    self._survey, shortfall, troubled, *scene, span, equation.epsilon, level
                )
            )

        guards.check_field(self._survey, t, interaction)
        guards.check_resolution(self._survey, shortfall, t, remedy)
        guards.check_time_error(t, self.clock.error)
        guards.check_course(self.course)
        if isinstance(self.marcher, AdaptiveMarcher):
            self.marcher.goal = self._goal()
