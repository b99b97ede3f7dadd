"""Steps with noise: a kick for each half of a step, before and after the equation's own.

That has the order 2 for means and the order 1 for a path.
"""

import math

import numpy as np

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.adaptive import AdaptiveMarcher, Goal
from distnls._dynamics.stepping.exponential.integrator import ExponentialIntegrator
from distnls._dynamics.stepping.marching import Clock, StepLimits
from distnls._dynamics.stepping.noise.bridge import Stream
from distnls._dynamics.stepping.noise.kicks import AdditiveKick, Kick, PotentialKick
from distnls._dynamics.stepping.schemes import Scheme
from distnls._dynamics.stepping.stepper import Stepper, Tally
from distnls._physics.equation import Equation

# Of a step: how far a kick's times may be from their nodes. A path errs by a fifth of that share.
_COARSEST = 1 / 8
_WITH_NO_RATE = 2.0**-18
_PROBED_PAIRS = 4  # of steps: fewer would tell mostly of their own luck
_PAST_THE_END = 8  # times the run's length, as probes look ahead


def _resolution(turn: float) -> float:
    """It falls with the `turn` of the fastest mode in a step, as the steps' own error does."""
    if not turn:
        return _WITH_NO_RATE
    return min(turn, _COARSEST)


class NoisyStepper:
    """A `Stepper` for one path, or for a bundle of them."""

    def __init__(self, plain: Stepper, equation: Equation, duration: float, margin: float) -> None:
        noise = equation.noise
        assert noise is not None
        self.grid = grid = plain.grid
        self.may_overflow = plain.may_overflow
        self.resonant_step = plain.resonant_step
        self.stable_step = plain.stable_step
        self.fastest_beat = plain.fastest_beat
        self.plain = plain
        self._is_projected = equation.cutoff is not None
        # Noises that do not commute would need Lévy's areas for more.
        self.path_order = 0.5 if noise.potential and noise.is_in_space else 1.0
        self._noise = noise
        self._changes_mass = noise.is_in_space or equation.terms.overall_factor != 1
        self._duration = duration
        self._margin = margin
        in_space = {Stream.THERMAL: noise.thermal, Stream.ADDITIVE: noise.additive}
        self._kicks: list[Kick] = [
            AdditiveKick(grid, equation, *own) for own in in_space.items() if own[1]
        ]
        if noise.potential:
            self._kicks.append(PotentialKick(grid, equation, noise.potential))
        self.take_path(noise.path)

    def take_path(self, first: int) -> None:
        """A bundle takes those that follow it too."""
        for kick in self._kicks:
            kick.begin(self._noise.seed, first, _PAST_THE_END * self._duration)

    def advance(
        self, field: Complex, scheme: Scheme, t: float, steps: Real, metered: bool = False
    ) -> Tally:
        counts_mass = metered and self._changes_mass
        before = self.grid.squared_norms(field).sum() if counts_mass else 0.0
        ends = t + np.append(0, np.cumsum(steps))
        step = float(steps.mean())
        times = [t, *(ends[:-1] + steps / 2).tolist(), float(ends[-1])]
        insides = iter(np.clip(ends, t + self._margin, ends[-1] - self._margin).tolist())
        increments = [
            own.bridge.increments(times, steps.min() * _resolution(own.rate * step))
            for own in self._kicks
        ]
        kicks = list(zip(self._kicks, increments, strict=True))

        def kick(state: Complex) -> None:
            inside = next(insides)
            for own, noise in kicks:
                own(state, next(noise), inside, step)
            kicks.reverse()  # which keeps the order 2 where they do not commute

        if self._is_projected:
            assert isinstance(self.plain, ExponentialIntegrator)
            absorbed, lost, work = self.plain.advance(field, scheme, t, steps, metered, kick)
        else:
            tally = np.zeros(len(Tally._fields))
            for start, own in zip(ends.tolist(), steps[:, None], strict=False):
                kick(field)
                tally += self.plain.advance(field, scheme, start, own, metered)
            kick(field)
            absorbed, lost, work = tally.tolist()
        if counts_mass:
            lost = float(before - self.grid.squared_norms(field).sum()) - absorbed
        return Tally(absorbed, lost, work)


class NoisyMarcher(AdaptiveMarcher):
    """For one path, whose steps' errors add up as a random walk does."""

    def __init__(
        self, stepper: Stepper, scheme: Scheme, clock: Clock, fields: list[Complex], goal: Goal
    ) -> None:
        assert isinstance(stepper, NoisyStepper)
        super().__init__(stepper, scheme, clock, fields, goal, stepper.path_order)

    def _probe(self, step: float, limits: StepLimits) -> float:
        """The difference of a pair of steps that would add up to as much, if they all did."""
        span = 2 * _PROBED_PAIRS * step
        for length, spare in zip((2 * step, step), self.spares, strict=True):
            np.copyto(spare, self.fields[0])
            self._advance(spare, self.clock.t, np.full(round(span / length), length), limits)
        return self._difference(*self.spares) * 2 * step / math.sqrt(span * self.goal.end)
