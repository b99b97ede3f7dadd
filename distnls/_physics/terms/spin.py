"""A spinor's energy, exchange·|F|²/2 + singlet·|A|²/2 + Σ (−linear·m + quadratic·m²) ρ_m.

A = Σ (−1)^m φ_m φ_−m / √(2S + 1) is the amplitude of pairs that have no spin.
"""

import functools
import itertools
import math
from collections.abc import Collection, Iterator
from typing import Self

import numpy as np

from distnls._arrays import Real, densities
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._formulas.complex_parts import Pair, real_part, turn
from distnls._formulas.formula import ONE, ZERO, Formula, applied, total
from distnls._formulas.functions import Variables, density_names
from distnls._physics.interfaces.local import (
    Flow,
    LocalTerm,
    Waves,
    evaluated,
    require_real,
    summed,
)
from distnls._physics.interfaces.term import Linearisation, Values
from distnls._physics.magnetisation import magnetisation_density, raising

_LEAST_SQUARE = 1e-280  # of a density: it gives a quotient its limit where F or a root is 0


class Spin(LocalTerm):
    key = noun = "spin"
    description = "a spin"
    is_real_potential = False
    keeps_mass = True
    has_energy = True
    is_analytic = True
    is_zero = False  # it pools a state's masses, whatever its strengths

    def __init__(self, case: Case, own: StateTable | None) -> None:
        assert case.spin is not None
        self.projections = m = case.projections
        self.held_magnetisation = own.magnetisation if own else None
        self._epsilon = case.equation.epsilon
        self._exchange = case.spin.exchange
        self._pairing = case.spin.singlet / len(m)  # the strength of |Σ (−1)^m φ_m φ_−m|²/2
        self._raising = raising(m)
        self._signs = (-1.0) ** np.arange(len(m))  # their common sign does not matter
        self._zeeman = {}
        for name in "linear_zeeman", "quadratic_zeeman":
            key = f"spin.{name}"
            given = getattr(case.spin, name)
            if own and getattr(own, name) is not None:
                key = f"{case.state_key}.{name}"
                given = getattr(own, name)
            self._zeeman[key] = case.scope().formula(key, given)
        linear, quadratic = map(real_part, self._zeeman.values())
        self._heights = [linear * -level + quadratic * level**2 for level in m]
        rho = total(map(Formula, density_names(len(m))))
        self.coefficients = [*self._heights, rho * self._exchange, rho * self._pairing]

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        return cls(case, own) if case.spin else None

    def require_usable(self, at: Variables) -> None:
        for key, formula in self._zeeman.items():
            require_real(key, [formula], at)

    @property
    def links(self) -> Collection[tuple[int, int]]:
        return list(itertools.pairwise(range(len(self.projections))))

    @property
    def _attraction(self) -> float:
        """The most that any spinor takes from g."""
        return max(0.0, -self._exchange * self.projections[0] ** 2, -self._pairing)

    def pull_at(self, density: float, shares: Real) -> float:
        return self._attraction * density

    def ripple_depth(self, rho: Real, at: Variables) -> float:
        if not (self._exchange or self._pairing):
            return 0.0
        heights = evaluated(self._heights, rho, at)
        even = (heights + heights[::-1]) / 2  # pairs keep their m, and feel no linear shift
        released = np.sum(rho * even, axis=0) / rho.sum(axis=0) - even.min(axis=0)
        strength = abs(self._exchange) * self.projections[0] ** 2 + abs(self._pairing)
        return float(np.nanmax(released + 2 * strength * rho.sum(axis=0)))

    def known_states(self) -> Iterator[Values]:
        """Each m alone, each pair ±m, the ferromagnet across z, and the two cyclic states."""
        count = len(self.projections)
        units = np.eye(count)
        yield from units
        yield from (units + units[::-1])[: count // 2]
        yield np.sqrt([math.comb(count - 1, j) for j in range(count)])
        if count >= 5:
            yield units[0] + units[-1] + 1j * math.sqrt(2) * units[count // 2]
            yield units[0] + math.sqrt(2) * units[3]
            yield units[-1] + math.sqrt(2) * units[-4]

    def height(self, component: int) -> Formula:
        return self._heights[component]

    def driven_energy(self, waves: Waves) -> Formula:
        driven = zip(waves, self._heights, strict=True)
        return total(wave.squared_modulus() * h for wave, h in driven if "t" in h.names)

    def energy(self, phi: Values, at: Variables) -> float:
        across, along = magnetisation_density(self.projections, phi, phi)
        density = np.sum(self._shifts(phi, at) * densities(phi), axis=0)
        density += self._exchange / 2 * (np.abs(across) ** 2 + along**2)
        return summed(density + self._pairing / 2 * np.abs(self._pairs(phi, phi)) ** 2, at)

    def action(self, phi: Values, at: Variables) -> Values:
        return np.asarray(self._shifts(phi, at) * phi + self._cubic(phi, phi, phi))

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        cubic = self._cubic(phi, phi, change) + 2 * self._cubic(phi, change, phi)
        return np.asarray(self._shifts(phi, at) * change + cubic)

    def linearisation(self, phi: Values, at: Variables) -> Linearisation:
        """Its heights are lowered by the most that a ripple gains, which its rest gives back."""
        along = magnetisation_density(self.projections, phi, phi)[1]
        gain = 2 * self._attraction * densities(phi).sum(axis=0)
        own = self._exchange * np.multiply.outer(self.projections, along) - gain

        def rest(change: Values) -> Values:
            cubic = self._cubic(phi, phi, change) + 2 * self._cubic(phi, change, phi)
            return np.asarray(cubic - own * change)

        is_linear = not (self._exchange or self._pairing)
        return Linearisation(rest, self._shifts(phi, at) + own, gain, is_linear)

    def _shifts(self, phi: Values, at: Variables) -> Values:
        return evaluated(self._heights, np.zeros(phi.shape), at)

    def _pairs(self, phi: Values, other: Values) -> Values:
        return np.tensordot(self._signs, phi * other[::-1], 1)

    def _cubic(self, first: Values, second: Values, phi: Values) -> Values:
        """The action on φ of the F and the A that two fields make together."""
        across, along = magnetisation_density(self.projections, first, second)
        result = np.multiply.outer(self.projections, along) * phi
        result = result + across.conj() / 2 * np.tensordot(self._raising, phi, 1)
        result += across / 2 * np.tensordot(self._raising.T, phi, 1)
        result *= self._exchange
        if self._pairing:
            pairs = self._pairing * self._pairs(first, second)
            result += np.multiply.outer(self._signs, pairs) * phi[::-1].conj()
        return np.asarray(result)

    def written_action(self, waves: Waves) -> Waves:
        across, along = self._written_vector(waves)
        parts = (
            [wave.scaled(h) for wave, h in zip(waves, self._heights, strict=True)],
            self._along(across.scaled(ONE * self._exchange), along * self._exchange, waves),
            [wave.scaled(ONE * self._pairing) for wave in self._paired(waves)[1]],
        )
        return [functools.reduce(Pair.plus, own) for own in zip(*parts, strict=True)]

    def flows(self, levels: Collection[int]) -> list[Flow]:
        parts = (self._exchange, self._precession), (self._pairing, self._pair_flow)
        return [flow for strength, flow in parts if strength]

    def _written_vector(self, waves: Waves) -> tuple[Pair, Formula]:
        steps = zip(itertools.pairwise(waves), np.diag(self._raising, 1), strict=True)
        across = [upper.conjugate().times(lower).scaled(ONE * f) for (upper, lower), f in steps]
        along = [w.squared_modulus() * m for w, m in zip(waves, self.projections, strict=True) if m]
        return functools.reduce(Pair.plus, across), total(along)

    def _along(self, across: Pair, along: Formula, waves: Waves, less: float = 0.0) -> Waves:
        """(n·f − `less`)φ, for the vector n with those parts."""
        result = [w.scaled(along * m + -less) for w, m in zip(waves, self.projections, strict=True)]
        for j, step in enumerate(np.diag(self._raising, 1)):
            entry = across.scaled(ONE * (step / 2))
            result[j] = result[j].plus(entry.conjugate().times(waves[j + 1]))
            result[j + 1] = result[j + 1].plus(entry.times(waves[j]))
        return result

    def _precession(self, waves: Waves, duration: Formula) -> Waves:
        """F stays, so this is exp(−iθ n·f) about its direction n.

        That is Newton's interpolation of exp(−iθm) on the eigenvalues m, from the middle outwards.
        Its k-th divided difference is (−2i sin(θ/2))^k/k! times exp(−iθ·the nodes' mean).
        """
        across, along = self._written_vector(waves)
        size = applied(np.sqrt, across.squared_modulus() + along * along + _LEAST_SQUARE)
        inverse = ONE / size
        half = turn(size * duration * (-self._exchange / self._epsilon / 2))
        nodes = sorted(self.projections, key=lambda m: (abs(m), -m))
        product = waves
        result = waves
        difference = Pair(ONE, ZERO)
        for k in range(len(nodes)):
            if k:
                product = self._along(
                    across.scaled(inverse), along * inverse, product, nodes[k - 1]
                )
                difference = difference.times(Pair(ZERO, half.imag * (2 / k)))
            weight = difference.times(half) if sum(nodes[: k + 1]) else difference
            terms = [wave.times(weight) for wave in product]
            result = list(map(Pair.plus, result, terms)) if k else terms
        return result

    def _paired(self, waves: Waves) -> tuple[Pair, Waves]:
        """a = Σ (−1)^m φ_m φ_−m, and a(−1)^m φ̄_−m."""
        mirrored = [w.scaled(ONE * s) for w, s in zip(waves[::-1], self._signs, strict=True)]
        pairs = functools.reduce(Pair.plus, map(Pair.times, waves, mirrored))
        return pairs, [pairs.times(wave.conjugate()) for wave in mirrored]

    def _pair_flow(self, waves: Waves, duration: Formula) -> Waves:
        """ρ and |a| stay. Turned back by exp(iρτ), φ is a harmonic oscillator of frequency s.

        Here s² = ρ² − |a|², and τ is the time in units of ε over the pairing.
        """
        pairs, paired = self._paired(waves)
        rho = total(wave.squared_modulus() for wave in waves)
        tau = duration * (self._pairing / self._epsilon)
        s = applied(
            np.sqrt, applied(np.maximum, rho * rho - pairs.squared_modulus(), _LEAST_SQUARE)
        )
        cosine, sine = turn(s * tau)
        phase = turn(-rho * tau)
        own = Pair(cosine, rho * (sine / s)).times(phase)
        other = Pair(ZERO, -sine / s).times(phase)
        return [w.times(own).plus(p.times(other)) for w, p in zip(waves, paired, strict=True)]
