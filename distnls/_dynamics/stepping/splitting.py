"""The fast step.

The kinetic propagator is a product of commuting 1-D factors, and the rotation is pointwise. So
a sweep along one axis can finish a kinetic stage, rotate, and begin the next kinetic stage, all
while some lines are in cache. The sweeps go back and forth over the axes, and a stage costs
N − 1 transposes. In a vector potential the factors do not commute, and it costs twice as many. So
it does with a term on the whole field, whose flow commutes with the stage and comes just before it.
If it tells linked components apart, the two do not commute, and it acts for a half on each side.
"""

import functools
import math

import numpy as np

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.block_sweeps import BlockSweeps
from distnls._dynamics.stepping.kinetic_flows import (
    Factors,
    kinetic_factors,
    kinetic_sweeps,
    longest_exact_step,
)
from distnls._dynamics.stepping.pointwise import Batch, Pointwise
from distnls._dynamics.stepping.schemes import Scheme
from distnls._dynamics.stepping.stages import Stages
from distnls._dynamics.stepping.stepper import Tally
from distnls._dynamics.stepping.tile_sweeps import TileSweeps, convolutions_for, suit_tiles
from distnls._errors import FAILURES
from distnls._kernels.fields import turn_by
from distnls._kernels.programs import run_program
from distnls._kernels.tiles import ABSENT, SWEEP_WORK, Records, SweepWork, run_sweeps
from distnls._parallel.sweeps import Fourier


def _by_stages(sweeps: Records) -> list[tuple[int, Records]]:
    """Cut before each sweep that has a stage. The first part's stage may be `ABSENT`."""
    parts = np.split(sweeps, np.flatnonzero(sweeps["stage"][1:] != ABSENT) + 1)
    return [(int(part["stage"][0]), part) for part in parts]


