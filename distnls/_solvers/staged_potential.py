"""One potential at each stage of a leg, as the kernels want it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._parallel.sweeps import Fourier, Sweep
from distnls._physics.frame import Frame
from distnls._physics.potential import Potential
from distnls._solvers.stages import Stages
from distnls._solvers.work import Power, WorkMeter

NO_REST = np.zeros((0, 0))


class Heights(NamedTuple):
    """On a sweep's line l, at its point j, the potential is along[j] + across[l] + rest."""

    along: Real
    across: Real
    rest: Callable[[slice], Real]  # on some lines
    meter: Callable[[slice, Real], Power] | None


class StagedPotential:
    """Call `begin`, then `stage` for each stage in order. A user's function may fail in either."""

    def __init__(self, fourier: Fourier, frame: Frame, potential: Potential) -> None:
        self._grid = grid = fourier.grid
        self._frame, self._potential = frame, potential
        self._static = not (frame.moves or potential.time_dependent)
        self._axes = [grid.mesh.coordinates(axis) for axis in range(grid.dim)]
        self._pieces_at = grid.stopwatch.timed("potential", frame.pieces)
        self._rest_at = grid.stopwatch.timed("potential", potential.rest)
        self._static_rest: dict[int, Real] = {}
        self._batch = range(1)
        self._meter: WorkMeter | None = None
        self._pieces, self._origins = frame.pieces(potential, self._axes, np.zeros(1))
        # Rotations happen along the first and the last axis.
        for sweep in {fourier.sweeps[0], fourier.sweeps[-1]} if potential.has_rest else ():
            rest_of = self._rest(sweep, 0, 0.0)
            table = np.empty((sweep.count, sweep.n))
            for lines in sweep.ranges():
                table[lines] = rest_of(lines)
            if self._static:
                self._static_rest[sweep.axis] = table

    def begin(self, stages: Stages, metered: bool) -> None:
        self._stages, self._meter = stages, None
        if metered and self._potential.time_dependent:
            self._meter = WorkMeter(self._frame, self._potential, self._axes, stages)
        if not self._static:
            self._batch = range(0)

    def stage(self, sweep: Sweep, index: int) -> Heights:
        row = 0 if self._static else self._row_for(index)
        pieces = [np.array(piece[row]) for piece in self._pieces]
        meter = None
        if self._meter:
            later_rest = self._rest(sweep, row, self._stages.nudged[index])
            meter = self._meter.stage(sweep, index, row, later_rest)
        rest = self._rest(sweep, row, self._stages.times[index])
        return Heights(pieces[sweep.axis], sweep.across(pieces, np.add), rest, meter)

    def _row_for(self, index: int) -> int:
        if index not in self._batch:
            batch = self._stages.batch(index, self._grid.mesh)
            times = self._stages.times[index : batch.stop]
            self._pieces, self._origins = self._pieces_at(self._potential, self._axes, times)
            if self._meter:
                self._meter.prepare(index, self._origins)
            self._batch = batch
        return index - self._batch.start

    def _rest(self, sweep: Sweep, row: int, t: float) -> Callable[[slice], Real]:
        if not self._potential.has_rest:
            return lambda _lines: NO_REST
        if sweep.axis in self._static_rest:
            return self._static_rest[sweep.axis].__getitem__
        placed = zip(self._axes, self._grid.regions[sweep.axis], self._origins[row], strict=True)
        axes = [x[part] + origin for x, part, origin in placed]
        return lambda lines: np.array(self._rest_at(sweep.coordinates(lines, axes), t), order="C")
