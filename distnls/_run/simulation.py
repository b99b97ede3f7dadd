"""The evolving field, on a grid that grows when it has to."""

import cmath
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Self

import numpy as np

from distnls._arrays import Complex, Real, Region
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.conserved import conserved, interaction_energy
from distnls._diagnostics.solitons import SolitonErrors
from distnls._diagnostics.survey import survey
from distnls._errors import NumericalError
from distnls._mesh import Mesh
from distnls._model.absorber import damping_rates
from distnls._model.case_file import changed
from distnls._parallel.grid import Grid
from distnls._parallel.resample import resample
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._run.guards import Guards, Watch, first_watch
from distnls._run.initial import Start, initial_data
from distnls._run.plan import Plan
from distnls._run.reporter import Reporter
from distnls._run.resources import fits_in_memory, require_room
from distnls._run.schedule import Schedule
from distnls._solvers.adaptive import AdaptiveMarcher, Goal, cheapest_scheme
from distnls._solvers.marching import Clock, Marcher
from distnls._solvers.pointwise import Pointwise
from distnls._solvers.schemes import SCHEMES
from distnls._solvers.splitting import Splitting
from distnls._stopwatch import Stopwatch
from distnls._storage.checkpoint import Checkpoint
from distnls._storage.inputs import Fingerprints, potential_fingerprint, require_same_inputs

Row = dict[str, float | Real]

_STEPS_NEAR_COLLAPSE = 16


def _own_block(field: Complex, _region: Region) -> Complex:
    return field


class Simulation:
    """Starts at t = 0, or from a checkpoint. Every method is collective."""

    guards: Guards
    marcher: Marcher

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

    def advance(self) -> set[str]:
        """Take one leg. Returns the kinds of output that are due at its end."""
        target = self.schedule.next_after(self.clock.t)
        most_steps = _STEPS_NEAR_COLLAPSE if self.guards.can_collapse else math.inf
        while True:
            with self.stopwatch.section("stepping"):
                self.marcher.leg(target, most_steps, self._crossing_time())
            with self.stopwatch.section("diagnostics"):
                found = survey(self._fourier, self.field)
            larger = self.guards.larger_mesh(found, self.plan.mesh)
            if larger is None or not fits_in_memory(self.case, larger, self.team):
                break
            self.marcher.undo()
            self._move_to(larger)
        self._survey = found
        self._check()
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
        mass_drift = abs((self._survey.total + self.clock.absorbed) / watch.total - 1)
        change = abs(float(row["energy"]) - watch.energy) if self.conserves_energy else None
        self.guards.check_drifts(t, mass_drift, change)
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
        start = self._solitons() if self.plan.solitons else initial_data(self.case, self._fourier)
        self._survey = survey(self._fourier, start.field)
        watch = first_watch(self.case, self._survey, start.missed)
        self.guards = Guards(self.case, watch, self.reporter.warn)
        for kind, text in self.plan.warnings.items():
            self.guards.warn(kind, text)
        if start.missed.max() > self.guards.level:
            self.guards.warn(
                "initial",
                f"The grid misses {start.missed.max():.1e} of the initial data's L² norm. Use more "
                "grid.points or a larger grid.box.",
            )
        if any(watch.periodic) and not self.case.absorber:
            self.reporter.note(
                "The initial data fill the box, so the problem is taken as periodic."
            )
        fields = [start.field]
        if self.case.time.tolerance:
            fields.append(self.grid.new_field())
            np.copyto(fields[1], start.field)
        if self.case.time.method is None:
            with self.stopwatch.section("stepping"):
                scheme = cheapest_scheme(self._splitting, fields, self._goal())
            self.case = changed(self.case, {"time.method": scheme.name})
        self._march(Clock(step=self.case.time.step or 0.0), fields)
        self._check()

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
        return Start(field, np.zeros(self.case.dim))

    def _restore(self, checkpoint: Checkpoint) -> None:
        fields = checkpoint.read_fields(self.grid)
        self.guards = Guards(self.case, Watch(**checkpoint.record["watch"]), self.reporter.warn)
        for kind, text in self.plan.warnings.items():
            self.guards.warn(kind, text)
        self._march(Clock(**checkpoint.record["clock"]), fields)
        self._survey = survey(self._fourier, self.field)

    def _prepare_grid(self) -> None:
        equation, self._fourier = self.case.equation, Fourier(self.grid)
        damping = damping_rates(self.case, self.grid.mesh)
        pointwise = Pointwise(self._fourier, equation, self.plan.frame, damping)
        self._splitting = Splitting(self._fourier, equation.epsilon, pointwise)

    def _goal(self) -> Goal:
        norm = math.sqrt(self.guards.watch.total)
        return Goal(self.case.time.tolerance or 0, self.plan.end, self.schedule.interval, norm)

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

    def _move_to(self, mesh: Mesh) -> None:
        require_same_inputs(self._fingerprint(), self._potential_file)
        old, clock, fields = self.grid, self.clock, self.marcher.fields
        self.marcher.spares.clear()
        self.reporter.note(f"At t = {clock.t:.4g} the grid grows to {list(mesh.points)} points.")
        old.close()
        self.grid = Grid(self.team, mesh, self.stopwatch)
        for index, field in enumerate(fields):
            fields[index], _ = resample(old.mesh, partial(_own_block, field), self.grid)
        self._prepare_grid()
        self._march(replace(clock, probed_at=None), fields)
        self._survey = survey(self._fourier, self.field)

    def _crossing_time(self) -> float:
        """A time too short for the field to pass through the box's edge unseen."""
        found = self._survey
        speeds = self.case.equation.epsilon * np.abs(found.wavenumber_moments(1)) / found.total
        rate = float(np.max(speeds / found.mesh.lengths))
        return 0.1 / rate if rate else math.inf

    def _check(self) -> None:
        def interaction() -> float:
            return interaction_energy(self.grid, self.case.equation, self.field)

        self.guards.check_field(self._survey, self.clock.t, interaction)
        self.guards.check_time_error(self.clock.t, self.clock.error)
