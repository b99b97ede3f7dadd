"""The pointwise stage of a splitting scheme: iε ψ_t = (V + g|ψ|^2p − iεσ) ψ, solved exactly."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._case.case import Equation
from distnls._errors import FAILURES
from distnls._kernels.lines import damp
from distnls._kernels.rotation import rotate
from distnls._parallel.sweeps import Fourier, Sweep
from distnls._physics.frame import Frame
from distnls._solvers.work import WorkMeter

BlockUpdate = Callable[[slice, Complex], None]

_NO_REST = np.zeros((0, 0))
_BATCH_POINTS = 2**15  # a moving potential's pieces are evaluated for many stages at once


class Tally(NamedTuple):
    absorbed: float  # of ∫|ψ|²
    work: float  # ∫∫ ∂tV |ψ|², if it was metered


class Pointwise:
    """Call `begin`, then `stage` for each stage in order, then `finish`."""

    def __init__(
        self, fourier: Fourier, equation: Equation, frame: Frame, damping: list[Real] | None = None
    ) -> None:
        self._grid = grid = fourier.grid
        self._equation, self._frame, self.damping = equation, frame, damping
        self._axes = [grid.mesh.coordinates(axis) for axis in range(grid.dim)]
        self._rotate = grid.stopwatch.timed("kernels", rotate)
        self._pieces_at = grid.stopwatch.timed("potential", frame.pieces)
        self._rest_at = grid.stopwatch.timed("potential", frame.potential.rest)
        self._static_rest: dict[int, Real] = {}
        self._times = np.zeros(1)
        self._batch, self._absorbed = range(1), 0.0
        self._failure: BaseException | None = None
        self._meter: WorkMeter | None = None
        with grid.team.agreed():
            self._pieces, self._origins = frame.pieces(self._axes, self._times)
            # Rotations happen along the first and the last axis.
            for sweep in (
                {fourier.sweeps[0], fourier.sweeps[-1]} if frame.potential.has_rest else ()
            ):
                rest_of = self._rest(sweep, 0, 0.0)
                table = np.empty((sweep.count, sweep.n))
                for lines in sweep.ranges():
                    table[lines] = rest_of(lines)
                if frame.static:
                    self._static_rest[sweep.axis] = table

    def begin(self, times: Real, step: float, metered: bool) -> None:
        """Announce the time of each coming stage, with a row for each step."""
        self._times, self._absorbed = times.ravel(), 0.0
        potential = self._frame.potential
        metered = metered and potential.time_dependent and self.damping is None
        self._meter = WorkMeter(self._frame, self._axes, times, step) if metered else None
        if not self._frame.static:
            self._batch = range(0)

    def stage(self, sweep: Sweep, index: int, duration: float) -> BlockUpdate:
        """The function that takes each block of `sweep` through stage `index`."""
        row = 0 if self._frame.static else self._row_for(index)
        pieces = [np.array(piece[row]) for piece in self._pieces]
        along, across = pieces[sweep.axis], sweep.across(pieces, np.add)
        rest_of = self._rest(sweep, row, self._times[index])
        g, p, rate = self._equation.g, self._equation.p, -duration / self._equation.epsilon
        meter = None
        if self._meter and not self._failure:
            later_rest = self._rest(sweep, row, self._meter.nudged[index])
            meter = self._meter.stage(sweep, index, row, duration, later_rest)

        def update(lines: slice, block: Complex) -> None:
            try:
                rest = rest_of(lines)
                if meter:
                    meter(lines, block, rest)
            except FAILURES as error:
                self._failure, rest = self._failure or error, _NO_REST
            self._rotate(block, along, across[lines], rest, g, p, rate)

        return update if self.damping is None else self._damped(update, sweep, duration)

    def finish(self) -> Tally:
        """A potential's failure waits until here, so that no rank hangs."""
        failure, self._failure = self._failure, None
        with self._grid.team.agreed():
            if failure is not None:
                raise failure
        if self.damping is None and self._meter is None:
            return Tally(0.0, 0.0)
        sums = self._grid.team.sum([self._absorbed, self._meter.total if self._meter else 0.0])
        return Tally(*(sums * self._grid.mesh.cell).tolist())

    def _row_for(self, index: int) -> int:
        if index not in self._batch:
            times = self._times[
                index : index + max(1, _BATCH_POINTS // max(self._grid.mesh.points))
            ]
            try:
                self._pieces, self._origins = self._pieces_at(self._axes, times)
                if self._meter:
                    self._meter.prepare(index, self._origins)
            except FAILURES as error:
                self._failure = self._failure or error
                return 0
            self._batch = range(index, index + len(times))
        return index - self._batch.start

    def _rest(self, sweep: Sweep, row: int, t: float) -> Callable[[slice], Real]:
        if not self._frame.potential.has_rest:
            return lambda _lines: _NO_REST
        if sweep.axis in self._static_rest:
            return self._static_rest[sweep.axis].__getitem__
        placed = zip(self._axes, self._grid.regions[sweep.axis], self._origins[row], strict=True)
        axes = [x[part] + origin for x, part, origin in placed]
        return lambda lines: np.array(self._rest_at(sweep.coordinates(lines, axes), t), order="C")

    def _damped(self, update: BlockUpdate, sweep: Sweep, duration: float) -> BlockUpdate:
        """Damp, rotate, damp. The first factor leaves |ψ|^2p at its mean over the stage.

        That is exact for either sign of `duration`, so the schemes keep their order, except
        for the nonlinear term in the corners where two layers meet.
        """
        assert self.damping is not None
        before, after = [], []
        for rate in self.damping:
            z = 2 * self._equation.p * rate * duration
            mean = np.divide(-np.expm1(-z), z, out=np.ones_like(z), where=z != 0)
            before.append(mean ** (0.5 / self._equation.p))
            after.append(np.exp(-rate * duration) / before[-1])
        across_before, across_after = (sweep.across(f, np.multiply) for f in (before, after))

        def damped_update(lines: slice, block: Complex) -> None:
            self._absorbed += damp(block, before[sweep.axis], across_before[lines])
            update(lines, block)
            self._absorbed += damp(block, after[sweep.axis], across_after[lines])

        return damped_update
