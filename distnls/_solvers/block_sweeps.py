"""Sweeps through FFTW, for any sizes and any terms."""

from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._errors import FAILURES
from distnls._parallel.sweeps import Fourier, Sweep
from distnls._solvers.pointwise import Batch, Pointwise


class BlockSweeps:
    """A user's function that fails is kept in `failure`, so that no rank is left waiting."""

    def __init__(self, fourier: Fourier, pointwise: Pointwise) -> None:
        self._grid, self._sweeps, self._pointwise = fourier.grid, fourier.sweeps, pointwise
        self.orders = [np.arange(n) for n in fourier.grid.mesh.points]  # of the wavenumbers
        self.failure: BaseException | None = None
        self.take_sums = pointwise.program.take_sums
        self._run = self._grid.stopwatch.timed("kernels", pointwise.program.run)
        self._moving_tables = self._grid.stopwatch.timed("potential", pointwise.tables)
        self._tables: dict[tuple[int, int], Real] = {}

    def run(self, field: Complex, here: int, sweeps: Any, factors: Complex, batch: Batch) -> None:
        """`here` is the axis that the field has been turned to."""
        for axis, before, stage, after in sweeps.tolist():
            self._grid.turn(field, here, axis)
            here, sweep = axis, self._sweeps[axis]
            if stage >= 0:
                rows = batch.rows[min(stage - batch.first, len(batch.rows) - 1)]
                inputs = np.ascontiguousarray(rows[:, axis, : sweep.n]), sweep.across(rows)
            for lines, block in sweep.blocks(field) if max(before, stage) >= 0 else ():
                if before >= 0:
                    sweep.convolve(block, factors[axis, before, :, : sweep.n])
                if stage >= 0:
                    try:
                        tables = self._tables_for(sweep, lines, batch, stage)
                        self._run(
                            block, lines.start, *inputs, tables, batch.scalars[stage - batch.first]
                        )
                    except FAILURES as error:
                        self.failure = self.failure or error
                if after >= 0:
                    sweep.convolve(block, factors[axis, after, :, : sweep.n])

    def _tables_for(self, sweep: Sweep, lines: slice, batch: Batch, stage: int) -> Real:
        if self._pointwise.tables_move:
            return self._moving_tables(sweep, lines, batch, stage)
        if (sweep.axis, lines.start) not in self._tables:
            self._tables[sweep.axis, lines.start] = self._pointwise.tables(sweep, lines)
        return self._tables[sweep.axis, lines.start]
