"""Take some paths from the start to the end, each with a shadow that takes other steps."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real, densities, quotient
from distnls._diagnostics.conserved import conserved
from distnls._diagnostics.distributions import Distributions, in_the_tail, near_the_faces
from distnls._diagnostics.observables.moment import Moment
from distnls._diagnostics.patch import Patch
from distnls._diagnostics.pictures.densities import LINE_BINS, View, views
from distnls._diagnostics.pictures.momenta import along_the_line, in_shells
from distnls._dynamics.control.workspace import stepper_for
from distnls._dynamics.ensemble.bundle_rows import BundleRows, has_bundle_rows
from distnls._dynamics.ensemble.course import Course, Leg, course_of
from distnls._dynamics.ensemble.tally import MOST_NAMED, Figures, Moments, PathTally
from distnls._dynamics.planning.first_field import data_of
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.sampler import tallies_mass
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.stepping.exponential.action_program import is_written
from distnls._dynamics.stepping.marching import steps_across
from distnls._dynamics.stepping.noise.kicks import add_initial_noise
from distnls._dynamics.stepping.noise.stepper import NoisyStepper
from distnls._dynamics.stepping.pointwise import Pointwise
from distnls._dynamics.stepping.schemes import METHODS
from distnls._parallel.grid import Grid
from distnls._parallel.spectral.transform import whole_transform
from distnls._parallel.sweeps import Fourier
from distnls._storage.folder import OBSERVABLES
from distnls._storage.lines import line_stride

IN_SPACE = "pictures/space/"  # the names of the densities, before the number of a view
IN_MOMENTUM = "pictures/momentum"
LEVELS = "levels/"  # squares of shares of the L² norm, by axis: in the "tails" and at the "edges"

_BUNDLE_POINTS = 2**13  # so that a step's arrays stay in the second cache
_MOST_IN_A_BUNDLE = 128
_PROBED_PAIRS = 4  # of steps
_HUGE = 1e100  # a figure beyond this has overflowed, and its square would too

Pause = Callable[[], None]


def bundle_size(plan: Plan) -> int:
    """It depends on the case alone."""
    terms = plan.equation.terms
    is_compiled = all(is_written(term, plan.equation.components) for term in terms.local)
    if plan.case.dim > 1 or terms.whole_field or not is_compiled or plan.mesh.size > LINE_BINS:
        return 1
    count = _BUNDLE_POINTS // plan.mesh.size // plan.equation.components
    return int(np.clip(count // 2 * 2, 2, _MOST_IN_A_BUNDLE))


class PathTaker:
    """On the grid of a simulation, whose guards have judged the data.

    Every method is collective.
    """

    def __init__(self, simulation: Simulation) -> None:
        self.plan = plan = simulation.plan
        self.simulation = simulation
        self._space = space = simulation.space
        self._data = data_of(plan, space.fourier).field
        self._scheme = METHODS[plan.case.time.method or ""]
        self.size = bundle_size(plan)
        self._stepper = space.stepper
        if self.size > 1:
            grid = space.grid.owning(Grid(space.grid.team, space.grid.mesh, paths=self.size))
            pointwise = Pointwise(grid, plan.equation, plan.frame) if plan.splits else None
            self._stepper = stepper_for(plan, Fourier(grid), pointwise)
        self._one, self._work = (space.grid.new_field(len(self._data)) for _ in range(2))
        self._probed = self._data  # the last fields of the paths that were last probed
        self.views: dict[str, View] = {}  # where each picture lies
        self._course: tuple[float, Course] | None = None
        self._pictures(self._data, simulation.distributions)

    @property
    def order(self) -> int:
        """Of the means.

        Without lasting noise, a rough field still keeps them under the scheme's.
        """
        return 2 if isinstance(self._stepper, NoisyStepper) else min(self._scheme.order, 3)

    def outputs(self) -> Iterator[tuple[float, set[str]]]:
        """Each time with what is due then: "samples", "pictures", or both."""
        schedule = self.simulation.schedule
        stride = line_stride(self.plan.case.output.samples)
        t = 0.0
        for number in itertools.count():
            due = schedule.due(t)
            is_line = self.plan.case.dim == 1 and "samples" in due and number % stride == 0
            is_drawn = is_line or t in (0.0, self.plan.duration) or due - {"samples"}
            yield t, (due & {"samples"}) | ({"pictures"} if is_drawn else set())
            if t == self.plan.duration:
                return
            t = schedule.next_after(t)

    def course(self, step: float) -> Course:
        if self._course is None or self._course[0] != step:
            self._course = step, course_of(self.simulation, step, (t for t, _ in self.outputs()))
        return self._course[1]

    def tally(self, first: int, count: int, step: float, pause: Pause, probes: bool) -> PathTally:
        """Of up to `size` paths. `pause` is called after each leg.

        If it `probes`, the last fields are kept, and searched for aliasing.
        """
        readings: dict[str, float] = defaultdict(float)
        course = self.course(step)
        ratio = course.ratio
        field = self._started(first)
        own = self._figures(field, course.legs, pause, readings, with_pictures=True)
        if probes:
            self._probed = field
        field = self._started(first)
        other = self._figures(field, course.other_legs, pause, {}, with_pictures=False)
        with np.errstate(all="ignore"):
            errors = {name: (other[name] - own[name]) / (ratio**self.order - 1) for name in other}
            is_sound = np.all(np.abs([own["mass"], own["energy"]]) < _HUGE, axis=(0, 2))[:count]
            has_error = is_sound & np.all(np.abs(errors["energy"]) < _HUGE, axis=1)[:count]
            figures = Moments.of({name: rows[:count][is_sound] for name, rows in own.items()})
            step_errors = Moments.of(
                {name: rows[:count][has_error] for name, rows in errors.items()}
            )
        aliasing = self._aliasing() if probes else 0.0
        failed = (first + np.flatnonzero(~is_sound)).tolist()
        return PathTally(
            figures, step_errors, failed[:MOST_NAMED], len(failed), dict(readings), aliasing
        )

    def local_error(self, step: float, at_the_end: bool) -> float:
        """The root mean square of the relative distance that a few steps leave from double ones.

        They take no noise, whose share of a path's error cancels in the means.
        """
        stepper = self._stepper.plain if isinstance(self._stepper, NoisyStepper) else self._stepper
        fields = [self._started(0), self._started(0)]
        span = min(2 * _PROBED_PAIRS * step, self.plan.duration)
        pairs = steps_across(span, 2 * step)
        for field, count in zip(fields, (2 * pairs, pairs), strict=True):
            if at_the_end and self._probed is not self._data:
                field[...] = self._probed
            t = self.plan.duration - span if at_the_end else 0.0
            stepper.advance(field, self._scheme, t, np.full(count, span / count))
        with np.errstate(all="ignore"):
            parts = [
                densities(own).reshape(len(own), self.size, -1)
                for own in (fields[0], fields[0] - fields[1])
            ]
            sizes, gaps = self._space.grid.team.sum([part.sum(axis=(0, 2)) for part in parts])
            ratios = quotient(gaps, sizes)[np.isfinite(sizes)]
        return float(np.sqrt(np.nan_to_num(ratios, nan=1).mean())) if len(ratios) else 1.0

    def _one_of(self, field: Complex, lane: int) -> Complex:
        """A path of a bundle, until the next is asked for."""
        self._one[...] = field[:, lane] if self.size > 1 else field
        return self._one

    def _aliasing(self) -> float:
        field = self._one_of(self._probed, 0)
        duration = self.plan.duration
        with np.errstate(all="ignore"):
            found = self._space.distributions_of(field, duration)
        if not 0 < found.total < _HUGE:
            return 0.0
        measured = found, found.own_references, (0.0, duration)
        errors = self._space.resolution_errors(self.simulation.guards.state, field, *measured)
        return float(errors.levels.max())

    def _started(self, first: int) -> Complex:
        grid = self._stepper.grid
        field = grid.new_field(len(self._data))
        field[...] = grid.for_each_path(self._data)
        add_initial_noise(grid, self.plan.equation, field, first)
        if isinstance(self._stepper, NoisyStepper):
            self._stepper.take_path(first)
        return field

    def _figures(
        self,
        field: Complex,
        legs: dict[float, list[Leg]],
        pause: Pause,
        readings: dict[str, float],
        with_pictures: bool,
    ) -> Figures:
        """By path and time."""
        columns: dict[str, list[Real]] = defaultdict(list)
        for t, due in self.outputs():
            for start, steps in legs[t]:
                with np.errstate(all="ignore"):  # a path that overflows is counted
                    self._stepper.advance(field, self._scheme, start, steps)
                pause()
            if not with_pictures:
                due = due - {"pictures"}
            with np.errstate(all="ignore"):
                for name, values in self._measured(field, t, due, readings).items():
                    columns[name].append(values)
        figures = {name: np.stack(own, axis=1) for name, own in columns.items()}
        if tallies_mass(self.plan.equation):
            figures["absorbed_mass"] = figures["mass"][:, :1] - figures["mass"]
        return figures

    def _measured(
        self, field: Complex, t: float, due: set[str], readings: dict[str, float]
    ) -> Figures:
        if not due:
            return {}
        if self.size == 1 or not has_bundle_rows(self.plan):
            lanes = range(self.size)
            rows = [self._of_one(self._one_of(field, lane), t, due, readings) for lane in lanes]
            return {name: np.array([row[name] for row in rows]) for name in rows[0]}
        bundle = BundleRows(self.plan, self._space, field, t)
        figures = {}
        found = self.simulation.distributions
        if "samples" in due:
            figures = bundle.figures(self.simulation.guards.state.periodic[0])
            figures |= bundle.observables(self._moment(self._data, found, t))
            if left := [
                name for name in self.plan.observables if OBSERVABLES + name not in figures
            ]:
                rows = [
                    self._observed(self._one_of(field, j), t, left, readings)
                    for j in range(self.size)
                ]
                figures |= {name: np.array([row[name] for row in rows]) for name in rows[0]}
        if "pictures" in due:
            mesh = found.mesh
            figures[f"{IN_SPACE}0"] = bundle.density.swapaxes(0, 1)
            width = np.ptp(self.views[IN_MOMENTUM].extent) / mesh.size
            figures[IN_MOMENTUM] = np.fft.fftshift(bundle.masses, axes=-1).swapaxes(0, 1) / width
            parts = {
                "edges": (bundle.density, near_the_faces),
                "tails": (bundle.masses, in_the_tail),
            }
            for name, (own, outer) in parts.items():
                shares = quotient(
                    own[..., outer(mesh.bases[0])].sum(axis=(0, 2)), own.sum(axis=(0, 2))
                )
                figures[LEVELS + name] = shares[:, None]
        return figures

    def _of_one(
        self, field: Complex, t: float, due: set[str], readings: dict[str, float]
    ) -> Figures:
        plan = self.plan
        space = self._space
        is_finite = np.isfinite(space.grid.squared_norms(field).sum() ** 4)
        if not is_finite:  # it is measured as the data are, for the names
            field = self._data
        found = space.distributions_of(field, t)
        row: dict[str, Any] = {}
        if "samples" in due:
            row, _ = conserved(space.grid, plan.equation, plan.frame, field, found, t)
            row["peak"] = space.peak(field)
            row |= self._observed(field, t, list(plan.observables), readings, found)
            row |= self._of_the_solitons(field, t)
        if "pictures" in due:
            row |= self._pictures(field, found)
            row[LEVELS + "edges"] = found.edges(found.total or 1.0) ** 2
            row[LEVELS + "tails"] = found.tails(found.total or 1.0) ** 2
        return {
            name: np.asarray(values) * (1 if is_finite else np.nan) for name, values in row.items()
        }

    def _of_the_solitons(self, field: Complex, t: float) -> Figures:
        solitons = self.plan.solitons
        if solitons is None:
            return {}
        members = tuple(range(len(solitons.profiles)))
        patch = Patch(self._space.fourier, field, self._work, self.plan.frame.placement(t), members)
        motion = solitons.orbits(t)
        error, error_full = np.sqrt(np.maximum(solitons.errors.squares(patch, motion), 0))
        centers = solitons.errors.centers([patch], motion.position)
        return {
            "newton": motion.position,
            "soliton_center": centers,
            "error": error,
            "error_full": error_full,
        }

    def _moment(self, field: Complex, found: Distributions, t: float) -> Moment:
        placement = self.plan.frame.placement(t)
        epsilon = self.plan.equation.epsilon
        return Moment(self._space.fourier, field, self._work, found, placement, t, epsilon, False)

    def _observed(
        self,
        field: Complex,
        t: float,
        names: list[str],
        readings: dict[str, float],
        found: Distributions | None = None,
    ) -> dict[str, Any]:
        if not names or not np.isfinite(self._space.grid.squared_norms(field).sum() ** 4):
            return {OBSERVABLES + name: np.nan for name in names}
        moment = self._moment(field, found or self._space.distributions_of(field, t), t)
        wanted = {name: self.plan.observables[name] for name in names}
        own = self._space.observer.readings(wanted, moment, self.simulation.guards.level)
        for name, reading in own.items():
            readings[name] = max(readings.get(name, 0.0), reading.error)
        return {OBSERVABLES + name: reading.value for name, reading in own.items()}

    def _pictures(self, field: Complex, found: Distributions) -> Figures:
        grid = self._space.grid
        epsilon = self.plan.equation.epsilon
        at_rest = np.zeros(grid.dim)
        own = views(grid.mesh, len(field), [(grid.region, field)] if field.size else [], ())
        totals = grid.team.sum_each([view.by_component for view in own])
        for j, (view, total) in enumerate(zip(own, totals, strict=True)):
            self.views[f"{IN_SPACE}{j}"] = replace(view, by_component=total)
        if grid.dim == 1:
            self.views[IN_MOMENTUM] = along_the_line(found, at_rest, epsilon)
        elif not self.plan.equation.terms.gauge_term:
            self._work[...] = field
            self.views[IN_MOMENTUM] = in_shells(whole_transform(grid), self._work, at_rest, epsilon)
        return {name: view.by_component for name, view in self.views.items()}
