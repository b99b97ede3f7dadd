"""The loss, −(iε/2) loss_j(ρ, x, t) φ_j, under which ∂t ρ_j = −loss_j ρ_j."""

from collections.abc import Collection, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np

from distnls._arrays import Real, densities
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._formulas.complex_parts import Pair, real_part
from distnls._formulas.formula import ZERO, Formula, applied, total
from distnls._formulas.functions import Variables, density_names
from distnls._physics.interfaces.local import (
    Flow,
    LocalTerm,
    Waves,
    evaluated,
    probed,
    require_real,
    with_densities,
)
from distnls._physics.interfaces.term import Values
from distnls._physics.probes import probes_in

# Butcher's Runge–Kutta scheme of order 6. The last row holds the weights.
_TABLEAU = (
    (1 / 3,),
    (0, 2 / 3),
    (1 / 12, 1 / 3, -1 / 12),
    (-1 / 16, 9 / 8, -3 / 16, -3 / 8),
    (0, 9 / 8, -3 / 8, -3 / 4, 1 / 2),
    (9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11),
    (11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120),
)
_COLLAPSING = (1e3, 1e6)  # times the peak density: well into a collapse, and far deeper
_PROBED_DECADES = 12  # of the density, on either side of 1
_DENSITY_STEP = 0.001  # relative, for a slope that need only be rough


class Loss(LocalTerm):
    key = "equation.loss"
    noun = "loss"
    description = "a loss"
    is_real_potential = False
    keeps_mass = False
    has_energy = False
    is_analytic = True
    is_scaled = False
    least_stiffness = 0.0

    def __init__(self, rates: Sequence[Formula], epsilon: float, probes: Variables) -> None:
        self._given = rates
        self._rates = list(map(real_part, rates))
        self._epsilon = epsilon
        self._probes = probes
        self._densities = frozenset(density_names(len(rates)))
        self.coefficients = [rate * (epsilon / 2) for rate in rates]

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        if case.equation.loss is None:
            return None
        rates = case.scope().formulas(cls.key, case.equation.loss, with_densities=True)
        return cls(rates, case.equation.epsilon, probes_in(case, length))

    @property
    def is_zero(self) -> bool:
        return all(rate == ZERO for rate in self._given)

    def require_usable(self, at: Variables) -> None:
        require_real(self.key, self._given, self._probes)

    @cached_property
    def only_takes(self) -> bool:
        shape = len(self._rates), len(self._probes["t"])
        rho = 10 ** np.random.default_rng(0).uniform(-_PROBED_DECADES, _PROBED_DECADES, shape)
        return not np.any(probed(self._rates, rho, self._probes) < 0)

    def rates(self, rho: Real, at: Variables) -> Real:
        return evaluated(self._rates, rho, at)

    def arrests_collapse(self, peak: float) -> bool:
        """Whether every component's rate grows with the density, everywhere."""
        shape = len(self._rates), len(self._probes["t"])
        near, far = (
            probed(self._rates, np.full(shape, s * peak), self._probes) for s in _COLLAPSING
        )
        return bool(np.all(far > 2 * np.abs(near)))

    def rate_extremes(self, phi: Values, at: Variables) -> Real:
        rho = densities(phi)
        rates = self.rates(rho, at)
        slopes = np.abs(self.rates((1 + _DENSITY_STEP) * rho, at) - rates) / _DENSITY_STEP
        return np.array([np.max(values, initial=-np.inf) for values in (rates, -rates, slopes)])

    def action(self, phi: Values, at: Variables) -> Values:
        return np.asarray(-0.5j * self._epsilon * self.rates(densities(phi), at) * phi)

    def written_action(self, waves: Waves) -> Waves:
        rho = [wave.squared_modulus() for wave in waves]
        return [
            wave.times(Pair(ZERO, with_densities(rate, rho) * (-self._epsilon / 2)))
            for wave, rate in zip(waves, self._rates, strict=True)
        ]

    def energy(self, phi: Values, at: Variables) -> float:
        return 0.0

    def linear_rate(self, component: int) -> Formula:
        return self._rates[component].separated(self._densities)[0]

    def flows(self, levels: Collection[int]) -> list[Flow]:
        rates = list(self._rates)
        for j in levels:
            rates[j] = rates[j].separated(self._densities)[1]
        if all(rate == ZERO for rate in rates):
            return []
        return [partial(self._decay, rates)]

    def _decay(self, rates: Sequence[Formula], waves: Waves, duration: Formula) -> Waves:
        """It integrates log ρ_j, which keeps ρ_j positive and is exact for a constant rate."""
        if all(rate.names.isdisjoint(self._densities) for rate in rates):
            falls = [rate * duration for rate in rates]
        else:
            falls = _falls(rates, [wave.squared_modulus() for wave in waves], duration)
        return [
            wave.scaled(applied(np.exp, fall * -0.5))
            for wave, fall in zip(waves, falls, strict=True)
        ]


def _falls(rates: Sequence[Formula], rho: list[Formula], duration: Formula) -> list[Formula]:
    """Of each log ρ_j, by one Runge–Kutta step."""
    now = rho
    slopes = []
    for weights in _TABLEAU:
        slopes.append([with_densities(rate, now) for rate in rates])
        falls = [
            total(k * w for k, w in zip(own, weights, strict=True) if w) * duration
            for own in zip(*slopes, strict=True)
        ]
        now = [density * applied(np.exp, -fall) for density, fall in zip(rho, falls, strict=True)]
    return falls
