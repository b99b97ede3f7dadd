"""Krogstad's exponential Runge–Kutta scheme of order 4: J. Comput. Phys. 203 (2005) 72–88.

For ∂t u = Lu + N(u, t), with the dispersion in L, it integrates exp((h − s)L) exactly against a
polynomial in s that stands for N. If L depends on t, a step takes its mean, and u is turned by the
exponential of the rest of its integral, which is 1 at both ends of the step.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.exponential.linear_part import LinearPart, Rates
from distnls._dynamics.stepping.exponential.phi_functions import phi_functions
from distnls._dynamics.stepping.exponential.right_side import RightSide, gauge_action
from distnls._dynamics.stepping.schemes import Scheme
from distnls._dynamics.stepping.stages import Stages
from distnls._dynamics.stepping.stepper import Tally
from distnls._kernels.runge_kutta import combine, end_step
from distnls._parallel.spectral.transform import WholeTransform, times
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame

_STABLE_TURN = 2.5  # radians by which N may turn u in a step: Runge–Kutta 4 is stable up to 2√2
_NEAR_THE_TOP = 0.9  # of the top wavenumber, where the wave still has a direction


class _Weights(NamedTuple):
    """Of a step h, with z = hL."""

    half: Complex  # exp(z/2)
    half_first: Complex  # (h/2) φ₁(z/2)
    half_second: Complex  # h φ₂(z/2)
    whole: Complex  # exp(z)
    first: Complex  # h φ₁(z)
    second: Complex  # 2h φ₂(z)
    third: Complex  # 4h φ₃(z)

    @classmethod
    def of(cls, rates: Complex, step: float) -> "_Weights":
        with np.errstate(all="ignore"):  # a field that is not finite is reported by the run
            half, first, second = phi_functions(step / 2 * rates, 2)
            whole = phi_functions(step * rates, 3)
            scaled = (weight * step * phi for weight, phi in zip((1, 2, 4), whole[1:], strict=True))
            return cls(half, step / 2 * first, step * second, whole[0], *scaled)


class ExponentialIntegrator:
    """A `Stepper`. Its stages keep `margin` away from a leg's ends, where the terms may switch."""

    may_overflow = True

    def __init__(self, fourier: Fourier, equation: Equation, frame: Frame, margin: float) -> None:
        self.grid = grid = fourier.grid
        self.resonant_step = equation.dispersion.resonant_step(grid.mesh)
        self._fourier = fourier
        self._equation = equation
        self._margin = margin
        self._transform = transform = WholeTransform(fourier)
        self._right_side = RightSide(fourier, transform, equation, frame)
        grid.load_kernels(combine, end_step)
        with grid.team.agreed():
            self._linear = LinearPart(transform, equation)
        self._modes, self._stage, *self._rates = (
            transform.new_modes(equation.components) for _ in range(6)
        )
        self._static_weights = functools.lru_cache(maxsize=2)(  # φ's steps, and the shadow's
            functools.partial(_Weights.of, self._linear.rates(0.0).diagonal)
        )

    def stable_step(self, scheme: Scheme) -> float:
        return _STABLE_TURN / self._fastest_rate if self._fastest_rate else math.inf

    def fastest_beat(self, t: float) -> float:
        """Its steps follow every beat."""
        return 0.0

    def advance(
        self,
        field: Complex,
        scheme: Scheme,
        t: float,
        steps: Real,
        metered: bool = False,
        between: Callable[[Complex], None] | None = None,
    ) -> Tally:
        """`between` changes the modes before each step, and after the last."""
        grid = self.grid
        stages = Stages(scheme, t, steps, self._margin)
        counts_mass = metered and bool(self._equation.changing_mass)
        before = grid.squared_norms(field).sum() if counts_mass else 0.0
        with grid.team.agreed():
            self._linear.hold(t + float(steps.sum()) / 2)
        self._transform.forward(field, self._modes)
        self._modes[...] = self._linear.into_basis(self._modes)
        with np.errstate(all="ignore"):
            for index, step in enumerate(steps.tolist()):
                self._change_modes(between)
                self._step(step, stages, index * scheme.stages, metered)
            self._change_modes(between)
            self._transform.backward(self._linear.out_of_basis(self._modes), field)
        absorbed, _, work, moving = self._right_side.take_sums() * grid.mesh.cell
        if not math.isfinite(moving):
            with grid.team.agreed():
                self._right_side.summands[0].pointwise.require_finite_rests(stages.times)
        lost = before - grid.squared_norms(field).sum() - absorbed if counts_mass else 0.0
        return Tally(float(absorbed), float(lost), float(work) if metered else 0.0)

    def _change_modes(self, change: Callable[[Complex], None] | None) -> None:
        if change:
            modes = self._linear.out_of_basis(self._modes)
            change(modes)
            if modes is not self._modes:
                self._modes[...] = self._linear.into_basis(modes)

    def _step(self, step: float, stages: Stages, first: int, metered: bool) -> None:
        w, linear, turn = self._over(step, stages.times[first : first + 4])
        u = self._modes
        stage = self._stage
        n1, n2, n3, n4 = self._rates

        def rate(state: Complex, result: Complex, number: int) -> None:
            turned = turn if number in (1, 2) else None
            if turned is not None:
                state = state * turned
            modes = self._linear.out_of_basis(state)
            self._right_side(modes, result, stages, first + number, metered)
            if modes is not state:
                result[...] = self._linear.into_basis(result)
            if (rest := linear[number].rest) is not None:
                result += times(rest, state)
            if turned is not None:
                result /= turned

        rate(u, n1, 0)
        combine(stage, u, n1, n1, w.half, w.half_first, w.half_second)
        rate(stage, n2, 1)
        combine(stage, u, n1, n2, w.half, w.half_first, w.half_second)
        rate(stage, n3, 2)
        combine(stage, u, n1, n3, w.whole, w.first, w.second)
        rate(stage, n4, 3)
        end_step(u, n1, n2, n3, n4, w.whole, w.first, w.second, w.third)

    def _over(self, step: float, nodes: Real) -> tuple[_Weights, list[Rates], Complex | None]:
        """A step's weights, L at its nodes, and the turn of u in its middle."""
        if not self._linear.time_dependent:
            return self._static_weights(step), [self._linear.rates(0.0)] * len(nodes), None
        with self.grid.team.agreed():
            start, middle, end = (self._linear.rates(float(t)) for t in nodes[[0, 1, 3]])
        mean = (start.diagonal + 4 * middle.diagonal + end.diagonal) / 6
        exponent = step / 8 * (start.diagonal - end.diagonal)
        # A mode whose decay changes by more in a step is gone anyway, and its turn would overflow.
        exponent.real = np.clip(exponent.real, -1, 1)
        return _Weights.of(mean, step), [start, middle, middle, end], np.exp(exponent)

    @functools.cached_property
    def _fastest_rate(self) -> float:
        """At the start, of the potentials and the layer. The steps' control finds any other."""
        equation = self._equation
        with self.grid.team.agreed():
            rate = self._right_side.summands[0].pointwise.fastest_rate()
        if self._fourier.gauge:
            rate += self._gauge_rate()
        rate *= abs(equation.terms.overall_factor)
        return float(f"{self.grid.team.max(rate):.2g}")  # the same on any number of ranks

    def _gauge_rate(self) -> float:
        mesh = self.grid.mesh
        wave, work = (self.grid.new_field(self._equation.components) for _ in range(2))
        wave[...] = 1
        for axis, x in enumerate(np.ix_(*self.grid.axes)):
            wave *= np.exp(
                1j * mesh.wavenumbers(axis)[int(_NEAR_THE_TOP * mesh.points[axis] / 2)] * x
            )
        action = gauge_action(self._fourier, self._equation, wave, work)
        return float(np.abs(action).max(initial=0)) / self._equation.epsilon
