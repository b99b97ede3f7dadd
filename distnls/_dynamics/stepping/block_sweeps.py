"""Sweeps through FFTW, for any sizes and any terms."""

import numpy as np

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.kinetic_flows import Factors
from distnls._dynamics.stepping.pointwise import Batch, Pointwise
from distnls._errors import FAILURES
from distnls._kernels.fields import turn_by
from distnls._kernels.tiles import ABSENT, Records
from distnls._mesh import Twist
from distnls._parallel.gauged import turn_block
from distnls._parallel.sweeps import Fourier, Sweep


class BlockSweeps:
    """A user's function that fails is kept in `failure`, so that no rank is left waiting."""

    def __init__(self, fourier: Fourier, pointwise: Pointwise) -> None:
        self._grid = fourier.grid
        self._sweeps = fourier.plain.sweeps
        self._pointwise = pointwise
        self._twists = [sweep.twist for sweep in fourier.sweeps]
        self.orders = [np.arange(n) for n in fourier.grid.mesh.shape]  # of the wavenumbers
        self.failure: BaseException | None = None
        self.take_sums = pointwise.program.take_sums
        self._run = self._grid.stopwatch.timed("kernels", pointwise.program.run)
        self._moving_tables = self._grid.stopwatch.timed("potential", pointwise.tables)
        self._tables: dict[tuple[int, int], Real] = {}

    def enter(self, field: Complex, sign: float) -> None:
        """These sweeps keep the field in its own gauge."""

    def run(
        self, field: Complex, here: int, sweeps: Records, factors: Factors, batch: Batch
    ) -> None:
        """`here` is the axis that the field has been turned to."""
        flow = 0  # counted from the one before the batch's first stage
        for axis, before, stage, after in sweeps.tolist():
            self._grid.turn(field, here, axis)
            here = axis
            sweep = self._sweeps[axis]
            if before == stage == after == ABSENT:
                continue
            twist = self._twists[axis]
            if batch.uneven and axis < self._grid.home:
                twist = Twist(batch.uneven.angles[axis][flow : flow + 1], None)
            if stage != ABSENT:
                flow = stage + 1 - batch.first
                rows = _rows_for(sweep, batch, stage)
            for lines, block in sweep.blocks(field):
                if before != ABSENT:
                    _flow(sweep, lines, block, twist, factors, before)
                if stage != ABSENT:
                    self._run_on(sweep, lines, block, rows, batch, stage)
                if after != ABSENT:
                    _flow(sweep, lines, block, twist, factors, after)

    def run_stage(self, field: Complex, batch: Batch, stage: int) -> None:
        """With no kinetic flow, on a field at home."""
        sweep = self._sweeps[-1]
        rows = _rows_for(sweep, batch, stage)
        for lines, block in sweep.blocks(field):
            self._run_on(sweep, lines, block, rows, batch, stage)

    def _run_on(
        self,
        sweep: Sweep,
        lines: slice,
        block: Complex,
        rows: tuple[Real, Real],
        batch: Batch,
        stage: int,
    ) -> None:
        try:
            tables = self._tables_for(sweep, lines, batch, stage)
            self._run(block, lines.start, *rows, tables, batch.scalars[stage - batch.first])
        except FAILURES as error:
            self.failure = self.failure or error

    def _tables_for(self, sweep: Sweep, lines: slice, batch: Batch, stage: int) -> Real:
        if self._pointwise.tables_move:
            return self._moving_tables(sweep, lines, batch, stage)
        if (sweep.axis, lines.start) not in self._tables:
            self._tables[sweep.axis, lines.start] = self._pointwise.tables(sweep, lines)
        return self._tables[sweep.axis, lines.start]


def _rows_for(sweep: Sweep, batch: Batch, stage: int) -> tuple[Real, Real]:
    """Their parts along the sweep's lines, and across them."""
    rows = batch.rows[min(stage - batch.first, len(batch.rows) - 1)]
    return np.ascontiguousarray(rows[:, sweep.axis, : sweep.n]), sweep.across(rows)


def _flow(
    sweep: Sweep, lines: slice, block: Complex, twist: Twist, factors: Factors, which: int
) -> None:
    turn_block(block, twist.angles, lines, 1.0)
    if twist.shifts is None:
        sweep.convolve(block, factors.values[sweep.axis, which, :, : sweep.n])
    else:
        dispersion = factors.dispersion
        for j, (part, time) in enumerate(zip(block, factors.times[sweep.axis, which], strict=True)):
            k = sweep.wavenumbers + twist.shifts[j % len(twist.shifts), lines]
            energies = dispersion.along(sweep.axis, j, k).reshape(-1)
            turn_by(sweep.forward(part).reshape(-1), energies, -time / dispersion.epsilon)
            sweep.backward(part)
        block /= sweep.n
    turn_block(block, twist.angles, lines, -1.0)
