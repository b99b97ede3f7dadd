"""The pointwise stage on one grid: its program, and what that is fed at each stage.

The work, ∫∫ ∂tV |ψ|² and its kin, is summed at the scheme's own stages, so it has the scheme's
order. That on a moving frame's orbit is left out: the orbit has it, and no step is set by it.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import AXIS_NAMES, Real, open_mesh, slabs
from distnls._dynamics.stepping.levels import coupled_levels
from distnls._dynamics.stepping.schemes import Scheme
from distnls._dynamics.stepping.stage_program import DURATIONS, Row, StageProgram, program_of
from distnls._dynamics.stepping.stages import Stages
from distnls._formulas.formula import Formula
from distnls._formulas.functions import variables_at
from distnls._parallel.gauged import by_lines, twist_of
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Sweep
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame
from distnls._physics.interfaces.layer import absorbing_factors
from distnls._physics.interfaces.local import SHARES
from distnls._physics.potential import Potential
from distnls._physics.terms.nonlinearity.power_law import PowerLaw

_BATCH_POINTS = 2**18  # on an axis, over the rows and the stages that are evaluated at once


class UnevenField(NamedTuple):
    """What a magnetic field does as a frame moves through it, by time, line and point."""

    drifts: Real  # a potential at each stage, on the lines along the last axis
    angles: list[Real]  # each other axis's twist, for the kinetic flows on both sides of each stage


class Batch(NamedTuple):
    """The inputs of the stages from `first` on. Rows that never change have one stage only."""

    stages: Stages
    first: int
    metered: bool
    origins: Real  # (stages, N) of the frame
    rows: Real  # (stages, rows, N, points) the part along each axis
    scalars: Real  # (stages, scalars)
    uneven: UnevenField | None

    def past(self, stage: int) -> "Batch":
        """For sweeps that begin with the kinetic flow after that stage."""
        if self.uneven is None:
            return self
        angles = [own[stage + 1 - self.first :] for own in self.uneven.angles]
        return self._replace(uneven=self.uneven._replace(angles=angles))


class Pointwise:
    """Nothing here is collective, and a user's function may fail in any of it."""

    def __init__(
        self,
        grid: Grid,
        equation: Equation,
        frame: Frame,
        compose: Callable[[Equation, Frame], StageProgram] = program_of,
    ) -> None:
        terms = equation.terms
        law = equation.nonlinearity
        self._grid = grid
        self._frame = frame
        self._layer_rates = terms.layer.rates(grid.mesh) if terms.layer else None
        self._axes = [grid.mesh.coordinates(axis) for axis in range(grid.dim)]
        self.equation = equation
        self.program, self._rows = compose(equation, frame)
        alone = not (equation.others.local or terms.whole_field)
        self._power = law.p if isinstance(law, PowerLaw) and alone else None
        self._absorbing = functools.lru_cache(maxsize=48)(self._absorbing_factors)
        self.batch_size = max(
            1, _BATCH_POINTS // max(grid.mesh.shape) // len(self.program.loop.rows)
        )
        if frame.has_uneven_field:
            self.batch_size = max(1, min(self.batch_size, _BATCH_POINTS // grid.mesh.size))
        self.tables_move = frame.has_uneven_field or any(
            row.tabled
            and isinstance(row.source, Potential)
            and (frame.moves or row.source.moving_rest)
            for row in self._rows
        )
        self._rows_move = (
            frame.moves
            or any(row.kind in DURATIONS for row in self._rows)
            or any(potential.time_dependent for potential in equation.potentials)
            or any(len(factor.names) > 1 for _, factor in self.program.factors)
        )
        self._static_rows: Real | None = None
        self._named_potentials = {f"V{j}": v for j, v in enumerate(equation.potentials)}
        self._levels = coupled_levels(equation, list(map(Formula, self._named_potentials)))
        self._static_beat: float | None = None
        for potential in equation.distinct_potentials:
            frame.pieces(potential, self._axes, np.zeros(1), frame.origins(np.zeros(1)))
        self.require_finite_rests(np.zeros(1))

    def stable_step(self, scheme: Scheme) -> float:
        """The longest step whose backward stages amplify the absorbing layer by at most e."""
        if self._layer_rates is None or min(scheme.rotation) > 0:
            return math.inf
        backward = -np.min(scheme.rotation if self._power else scheme.halves)
        return float(1 / (backward * sum(rate.max() for rate in self._layer_rates)))

    def fastest_rate(self) -> float:
        """At which the potentials and the layer change φ at the start, on this rank's points."""
        grid = self._grid
        start = np.zeros(1)
        origins = self._frame.origins(start)
        first, *others = [x + q for x, q in zip(grid.axes, origins[0], strict=True)]
        height = 0.0
        for potential in self.equation.distinct_potentials:
            pieces = self._frame.pieces(potential, self._axes, start, origins)
            own = [piece[0, part] for piece, part in zip(pieces, grid.region, strict=True)]
            for rows in slabs(grid.shape):
                heights = sum(open_mesh([own[0][rows], *own[1:]]))
                if potential.has_rest:
                    heights = heights + potential.rest(open_mesh([first[rows], *others]), 0.0)
                height = max(height, float(np.max(np.abs(heights), initial=0)))
        return height / self.equation.epsilon + sum(float(r.max()) for r in self._layer_rates or [])

    def fastest_beat(self, t: float) -> float:
        """About the largest angular frequency at which coupled levels beat, on this rank's points.

        It leaves out the shifts that depend on the densities. Without a coupling it is 0.
        """
        if not self._levels:
            return 0.0
        if self._static_beat is not None:
            return self._static_beat
        names = frozenset().union(*(group.names for group in self._levels))
        origin = self._frame.origins(np.array([t]))[0]
        first, *others = [x + q for x, q in zip(self._grid.axes, origin, strict=True)]
        beat = 0.0
        for rows in slabs(self._grid.shape):
            point = open_mesh([first[rows], *others])
            at = variables_at(point, t)
            at |= {name: v(point, t) for name, v in self._named_potentials.items() if name in names}
            with np.errstate(all="ignore"):
                beat = max(beat, *(group.fastest_beat(at) for group in self._levels))
        if not (self._frame.moves or self.equation.time_dependent):
            self._static_beat = beat
        return beat

    def require_finite_rests(self, times: Real) -> None:
        """Compiled code gives NaN without a word, so NumPy names the place."""
        for t, origin in zip(times, self._frame.origins(times), strict=True):
            first, *others = [x + q for x, q in zip(self._grid.axes, origin, strict=True)]
            for potential in self.equation.distinct_potentials:
                if not potential.has_rest:
                    continue
                for rows in slabs(self._grid.shape):
                    potential.rest(open_mesh([first[rows], *others]), t)

    def batch(self, stages: Stages, first: int, metered: bool) -> Batch:
        chosen = slice(first, first + self.batch_size)
        times = stages.times[chosen]
        nudged = stages.nudged[chosen]
        durations = stages.durations[chosen]
        origins = self._frame.origins(times)
        point: list[Any] = self._axes
        if self._frame.moves:
            point = [x + q[:, None] for x, q in zip(self._axes, origins.T, strict=True)]
        at = variables_at(point, times[:, None]) | {"nudged": nudged[:, None]}
        at |= dict(zip(DURATIONS, durations.T[..., None], strict=True))
        with np.errstate(all="ignore"):
            scalars = np.hstack([np.empty((len(times), 0)), *self.program.scalars_at(at)])
            rows = self._static_rows
            if rows is None:
                rows = self.blank_rows(len(times) if self._rows_move else 1)
                for k, row in enumerate(self._rows):
                    for axis, values in self._parts_of(row, at, origins, metered).items():
                        rows[:, k, axis, : len(self._axes[axis])] = values[: len(rows)]
                for k, (axis, factor) in enumerate(self.program.factors, start=len(self._rows)):
                    rows[:, k, axis, : len(self._axes[axis])] = factor(at)
        self._static_rows = None if self._rows_move else rows
        uneven = self._uneven_field(stages, first) if self._frame.has_uneven_field else None
        return Batch(stages, first, metered, origins, rows, scalars, uneven)

    def _uneven_field(self, stages: Stages, first: int) -> UnevenField:
        """The clock advances with the last axis's flow, which the field leaves alone."""
        grid = self._grid
        last = first + self.batch_size
        drifts = self._frame.drift_potential(grid.mesh.box, stages.times[first:last], grid.axes)
        between = np.append(stages.start, stages.times) + stages.kinetic_halves[:, 0]
        assert self.equation.terms.gauge_term is not None
        gauge = self._frame.gauge(
            self.equation.terms.gauge_term, grid.mesh.box, between[first : last + 1]
        )
        angles = [twist_of(gauge, grid, axis).angles for axis in range(grid.home)]
        return UnevenField(by_lines(drifts, grid.home), [a for a in angles if a is not None])

    def blank_batch(self, stages: Stages, first: int) -> Batch:
        """To go on with after a failure, so that no rank is left waiting."""
        scalars = np.zeros((len(stages), len(self.program.scalars)))
        origins = np.zeros((len(stages), self._grid.dim))
        return Batch(stages, first, False, origins, self.blank_rows(1), scalars, None)

    def blank_rows(self, stages: int) -> Real:
        return np.zeros(
            (stages, len(self.program.loop.rows), self._grid.dim, max(self._grid.mesh.shape))
        )

    def tables(
        self, sweep: Sweep, lines: slice, batch: Batch | None = None, stage: int = 0
    ) -> Real:
        """The tabled rows' parts that are no sum over the axes, at one stage or at the start."""
        t, nudged = (batch.stages.times[stage], batch.stages.nudged[stage]) if batch else (0.0, 0.0)
        origin = batch.origins[stage - batch.first] if batch else np.zeros(self._grid.dim)
        placed = zip(self._axes, self._grid.regions[sweep.axis], origin, strict=True)
        point = sweep.coordinates(lines, [x[part] + q for x, part, q in placed])
        tables = np.zeros((self.program.loop.tabled, lines.stop - lines.start, sweep.n))
        heights = {}
        for table, (kind, potential, _) in zip(tables, self._rows, strict=False):
            if not isinstance(potential, Potential):
                if batch and batch.uneven:
                    table[:] = batch.uneven.drifts[stage - batch.first, lines]
            elif kind == "height":
                table[:] = heights[potential] = potential.rest(point, t)
            elif batch and batch.metered:
                table[:] = (potential.rest(point, nudged) - heights[potential]) / (nudged - t)
        return tables

    def _parts_of(
        self, row: Row, at: dict[str, Any], origins: Real, metered: bool
    ) -> dict[int, Any]:
        """By axis, with a row for each stage."""
        source = row.source
        t = at["t"]
        nudged = at["nudged"]
        if row.kind == "drift":
            return {}
        if isinstance(source, int):
            if row.kind == SHARES:
                return {source: self._grid.mesh.radial.shares[None]}
            if row.kind == "rate":
                return {source: (self._layer_rates or [])[source][None]}
            halves = zip(at["before"][:, 0], at["after"][:, 0], strict=True)
            return {
                source: np.array(
                    [self._absorbing(*pair)[row.kind == "after"][source] for pair in halves]
                )
            }
        if row.kind == "height":
            moves = self._frame.moves or source.time_dependent
            return dict(
                enumerate(
                    self._frame.pieces(source, self._axes, t[: len(t) if moves else 1, 0], origins)
                )
            )
        if not metered:
            return {}
        now, then = (self._frame.ground_level(origins, time[:, 0]) for time in (t, nudged))
        changes = {0: (now - then)[:, None]}
        for axis in source.moving_axes:
            now, then = (source.piece(axis, at[AXIS_NAMES[axis]], time) for time in (t, nudged))
            changes[axis] = changes.get(axis, 0) + (then - now)
        return {axis: change / (nudged - t) for axis, change in changes.items()}

    def _absorbing_factors(self, before: float, after: float) -> tuple[list[Real], list[Real]]:
        return absorbing_factors(self._layer_rates or [], before, after, self._power)
