"""The evolving field, on a grid that grows when it has to."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Self

import numpy as np

from distnls._arrays import Complex
from distnls._case.case_file import changed
from distnls._diagnostics.conserved import conserved, local_sum
from distnls._diagnostics.survey import Survey, survey
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.resample import carried
from distnls._parallel.team import Team
from distnls._planning.first_field import first_field
from distnls._planning.plan import Plan
from distnls._planning.resolution import Shortfall
from distnls._planning.resources import fits_in_memory, require_room
from distnls._planning.start import Start
from distnls._simulation.admission import first_watch, missed_data_warning, require_finite_terms
from distnls._simulation.growth import larger_mesh
from distnls._simulation.guards import Guards
from distnls._simulation.lab_field import lab_field
from distnls._simulation.reporter import Reporter
from distnls._simulation.sampler import Row, sample
from distnls._simulation.schedule import Schedule
from distnls._simulation.watch import Watch
from distnls._simulation.workspace import Workspace
from distnls._solvers.adaptive import AdaptiveMarcher, Goal, cheapest_scheme
from distnls._solvers.marching import Clock, Marcher, Way
from distnls._solvers.mean_field import MeanField
from distnls._solvers.schemes import SCHEMES
from distnls._stopwatch import Stopwatch
from distnls._storage.checkpoint import Checkpoint
from distnls._storage.inputs import Fingerprints, potential_fingerprint, require_same_inputs

_ROUND_OFF = 1e-12  # of the energy's scale


class Simulation:
    """Begins at the start, where its clock shows 0, or from a checkpoint.

    Every method is collective.
    """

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
        self.schedule = Schedule(self.case.output, plan.duration)
        mesh = checkpoint.mesh if checkpoint else plan.mesh
        require_room(self.case, mesh, team)
        self._potential_file = self._fingerprint() if self.case.grid.enlarge else {}
        self.space = Workspace(plan, mesh, team, stopwatch)
        try:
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
    def finished(self) -> bool:
        return self.clock.t >= self.plan.duration

    @property
    def conserves_energy(self) -> bool:
        return self.space.balances and not self.plan.equation.time_dependent

    def record(self) -> dict[str, Any]:
        """What a checkpoint holds besides the fields."""
        return {"clock": asdict(self.clock), "watch": asdict(self.guards.watch)}

    def way(self) -> Way:
        return self.space.way(self.clock.t, self.field, self._survey, self.guards.can_collapse)

    def advance(self) -> set[str]:
        """Take one leg. Returns the kinds of output that are due at its end.

        If the steps so far turn out to be tainted, the clock is back at 0 instead.
        """
        target = self.schedule.next_after(self.clock.t)
        while True:
            before, way = self.clock, self.way()
            with self.stopwatch.section("stepping"):
                self.marcher.clock = self.space.balance.past_switch(
                    before, self.field, self._survey
                )
                leaving = self.clock.work
                self.marcher.leg(way)
            with self.stopwatch.section("diagnostics"):
                found = self.space.survey(self.field, self.clock.t)
                self._follow_the_mass(found)
                times = before.t, self.clock.t
                whole = self.marcher.is_due_a_look() or self.finished
                shortfall = self.space.shortfall(self.guards.watch, self.field, found, times, whole)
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
        with self.stopwatch.section("diagnostics"):
            return sample(self.plan, self.space, self.marcher, self._survey, self.guards)

    def lab_mesh(self) -> Mesh:
        """Where the grid's points are just now."""
        origin = self.plan.frame.placement(self.clock.t).origin
        return Mesh.of(np.array(self.grid.mesh.box) + origin[:, None], self.grid.mesh.points)

    def phi(self) -> Callable[[slice], Complex]:
        """The true φ, in some rows of this rank's block."""
        return lab_field(self.plan, self.grid, self.field, self.clock.t)

    def _begin(self) -> None:
        start = self._start()
        watch = first_watch(self.case, self._survey, start, self.grid)
        self.guards = Guards(self.case, self.plan.equation, watch, self.reporter)
        fields, frame = [start.field], self.plan.frame
        origin = frame.placement(0.0).origin
        require_finite_terms(
            self.plan.equation, self.grid, start.field, origin, self.case.time.start
        )
        self.space.look_ahead(watch)
        self._warn_of_the_start(start)
        del start
        watch.energy_scale = conserved(
            self.grid, self.plan.equation, frame, fields[0], self._survey, 0.0
        )[1]
        while True:  # the potential may need more points than the data
            times = 0.0, self.space.course.landing(0.0) * 1e-3
            shortfall = self.space.shortfall(watch, fields[0], self._survey, times)
            larger = self._larger_mesh(self._survey, shortfall) if shortfall.levels.any() else None
            if larger is None:
                break
            self._move_to(larger, fields, 0.0)
            self.guards.check_growth(self.plan.mesh, larger, shortfall, self.case.time.start)
        self._set_out(fields[0])
        self._check(shortfall, times)

    def _start(self) -> Start:
        self.space.follow(0.0)
        start = first_field(self.plan, self.space.fourier)
        self._survey = survey(self.space.fourier, start.field)
        return start

    def _warn_of_the_start(self, start: Start) -> None:
        for note in start.notes:
            self.reporter.note(note)
        for kind, text in (*self.plan.warnings.items(), *start.warnings):
            self.guards.warn(kind, text)
        if start.missed.max() > self.guards.level:
            text = missed_data_warning(self.case, start, self.team)
            self.guards.accept_missed_data(float(start.missed.max()), text)
        asked = self.case.absorber or self.case.has_periodic_interaction
        if any(self.guards.watch.periodic) and not asked:
            self.reporter.note(
                "The initial data fill the box, so the problem is taken as periodic."
            )

    def _set_out(self, field: Complex) -> None:
        fields = [field]
        if self.case.time.tolerance:
            fields.append(self.grid.new_field(len(field)))
            np.copyto(fields[1], field)
        if self.case.time.method is None:
            way = self.space.way(0.0, field, self._survey, self.guards.can_collapse)
            schemes = self.space.course.schemes(self.guards.tolerance or 0)
            with self.stopwatch.section("stepping"):
                scheme = cheapest_scheme(self.space.splitting, fields, self._goal(), way, schemes)
            self.case = changed(self.case, {"time.method": scheme.name})
        self._march(Clock(step=self.case.time.step or 0.0), fields)

    def _start_again(self) -> None:
        self.reporter.note("The steps so far were aliased, so the run starts again on this grid.")
        self.marcher.fields.clear()
        self.marcher.spares.clear()
        start = self._start()
        self.guards = Guards(
            self.case,
            self.plan.equation,
            first_watch(self.case, self._survey, start, self.grid),
            self.reporter,
        )
        self._warn_of_the_start(start)
        self._set_out(start.field)

    def _restore(self, checkpoint: Checkpoint) -> None:
        fields = checkpoint.read_fields(self.grid, self.plan.equation.components)
        self.guards = Guards(
            self.case, self.plan.equation, Watch(**checkpoint.record["watch"]), self.reporter
        )
        for kind, text in self.plan.warnings.items():
            self.guards.warn(kind, text)
        self.space.look_ahead(self.guards.watch)
        self._march(Clock(**checkpoint.record["clock"]), fields)
        self._survey = self.space.survey(self.field, self.clock.t)
        if not self.guards.watch.searched:
            self._adopt_unsearched_steps()

    def _adopt_unsearched_steps(self) -> None:
        """For a checkpoint whose steps neither looked for features nor metered the work."""
        t, equation = self.clock.t, self.plan.equation
        if self.plan.equation.time_dependent:
            row, _ = conserved(self.grid, equation, self.plan.frame, self.field, self._survey, t)
            work = float(row["energy"] - self.guards.watch.energy) * equation.epsilon**self.case.dim
            work -= self.space.balance.work(self.clock, self.field, self._survey)
            self.marcher.clock = replace(self.clock, work=work)
        first = self.space.course.timeline.stretch(0.0)
        if first.end < t or first.scale < self.clock.step or len(self.space.resolution.unseen):
            self.guards.warn(
                "unsearched",
                f"The steps up to t = {t:.4g} were taken by a distnls that could miss this "
                "potential's switches, pulses or narrow features. Run again with --overwrite.",
            )
        self.guards.watch.searched = True

    def _follow_the_mass(self, found: Survey) -> None:
        """Errors are relative to the field that a loss leaves, however faint that is."""
        if self.plan.equation.loss and 0 < found.total < math.inf:
            watch = self.guards.watch
            watch.left = max((found.total + max(self.clock.absorbed, 0)) / watch.total, 1e-200)

    def _goal(self) -> Goal:
        norm, start = math.sqrt(self.guards.watch.reference), self.case.time.start
        return Goal(
            self.guards.tolerance or 0,
            self.plan.duration,
            self.schedule.interval,
            norm,
            start,
            self.space.course.trusted_order,
        )

    def _march(self, clock: Clock, fields: list[Complex]) -> None:
        parts = (self.space.splitting, SCHEMES[self.case.time.method or ""], clock, fields)
        self.marcher = (
            AdaptiveMarcher(*parts, self._goal())
            if self.case.time.tolerance
            else Marcher(*parts, undoable=bool(self.case.grid.enlarge))
        )

    def _fingerprint(self) -> Fingerprints:
        """Of the potential's file, which each larger grid reads again."""
        return self.team.on_root(partial(potential_fingerprint, self.case))

    def _larger_mesh(self, found: Survey, shortfall: Shortfall) -> Mesh | None:
        judged = self.plan, self.guards.watch, found, shortfall
        larger = larger_mesh(*judged, featured=len(self.space.resolution.fine) > 0)
        return larger if larger and fits_in_memory(self.case, larger, self.team) else None

    def _grow(self, mesh: Mesh, shortfall: Shortfall) -> bool:
        """Returns whether the steps so far stand.

        They do not if the finer grid finds another potential energy in the same field.
        """
        clock, fields, watch = self.clock, self.marcher.fields, self.guards.watch
        same_box = mesh.box == self.grid.mesh.box

        def energy() -> float:
            before = self.space.balance.before(clock.t)
            return self.space.balance.potential_energy(fields[0], self._survey, clock.t, before)

        judged = same_box and not watch.warnings and not shortfall.stuck.any()
        old = energy() if judged else 0.0
        self.marcher.spares.clear()
        self.reporter.note(f"At t = {self.t:.4g} the grid grows to {list(mesh.points)} points.")
        self._move_to(mesh, fields, clock.t)
        self.guards.check_growth(self.plan.mesh, mesh, shortfall, self.t)
        self._march(replace(clock, probed_at=None), fields)
        epsilon = self.case.equation.epsilon
        noise = _ROUND_OFF * (watch.energy_scale * epsilon**self.case.dim + abs(old))
        change = abs(energy() - old) - noise if judged else 0.0
        duration = self.space.horizon(watch, self.space.balance.before(clock.t), most=clock.t)
        return change / watch.reference * duration / epsilon < self.guards.level

    def _move_to(self, mesh: Mesh, fields: list[Complex], t: float) -> None:
        require_same_inputs(self._fingerprint(), self._potential_file)
        old = self.space
        old.grid.close()
        self.space = Workspace(self.plan, mesh, self.team, self.stopwatch)
        self.space.look_ahead(self.guards.watch, old)
        self.space.follow(t)
        for index, field in enumerate(fields):
            fields[index] = carried(old.grid.mesh, field, self.grid, self.space.fourier.gauge)
        self._survey = survey(self.space.fourier, fields[0])

    def _check(self, shortfall: Shortfall, times: tuple[float, float]) -> None:
        t, guards, law = self.t, self.guards, self.plan.equation.nonlinearity

        def attraction() -> float:
            origin = self.plan.frame.placement(self.clock.t).origin
            own = local_sum(self.grid, self.field, origin, self.clock.t, law.attraction)
            if interaction := self.plan.equation.interaction:
                energy = MeanField(self.grid, interaction).energy(self.field)
                own -= interaction.degree / self.case.dim * energy
            return own

        remedy = partial(
            self.space.enough_points, self._survey, shortfall, times, guards.level / 30
        )
        guards.check_field(self._survey, t, attraction)
        guards.check_resolution(self._survey, shortfall, t, remedy)
        guards.check_time_error(t, self.clock.error)
        guards.check_course(self.space.course)
        if isinstance(self.marcher, AdaptiveMarcher):
            self.marcher.goal = self._goal()
