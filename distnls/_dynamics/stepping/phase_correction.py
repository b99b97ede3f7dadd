"""Take out the error that a step makes on the free soliton's phase.

At small ε that is nearly all of a step's error, and the only part that adds up. With the defect
d = exp(−iλh/ε) S_h r − r of one step, the phase gains Im⟨r', d⟩/⟨r', r⟩, where r' = ∂r/∂λ. The rest
of d only bends the profile. So one factor of modulus 1 balances any number of steps.
"""

import cmath
import functools
from dataclasses import replace

import numpy as np

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.pointwise import Pointwise
from distnls._dynamics.stepping.schemes import Scheme
from distnls._dynamics.stepping.splitting import Splitting
from distnls._numbers import IRRATIONAL_SHARE
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame
from distnls._physics.potential import Potential

_LENGTHS = (0.8, 1.2, 0.9, 1.1, 1.0, 1.0)  # of the mean step; each two have the mean 1
_RUNGS_PER_OCTAVE = 16  # so close that a power of the length carries a gain to the next


def mixed_lengths(pairs: int, seed: int) -> Real:
    """For pairs of steps. Equal steps this long would resonate with the waves round the soliton."""
    lengths = np.append(np.resize(_LENGTHS, pairs - pairs % 2), np.ones(pairs % 2))
    return np.random.default_rng(seed).permutation(lengths)


class PhaseCorrector:
    """For a soliton at rest on the grid: `profile` is r, and `growth` is a multiple of r'."""

    def __init__(
        self,
        fourier: Fourier,
        equation: Equation,
        flat: Potential,
        eigenvalue: float,
        profile: Complex,
        growth: Complex,
    ) -> None:
        self._grid = fourier.grid
        self._profile = profile
        self._growth = growth
        self._frequency = eigenvalue / equation.epsilon
        at_rest = replace(equation.without(equation.terms.gauge_term), potentials=(flat,))
        free = Pointwise(self._grid, at_rest, Frame(equation.dim))
        self._free = Splitting(fourier.plain, free, margin=0.0)
        self._gain = functools.cache(self._measured_gain)

    def factor(self, scheme: Scheme, steps: Real) -> complex:
        """Collective. The gain is measured on a ladder of lengths, and goes as h^(order + 1)."""
        lengths, counts = np.unique(steps, return_counts=True)
        rungs = 2 ** (
            np.floor(_RUNGS_PER_OCTAVE * np.log2(lengths) + IRRATIONAL_SHARE) / _RUNGS_PER_OCTAVE
        )
        gains = np.array([self._gain(scheme, rung) for rung in rungs.tolist()])
        return cmath.exp(-1j * np.sum(counts * gains * (lengths / rungs) ** (scheme.order + 1)))

    def _measured_gain(self, scheme: Scheme, step: float) -> float:
        field = self._grid.new_field(1)
        np.copyto(field, self._profile)
        self._free.advance(field, scheme, 0.0, np.array([step]))
        defect = np.imag(field * cmath.exp(-1j * self._frequency * step))
        gain, norm = self._grid.team.sum(
            [np.sum(self._growth.real * u) for u in (defect, self._profile.real)]
        )
        return float(gain / norm)