class Splitting:
    """A `Stepper`. Its stages keep `margin` away from a leg's ends, where the terms may switch."""

    def __init__(self, fourier: Fourier, pointwise: Pointwise, margin: float) -> None:
        self.grid = fourier.grid
        self._equation = pointwise.equation
        self.may_overflow = bool(self._equation.terms.changing_mass)
        self.resonant_step = self._equation.dispersion.resonant_step(self.grid.mesh)
        self._pointwise = pointwise
        self._margin = margin
        self._batch = self.grid.stopwatch.timed("potential", pointwise.batch)

        # A function may be traced on some ranks only, and all must make the same sweeps.
        tiled = not self.grid.team.max(not suit_tiles(fourier, pointwise))
        self.grid.load_kernels(run_sweeps if tiled else run_program, turn_by)
        if tiled:  # the other ranks then find them on disk
            self.grid.team.on_root(lambda: len(convolutions_for(self.grid.mesh)))
        with self.grid.team.agreed():
            self.sweeps = (TileSweeps if tiled else BlockSweeps)(fourier, pointwise)

        factors = functools.partial(
            kinetic_factors, self._equation, self.grid.mesh, self.sweeps.orders
        )
        self._factors = functools.lru_cache(maxsize=3)(factors)
        self._operators = [term.on(self.grid) for term in self._equation.terms.whole_field]
        terms = self._equation.terms
        self._is_driven = any(term.time_dependent for term in terms.whole_field)
        self._straddles = any(terms.tell_apart(j, k) for j, k in terms.links)
        # If the density changes before the rotation, they see a copy that is ahead.
        looks_ahead = self._operators and not (terms.keeps_mass or self._straddles)
        self._ahead = self.grid.new_field(self._equation.components) if looks_ahead else None

    def stable_step(self, scheme: Scheme) -> float:
        return min(self._pointwise.stable_step(scheme), longest_exact_step(self._equation, scheme))

    def fastest_beat(self, t: float) -> float:
        """About the largest angular frequency at which coupled levels beat; 0 if there are none."""
        if not self._equation.terms.links:
            return 0.0
        with self.grid.team.agreed():
            beat = self._pointwise.fastest_beat(t)
        return float(self.grid.team.max(beat))

    def advance(
        self, field: Complex, scheme: Scheme, t: float, steps: Real, metered: bool = False
    ) -> Tally:
        """Take the `steps` from time t, in place. If `metered`, sum the work."""
        stages = Stages(scheme, t, steps, self._margin)
        pointwise = self._pointwise
        here = self.grid.home
        sweeps, durations = kinetic_sweeps(self._equation, stages)
        factors = self._factors(durations)
        firsts = range(0, len(stages), pointwise.batch_size)
        cuts = np.flatnonzero(sweeps["stage"] != ABSENT)[firsts[1:]]
        self.sweeps.enter(field, 1.0)
        taken = np.zeros(())
        for first, part in zip(firsts, np.split(sweeps, cuts), strict=True):
            batch = self._inputs(stages, first, metered)
            if self._straddles:
                taken = taken + self._run_between_operators(field, part, factors, batch)
            elif self._operators:
                taken = taken + self._run_with_operators(field, part, factors, batch)
            else:
                self.sweeps.run(field, here, part, factors, batch)
            here = int(part["axis"][-1])
        self.sweeps.enter(field, -1.0)
        *sums, moving_potential = taken + self.sweeps.take_sums()
        failure = self.sweeps.failure
        self.sweeps.failure = None
        with self.grid.team.agreed():  # a failure waits until here, so that no rank hangs
            if failure is not None:
                raise failure
        if pointwise.program.loop.sums[-1].names and self.grid.team.max(
            not math.isfinite(moving_potential)
        ):
            with self.grid.team.agreed():
                pointwise.require_finite_rests(stages.times)
        if not (self._is_driven or any(term.names for term in pointwise.program.loop.sums[:-1])):
            return Tally(0.0, 0.0, 0.0)
        absorbed, lost, work = (self.grid.team.sum(sums) * self.grid.mesh.cell).tolist()
        return Tally(absorbed, lost, work if metered else 0.0)

    def _run_with_operators(
        self, field: Complex, sweeps: Records, factors: Factors, batch: Batch
    ) -> Real:
        """Returns the operators' sums, and those that it has taken from the sweeps."""
        home = self.grid.home
        ahead = self._ahead
        taken = np.zeros(())
        halves = (
            batch
            if ahead is None
            else self._inputs(batch.stages.first_halves(), batch.first, False)
        )
        for stage, part in _by_stages(sweeps):
            if stage != ABSENT and ahead is not None:
                np.copyto(ahead, field)
                taken = taken + self.sweeps.take_sums()
                self._stage_alone(ahead, stage, factors, halves)
                self.sweeps.take_sums()
            if stage != ABSENT:
                source = field if ahead is None else ahead
                whole = batch.stages.durations[stage, 0]
                taken = taken + self._flow(field, whole, source, batch, stage)
            self.sweeps.run(field, home, part, factors, batch)
        return taken

    def _run_between_operators(
        self, field: Complex, sweeps: Records, factors: Factors, batch: Batch
    ) -> Real:
        """The operators are the outermost of each stage's flows. Returns their sums."""
        taken = np.zeros(())
        for stage, part in _by_stages(sweeps):
            if stage == ABSENT:
                self.sweeps.run(field, self.grid.home, part, factors, batch)
                continue
            _, before, after = batch.stages.durations[stage]
            taken = taken + self._flow(field, before, field, batch, stage)
            self._stage_alone(field, stage, factors, batch)
            taken = taken + self._flow(field, after, field, batch, stage)
            rest = part.copy()
            rest["stage"] = ABSENT
            self.sweeps.run(field, self.grid.home, rest, factors, batch.past(stage))
        return taken

    def _stage_alone(self, field: Complex, stage: int, factors: Factors, batch: Batch) -> None:
        home = self.grid.home
        sweep = np.array([SweepWork(home, stage=stage)], dtype=SWEEP_WORK)
        self.sweeps.run(field, home, sweep, factors, batch)

    def _flow(
        self, field: Complex, duration: float, source: Complex, batch: Batch, stage: int
    ) -> Real | float:
        """That of the operators. Returns their work, in its place among the sweeps' sums."""
        if not self._is_driven:
            for operator in self._operators:
                operator.flow(field, duration, source)
            return 0.0
        t = float(batch.stages.times[stage])
        nudged = float(batch.stages.nudged[stage])
        times = [t, nudged] if batch.metered else [t]
        rise = sum(each.driven_flow(field, duration, source, times) for each in self._operators)
        return np.array([0, 0, duration * rise / (nudged - t), 0]) if rise else 0.0

    def _inputs(self, stages: Stages, first: int, metered: bool) -> Batch:
        try:
            return self._batch(stages, first, metered)
        except FAILURES as error:
            self.sweeps.failure = self.sweeps.failure or error
            return self._pointwise.blank_batch(stages, first)
