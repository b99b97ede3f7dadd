"""The pointwise stage of any equation, as one program.

The terms' flows act in turn for the stage's first half. Then each component is rotated by all that
is a real potential for it, and the flows act in reverse for the second half. See `Scheme.halves`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real
from distnls._formulas.complex_parts import Pair, turn
from distnls._formulas.formula import ZERO, Formula, total
from distnls._formulas.functions import variables_at
from distnls._formulas.program import Program
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Sweep
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame
from distnls._physics.terms.local import Waves, with_densities
from distnls._solvers.staged_potential import Heights
from distnls._solvers.stages import Stages

Rotation = Callable[[slice, Complex, list[Real]], None]  # takes each potential's rest

_DURATIONS = "whole", "before", "after"
_NO_RESTS = np.zeros((0, 0, 0))


def _waves(components: int) -> Waves:
    return [Pair(Formula(f"real{j}"), Formula(f"imag{j}")) for j in range(components)]


def can_meter(equation: Equation) -> bool:
    """Whether the work of the terms that depend on t can be summed."""
    waves = _waves(equation.components)
    return equation.has_energy and None not in [t.driven_energy(waves) for t in equation.terms]


def program_of(equation: Equation) -> Program:
    """Its sums are the mass that is lost, and the work of the terms."""
    whole, before, after = map(Formula, _DURATIONS)
    waves = first = _waves(equation.components)
    potentials = {v: Formula(f"V{k}") for k, v in enumerate(equation.distinct_potentials)}
    flows = [(flow, term.removes_mass) for term in equation.terms for flow in term.flows()]
    lost: list[Formula] = []

    def through(order: int, duration: Formula, waves: Waves) -> Waves:
        for flow, removes_mass in flows[::order]:
            old, waves = waves, flow(waves, duration)
            if removes_mass:
                lost.extend(
                    a.squared_modulus() - b.squared_modulus()
                    for a, b in zip(old, waves, strict=True)
                )
        return waves

    waves = through(1, before, waves)
    rho = [wave.squared_modulus() for wave in waves]
    heights = [
        potentials[potential] + with_densities(total(t.height(j) for t in equation.terms), rho)
        for j, potential in enumerate(equation.potentials)
    ]
    rate = whole / -equation.epsilon
    waves = [wave.times(turn(h * rate)) for wave, h in zip(waves, heights, strict=True)]
    waves = through(-1, after, waves)
    parts, results = ([part for wave in side for part in wave] for side in (first, waves))
    power = _power(equation, first)
    later = power.substituted({part.head: new for part, new in zip(parts, results, strict=True)})
    work = power * before + later * after if flows else power * whole
    return Program(equation.dim, parts, list(potentials.values()), results, [total(lost), work])


def _power(equation: Equation, waves: Waves) -> Formula:
    if not can_meter(equation):
        return ZERO
    energy = ZERO
    for term in equation.terms:
        energy += term.driven_energy(waves) or ZERO
    t, nudged = Formula("t"), Formula("nudged")
    return ZERO if energy == ZERO else (energy.substituted({"t": nudged}) - energy) / (nudged - t)


class StagedProgram:
    """Call `begin`, then `stage` for each stage in order."""

    def __init__(self, grid: Grid, equation: Equation, frame: Frame) -> None:
        self._grid, self._frame, self.program = grid, frame, program_of(equation)
        self._axes = [grid.mesh.coordinates(axis) for axis in range(grid.dim)]
        self._run = grid.stopwatch.timed("kernels", self.program.run)
        self._evaluate = grid.stopwatch.timed("potential", self._evaluate_batch)
        self._factors: dict[Formula, Real] = {}

    def begin(self, stages: Stages) -> None:
        self._stages, self._batch = stages, range(0)

    def stage(self, sweep: Sweep, index: int, heights: list[Heights]) -> Rotation:
        if index not in self._batch:
            self._evaluate(self._stages.batch(index, self._grid.mesh))
        row, count = index - self._batch.start, len(heights) + len(self.program.factors)
        along, across = np.zeros((count, sweep.n)), np.zeros((count, sweep.count))
        for k, potential in enumerate(heights):
            along[k], across[k] = potential.along, potential.across
        for k, (axis, factor) in enumerate(self.program.factors, start=len(heights)):
            values = self._factors[factor][row % len(self._factors[factor])]
            if axis == sweep.axis:
                along[k] = values
            else:
                lines = [values if a == axis else 0 * x for a, x in enumerate(self._axes)]
                across[k] = sweep.across(lines, np.add)
        scalars = self._scalars[row]

        def rotation(lines: slice, block: Complex, rests: list[Real]) -> None:
            self._run(block, lines.start, along, across, _stacked(rests), scalars)

        return rotation

    def _evaluate_batch(self, batch: range) -> None:
        stages, rows = self._stages, slice(batch.start, batch.stop)
        times, point = stages.times[rows], list[Any](self._axes)
        if self._frame.moves and self.program.factors:
            point = [
                x + q[:, None] for x, q in zip(point, self._frame.origins(times).T, strict=True)
            ]
        at = variables_at(point, times[:, None]) | {"nudged": stages.nudged[rows, None]}
        at |= dict(zip(_DURATIONS, stages.durations[rows].T[..., None], strict=True))
        with np.errstate(all="ignore"):
            self._scalars = np.hstack([scalar(at) for scalar in self.program.scalars])
            for axis, factor in self.program.factors:
                moves = self._frame.moves or factor.names != {AXIS_NAMES[axis]}
                if moves or factor not in self._factors:
                    self._factors[factor] = np.atleast_2d(factor(at))
        self._batch = batch


def _stacked(rests: list[Real]) -> Real:
    if len(rests) == 1:
        return rests[0][None] if rests[0].size else _NO_RESTS
    largest = max(rests, key=np.size)
    return (
        np.array([rest if rest.size else 0 * largest for rest in rests])
        if largest.size
        else _NO_RESTS
    )
