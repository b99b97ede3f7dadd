"""The pointwise stage of a splitting scheme: the flow of all terms but the kinetic one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._errors import FAILURES
from distnls._kernels.lines import damp
from distnls._kernels.rotation import rotate
from distnls._parallel.sweeps import Fourier, Sweep
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame
from distnls._physics.terms.absorber import damping_factors
from distnls._physics.terms.power_law import PowerLaw
from distnls._solvers.schemes import Scheme
from distnls._solvers.stage_program import Rotation, StagedProgram, can_meter
from distnls._solvers.staged_potential import Heights, StagedPotential
from distnls._solvers.stages import Stages

BlockUpdate = Callable[[slice, Complex], None]


class Tally(NamedTuple):
    absorbed: float  # of ∫|ψ|², by the absorbing layer
    lost: float  # by the loss
    work: float  # through the terms' change in time, if it was metered


class Pointwise:
    """Call `begin`, then `stage` for each stage in order, then `finish`.

    A power law by itself has a kernel of its own, which is compiled once and for all.
    """

    def __init__(
        self, fourier: Fourier, equation: Equation, frame: Frame, damping: list[Real] | None = None
    ) -> None:
        self._grid = grid = fourier.grid
        self._equation, self._damping = equation, damping
        self._rotate = grid.stopwatch.timed("kernels", rotate)
        law, distinct = equation.nonlinearity, equation.distinct_potentials
        plain = isinstance(law, PowerLaw) and equation.terms in ([], [law])
        self._law = law if isinstance(law, PowerLaw) and plain else None
        self.changes_mass = equation.loss is not None
        self._owners = [distinct.index(potential) for potential in equation.potentials]
        self._failure: BaseException | None = None
        with grid.team.agreed():
            self.meters = damping is None and can_meter(equation)
            self._potentials = [
                StagedPotential(fourier, frame, potential) for potential in distinct
            ]
            self._general = None if plain else StagedProgram(grid, equation, frame)

    def stable_step(self, scheme: Scheme) -> float:
        """The longest step whose backward stages amplify the absorbing layer by at most e."""
        backward = -np.min(scheme.rotation if self._law else scheme.halves)
        if self._damping is None or backward < 0:
            return math.inf
        return float(1 / (backward * sum(rate.max() for rate in self._damping)))

    def begin(self, stages: Stages, metered: bool) -> None:
        self._stages, self._absorbed, self._work = stages, 0.0, 0.0
        self._metered = metered and self.meters and self._equation.time_dependent
        for potential in self._potentials:
            potential.begin(stages, self._metered)
        if self._general:
            self._general.begin(stages)

    def stage(self, sweep: Sweep, index: int) -> BlockUpdate:
        """The function that takes each block of `sweep` through stage `index`."""
        whole, before, after = self._stages.durations[index].tolist()
        try:
            heights = [potential.stage(sweep, index) for potential in self._potentials]
            if self._general:
                rotation = self._general.stage(sweep, index, heights)
            else:
                rotation = self._power_rotation(heights[0], whole)
        except FAILURES as error:
            self._failure = self._failure or error
            return lambda _lines, _block: None
        if self._metered:
            halves = (before, after) if self._equation.coupling else (whole, 0.0)
            rotation = self._with_work(rotation, heights, *halves)
        if self._damping:
            rotation = self._damped(rotation, sweep, before, after)

        def update(lines: slice, block: Complex) -> None:
            try:
                rotation(lines, block, [potential.rest(lines) for potential in heights])
            except FAILURES as error:
                self._failure = self._failure or error

        return update

    def finish(self) -> Tally:
        """The failure of a user's function waits until here, so that no rank hangs."""
        failure, self._failure = self._failure, None
        lost, work = self._general.program.take_sums() if self._general else (0.0, 0.0)
        with self._grid.team.agreed():
            if failure is not None:
                raise failure
        if not (self._damping or self._metered or self.changes_mass):
            return Tally(0.0, 0.0, 0.0)
        sums = self._grid.team.sum(
            [self._absorbed, lost, self._work + work if self._metered else 0]
        )
        return Tally(*(sums * self._grid.mesh.cell).tolist())

    def _power_rotation(self, potential: Heights, duration: float) -> Rotation:
        assert self._law is not None
        law = self._law.g, self._law.p, -duration / self._equation.epsilon
        along, across = potential.along, potential.across
        return lambda lines, block, rests: self._rotate(
            block[0], along, across[lines], rests[0], *law
        )

    def _with_work(
        self, rotation: Rotation, heights: list[Heights], before: float, after: float
    ) -> Rotation:
        def metered(lines: slice, block: Complex, rests: list[Real]) -> None:
            powers = [
                h.meter and h.meter(lines, rest) for h, rest in zip(heights, rests, strict=True)
            ]

            def power() -> float:
                return sum(
                    own(part)
                    for k, part in zip(self._owners, block, strict=True)
                    if (own := powers[k])
                )

            self._work += before * power()
            rotation(lines, block, rests)
            if after:
                self._work += after * power()

        return metered

    def _damped(self, rotation: Rotation, sweep: Sweep, before: float, after: float) -> Rotation:
        assert self._damping is not None
        factors = damping_factors(self._damping, before, after, self._law.p if self._law else None)
        first, second = ((f[sweep.axis], sweep.across(f, np.multiply)) for f in factors)

        def damped(lines: slice, block: Complex, rests: list[Real]) -> None:
            self._absorbed += sum(damp(part, first[0], first[1][lines]) for part in block)
            rotation(lines, block, rests)
            self._absorbed += sum(damp(part, second[0], second[1][lines]) for part in block)

        return damped
