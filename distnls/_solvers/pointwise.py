"""The pointwise stage of a splitting scheme: iε ψ_t = (V + g|ψ|^2p − iεσ) ψ, solved exactly."""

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
from distnls._solvers.staged_potential import StagedPotential

BlockUpdate = Callable[[slice, Complex], None]


class Tally(NamedTuple):
    absorbed: float  # of ∫|ψ|²
    work: float  # ∫∫ ∂tV |ψ|², if it was metered


class Pointwise:
    """Call `begin`, then `stage` for each stage in order, then `finish`."""

    def __init__(
        self, fourier: Fourier, equation: Equation, frame: Frame, damping: list[Real] | None = None
    ) -> None:
        self._grid = grid = fourier.grid
        self._equation, self.damping = equation, damping
        self._rotate = grid.stopwatch.timed("kernels", rotate)
        self._absorbed = 0.0
        self._failure: BaseException | None = None
        with grid.team.agreed():
            self._potential = StagedPotential(fourier, frame, equation.potentials[0])

    def begin(self, times: Real, step: float, metered: bool) -> None:
        """Announce the time of each coming stage, with a row for each step."""
        self._absorbed = 0.0
        self._potential.begin(times, step, metered and self.damping is None)

    def stage(self, sweep: Sweep, index: int, duration: float) -> BlockUpdate:
        """The function that takes each block of `sweep` through stage `index`."""
        try:
            along, across, rest_of, meter = self._potential.stage(sweep, index, duration)
        except FAILURES as error:
            self._failure = self._failure or error
            return lambda _lines, _block: None
        law, rate = self._equation.nonlinearity, -duration / self._equation.epsilon

        def update(lines: slice, block: Complex) -> None:
            try:
                rest = rest_of(lines)
                if meter:
                    meter(lines, block[0], rest)
                self._rotate(block[0], along, across[lines], rest, law.g, law.p, rate)
            except FAILURES as error:
                self._failure = self._failure or error

        return update if self.damping is None else self._damped(update, sweep, duration)

    def finish(self) -> Tally:
        """A potential's failure waits until here, so that no rank hangs."""
        failure, self._failure, meter = self._failure, None, self._potential.meter
        with self._grid.team.agreed():
            if failure is not None:
                raise failure
        if self.damping is None and meter is None:
            return Tally(0.0, 0.0)
        sums = self._grid.team.sum([self._absorbed, meter.total if meter else 0.0])
        return Tally(*(sums * self._grid.mesh.cell).tolist())

    def _damped(self, update: BlockUpdate, sweep: Sweep, duration: float) -> BlockUpdate:
        """Damp, rotate, damp. The first factor leaves |ψ|^2p at its mean over the stage.

        That is exact for either sign of `duration`, so the schemes keep their order, except
        for the nonlinear term in the corners where two layers meet.
        """
        assert self.damping is not None
        before, after = [], []
        for rate in self.damping:
            z = 2 * self._equation.nonlinearity.p * rate * duration
            mean = np.divide(-np.expm1(-z), z, out=np.ones_like(z), where=z != 0)
            before.append(mean ** (0.5 / self._equation.nonlinearity.p))
            after.append(np.exp(-rate * duration) / before[-1])
        across_before, across_after = (sweep.across(f, np.multiply) for f in (before, after))

        def damped_update(lines: slice, block: Complex) -> None:
            self._absorbed += damp(block[0], before[sweep.axis], across_before[lines])
            update(lines, block)
            self._absorbed += damp(block[0], after[sweep.axis], across_after[lines])

        return damped_update
