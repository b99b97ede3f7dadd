"""A run's φ through time: its legs, its rows of diagnostics, and its solitons' errors."""

import math
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from distnls._arrays import Real, quotient
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._diagnostics.solitons.binding import unbinding_warning
from distnls._diagnostics.solitons.modulation import Modulation
from distnls._dynamics.control.guards import Guards
from distnls._dynamics.control.inspection import Restart
from distnls._dynamics.control.schedule import Schedule
from distnls._dynamics.cover import Cover
from distnls._dynamics.encounters import Encounters
from distnls._dynamics.largest_errors import LargestErrors
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.rows import merged, small_figures
from distnls._dynamics.sampler import Row
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.single_grid import SingleGrid
from distnls._dynamics.windows.convoy import Convoy
from distnls._dynamics.windows.radiation import mass_in_the_layer
from distnls._errors import InputError
from distnls._features.switches import SAME_TIME
from distnls._grids.resources import accuracy
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._stopwatch import Stopwatch
from distnls._storage.checkpoint import Checkpoint
from distnls._storage.folder import OBSERVABLES

_NOISE = 3.0  # times the accuracy and the norm of φ: an error that bends by less may be the grid's


class Evolution:
    """Begins at the start, or from a checkpoint. Every method is collective."""

    restart: Restart | None = None  # why the last leg has led back to the start
    largest: LargestErrors | None = None  # of solitons, unless a checkpoint did not keep them

    def __init__(
        self,
        plan: Plan,
        team: Team,
        reporter: Reporter,
        stopwatch: Stopwatch,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.plan = plan
        self.team = team
        self.reporter = reporter
        self.stopwatch = stopwatch
        self.schedule = Schedule(plan.case.output, plan.duration)
        record = checkpoint.record if checkpoint else {}
        self.cover: Cover
        if plan.case.has_windows:
            self.cover = Convoy(plan, team, reporter, stopwatch, checkpoint)
        else:
            self.cover = SingleGrid(Simulation(plan, team, reporter, stopwatch, checkpoint), record)
        self._note_the_scheme()
        if plan.soliton_model:
            self._modulation = Modulation(plan.soliton_model, record.get("modulation"))
            self._encounters = Encounters(plan)
            if checkpoint is None:
                self.largest = LargestErrors(self._encounters.first_interval)
            elif record.get("largest"):
                self.largest = LargestErrors(**record["largest"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.cover.close()

    @property
    def simulations(self) -> list[Simulation]:
        return self.cover.simulations

    @property
    def guards(self) -> Guards:
        """Any simulation's: they share their warnings."""
        return self.simulations[0].guards

    @property
    def elapsed(self) -> float:
        return self.cover.elapsed

    @property
    def t(self) -> float:
        return self.plan.time_at(self.elapsed)

    @property
    def finished(self) -> bool:
        return self.elapsed >= self.plan.duration

    @property
    def absorbs_radiation(self) -> bool:
        return self.plan.case.grid.radiation == "absorb"

    @property
    def radiated_mass(self) -> float:
        if not self.absorbs_radiation:
            return 0.0
        absorbed = self.cover.departed.absorbed + sum(s.clock.absorbed for s in self.simulations)
        return max(absorbed, 0.0) / self._unit

    @property
    def radiated_norm(self) -> float:
        """Of all that a layer has touched, against the L² norm of the whole of φ. Local."""
        held = sum(simulation.distributions.total for simulation in self.simulations)
        touched = sum(map(mass_in_the_layer, self.simulations))
        gone = self.radiated_mass * self._unit
        return math.sqrt((gone + touched) / (gone + held))

    @property
    def error(self) -> float | None:
        """The estimate for the component that fares worst. Local."""
        estimates = [simulation.errors for simulation in self.simulations]
        if any(own is None for own in estimates):
            return None
        weights = [simulation.attained for simulation in self.simulations]
        squares = np.sum(np.square(np.array(estimates)) * weights, axis=0)
        return math.sqrt(quotient(squares, np.sum(weights, axis=0)).max())

    def record(self) -> dict[str, Any]:
        """What a checkpoint holds besides the simulations' own."""
        record = self.cover.record()
        if self.plan.solitons:
            record["largest"] = self.largest and asdict(self.largest)
            record["modulation"] = self._modulation.memory
        return record

    def advance(self) -> set[str]:
        """Take one leg. Returns the kinds of output that are due at its end.

        If the steps so far turn out not to do, the clock is back at 0 instead, and `restart` says
        why.
        """
        target = self.schedule.next_after(self.elapsed)
        self.restart = self.cover.advance(self._next_look() if self.cover.has_met else math.inf)
        if self.restart:
            self._start_again(self.restart)
            return self.schedule.due(0.0)
        due = self.schedule.due(target) if self.elapsed == target else set()
        if self.largest and self.cover.has_met and "samples" not in due:
            with self.stopwatch.section("diagnostics"):
                self._look()
        return due

    def sample(self) -> Row:
        """One row of the diagnostics."""
        simulations = self.simulations
        with self.stopwatch.section("diagnostics"):
            rows = [simulation.sample() for simulation in simulations]
            row = merged(self.plan, rows)
            if "absorbed_mass" in row:
                departed = self.cover.departed
                row["absorbed_mass"] += (departed.absorbed + departed.lost) / self._unit
            if self.plan.solitons:
                row |= self._soliton_figures(row)
            row |= self._observables(float(row["mass"]))
            if self.absorbs_radiation:
                self.guards.check_radiation(self.t, self.radiated_mass, float(row["mass"]))
            floors = []
            if self.finished:
                let_go = self.radiated_norm if self.absorbs_radiation else 0.0
                floors = [s.floors(own, let_go) for s, own in zip(simulations, rows, strict=True)]
            self.guards.mark_small_figures(small_figures(row, floors))
        return row

    @property
    def _unit(self) -> float:
        return self.plan.equation.epsilon**self.plan.equation.dim

    def _note_the_scheme(self) -> None:
        method = self.simulations[0].case.time.method
        self.case: Case = changed(self.plan.case, {"time.method": method})

    def _start_again(self, restart: Restart) -> None:
        retraction = " The warnings so far no longer hold." if self.guards.state.warnings else ""
        self.reporter.pause()
        self.reporter.note(f"{restart.cause}, so the run starts again, finer.{retraction}")
        self.cover.start_again(restart)
        self._note_the_scheme()
        if self.plan.solitons:
            self.largest = LargestErrors(self._encounters.first_interval)

    def _observables(self, mass: float) -> Row:
        readings = [simulation.readings() for simulation in self.simulations]
        row: Row = {}
        for name, observable in self.plan.observables.items():
            reading = observable.combined([own[name] for own in readings])
            if self.elapsed == 0 and not math.isfinite(reading.value):
                raise InputError(
                    f"observables.{name}: is not real and finite on the initial data. Change it."
                )
            self.guards.check_observable(name, self.t, reading, mass)
            row[OBSERVABLES + name] = reading.value
        return row

    def _soliton_figures(self, row: Row) -> Row:
        solitons = self.plan.solitons
        assert solitons is not None
        patches = self.cover.patches()
        positions = solitons.orbits(self.elapsed).position
        centers = np.asarray(row["center"])[None]
        if len(positions) > 1:
            centers = solitons.errors.centers(patches, positions)
        if solitons.orbits.particles.have_unlike_parts and (
            text := unbinding_warning(solitons.errors, patches, positions, self.t)
        ):
            self.guards.warn("unbound", text)
        error, error_full = self._look().tolist()
        fit = self._modulation.row(self.elapsed, patches)
        radiated = math.sqrt(self.cover.departed.radiated_square / self._unit)
        fit["fit/remainder"] = math.hypot(fit["fit/remainder"], radiated)
        return {
            "newton": positions,
            "soliton_center": centers,
            "error": error,
            "error_full": error_full,
            **fit,
        }

    def _look(self) -> Real:
        """The errors of |φ| and of φ. Radiation that was let go counts as it was then."""
        assert self.plan.solitons is not None
        motion = self.plan.solitons.orbits(self.elapsed)
        squares = np.array([self.radiated_mass, self.cover.departed.radiated_square / self._unit])
        for patch in self.cover.patches_with_newton():
            squares += self.plan.solitons.errors.squares(patch, motion)
        errors = np.sqrt(np.maximum(squares, 0))
        if self.largest:
            mass = sum(simulation.distributions.total for simulation in self.simulations)
            noise = _NOISE * accuracy(self.plan.case) * math.sqrt(mass / self._unit)
            overlapping = self._encounters.overlap(self.cover, errors[0])
            self.largest.note(self.elapsed, errors, noise, overlapping)
        return np.asarray(errors)

    def _next_look(self) -> float:
        t = self.elapsed
        if self.largest is None or not self.largest.looks:
            return math.inf
        timelines = [simulation.space.planner.timeline for simulation in self.simulations]
        since_switch = t - max(timeline.stretch(t).start for timeline in timelines)
        interval = self.largest.next_interval(self.plan.duration, since_switch)
        if since_switch < self._encounters.first_interval + SAME_TIME * self.plan.duration:
            interval = min(interval, self._encounters.first_interval)
        error = self.largest.looks[-1][1]
        return t + min(interval, self._encounters.longest_interval(self.cover, error))
