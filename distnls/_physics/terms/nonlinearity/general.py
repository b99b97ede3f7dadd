"""The nonlinearity, f_j(ρ, x, t) φ_j."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from distnls._arrays import AXIS_NAMES, Real, densities
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._formulas.complex_parts import real_part
from distnls._formulas.formula import ZERO, Formula, applied, total
from distnls._formulas.functions import Variables, density_names
from distnls._formulas.rays import expansion_of, mean_of
from distnls._numbers import NUDGE
from distnls._physics.interfaces.local import (
    LocalTerm,
    Waves,
    evaluated,
    probed,
    require_real,
    summed,
    surer,
    with_densities,
)
from distnls._physics.interfaces.term import Linearisation, Values
from distnls._physics.terms.nonlinearity.slopes import ProbedSlopes, weights_of

_HEIGHT_ROUND_OFF = 1e-14  # of a value of f, against the sizes of its terms
_PROBED_DECADES = (-6, 9)  # about the typical density. A narrow state is far denser than that
_MIXED_DECADES = 2  # by which the components' densities differ at random in a probe
_RAY_LEVELS = 7  # halvings of the tanh-sinh rule's step: a smooth f ends sooner
_RAY_REACH = 3.5  # of its variable: the weights are below round-off there
_RAY_AGREEMENT = 1e-8  # between two levels; for a smooth f, the error is about its square
_GAUSSIAN_NODES = 8  # of Laguerre's rule: a Gaussian's energy need only rank the starts
_FAR_ABOVE = 1e3  # times a peak density. The attraction's power is taken from there to its square
_CRITICAL_SHARE = 0.9  # of the critical growth, as lower powers have not quite died out there


class Nonlinearity(LocalTerm):
    """Its nature is judged at the `probes`, which are places and times all over the run, and at
    densities round the `typical` one of each component.
    """

    noun = "nonlinearity"
    is_real_potential = True
    keeps_mass = True

    def __init__(
        self, key: str, formulas: Sequence[Formula], dim: int, probes: Variables, typical: Real
    ) -> None:
        self.key = key
        self.coefficients = formulas
        self._dim = dim
        self.probes = probes
        self._typical = typical
        require_real(key, formulas, probes)
        self._heights = list(map(real_part, formulas))
        rho = frozenset(density_names(len(formulas)))
        self._summands = [
            [(term, expansion_of(term, rho)) for term in f.terms(rho)] for f in self._heights
        ]
        self._closed = [total(mean_of(e) for _, e in terms if e) for terms in self._summands]
        self._others = [total(term for term, e in terms if not e) for terms in self._summands]

    def height(self, component: int) -> Formula:
        return self._heights[component]

    def heights(self, rho: Real, at: Variables) -> Real:
        return evaluated(self._heights, rho, at)

    def action(self, phi: Values, at: Variables) -> Values:
        return self.heights(densities(phi), at) * phi

    def energy(self, phi: Values, at: Variables) -> float:
        return summed(self.energy_density(densities(phi), at), at)

    def energy_density(self, rho: Real, at: Variables) -> Real:
        """F = ∫₀¹ Σ ρ_j f_j(sρ) ds, which has ∂F/∂ρ_j = f_j."""
        closed = np.sum(rho * evaluated(self._closed, rho, at), axis=0)
        if all(formula == ZERO for formula in self._others):
            return np.asarray(closed)
        others = np.zeros(())
        for level in range(1, _RAY_LEVELS + 1):  # each adds the nodes between the last one's
            count = int(_RAY_REACH * 2**level)
            u = np.array([k / 2**level for k in range(-count, count + 1) if k % 2 or level == 1])
            nodes = special.expit(np.pi * np.sinh(u))
            weights = np.pi * np.cosh(u) * nodes * nodes[::-1] / 2**level
            means = sum(
                w * evaluated(self._others, s * rho, at)
                for s, w in zip(nodes, weights, strict=True)
            )
            before = others
            others = others / 2 + np.sum(rho * means, axis=0)
            if not np.abs(others - before).sum() > _RAY_AGREEMENT * np.abs(others).sum():
                break
        return np.asarray(closed + others)

    def driven_energy(self, waves: Waves) -> Formula | None:
        rho = [wave.squared_modulus() for wave in waves]
        parts = []
        for density, summands in zip(rho, self._summands, strict=True):
            for term, expansion in summands:
                if "t" in term.names and expansion is None:
                    return None
                if "t" in term.names and expansion:
                    parts.append(density * with_densities(mean_of(expansion), rho))
        return total(parts)

    def attraction(self, phi: Values, at: Variables) -> float:
        """Σ F − Σ ρ_j f_j. A field is in balance if N/2 times this is its kinetic energy."""
        rho = densities(phi)
        return self.energy(phi, at) - float(np.sum(rho * self.heights(rho, at)))

    def symmetric_slopes(self, rho: Real, at: Variables) -> Real:
        """The slopes of a gradient."""
        return surer(np.real(self.slopes(rho, at)), rho)

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        if len(phi) == 1:
            return super().linearised(phi, change, at)
        # One difference along the whole change would take too long a step for a faint component.
        parts = self.linearisation(phi, at)
        return np.asarray(parts.heights * change + parts.rest(change))

    def linearisation(self, phi: Values, at: Variables) -> Linearisation:
        rho = densities(phi)
        slopes = self.symmetric_slopes(rho, at)

        def rest(change: Values) -> Values:
            rises = 2 * np.real(phi.conj() * change)
            return np.asarray(np.einsum("jk...,k...->j...", slopes, rises) * phi)

        stiffness = np.abs(np.einsum("jj...->j...", slopes)) * rho
        return Linearisation(rest, np.real(self.heights(rho, at)), stiffness, not np.any(slopes))

    def gaussian_energy(self, peaks: Real, at: Variables) -> Any:
        """Per unit mass, of Gaussians of one width with these peak densities, narrow at `at`."""
        falls, weights = special.roots_genlaguerre(_GAUSSIAN_NODES, self._dim / 2 - 1)
        shape = (-1, *[1] * max(map(np.ndim, at.values())))
        return sum(
            weight * self.energy_density(rho.reshape(shape), at) / rho.sum()
            for rho, weight in zip(
                np.exp(-falls)[:, None] * peaks, weights / weights.sum(), strict=True
            )
        )

    @cached_property
    def weights(self) -> Real | None:
        """The w_j for which the w_j f_j are a gradient; None if there are none."""
        if len(self.coefficients) == 1:
            return np.ones(1)
        named = density_names(len(self.coefficients))
        depends = np.array([[name in f.names for name in named] for f in self._heights])
        return weights_of(self._slopes_at, self._probed_densities, depends)

    @property
    def has_energy(self) -> bool:
        """Whether the f_j are a gradient as they stand."""
        return self.weights is not None and bool(np.all(self.weights == 1))

    @property
    def cross_terms(self) -> Real:
        """A matrix M that is 0 between components that f keeps apart, with w_j M_jk symmetric."""
        assert self.weights is not None
        felt = np.nan_to_num(self._probed_slopes.slopes).any(axis=-1)
        return np.asarray((felt | felt.T) / self.weights[:, None])

    def rescaled_by(self, weights: Real) -> "Nonlinearity":
        """That of the components √w_j φ_j."""
        if np.all(weights == 1):
            return self
        named = zip(density_names(len(weights)), weights.tolist(), strict=True)
        originals = {name: Formula(name) / weight for name, weight in named}
        formulas = [formula.substituted(originals) for formula in self.coefficients]
        return Nonlinearity(self.key, formulas, self._dim, self.probes, self._typical * weights)

    def is_convex_beside(self, g: float) -> bool:
        """Whether F + gρ²/2 is convex in the densities."""
        return not self.names & set(AXIS_NAMES) and self._probed_slopes.are_convex_beside(g)

    def least_height(self, density: float) -> float:
        """Of the mean f, over places and over ways to share that density."""
        return float(np.fmin.reduce(self.mean_heights(density)))

    @property
    def shares(self) -> Real:
        """Those ways, as columns."""
        return np.asarray(self._probed_densities / self._probed_densities.sum(axis=0))

    def mean_heights(self, density: float) -> Real:
        """For each of them."""
        shares = self.shares
        heights = probed(self._heights, density * shares, self.probes)
        return np.asarray(np.sum(shares * heights, axis=0))

    @cached_property
    def is_analytic(self) -> bool:
        orders = (key for _, e in itertools.chain(*self._summands) for key in e or ())
        whole = all(degree % 1 == 0 and not power for degree, power in orders)
        return whole and all(formula.smooth for formula in self.coefficients)

    def can_collapse(self, peak: float) -> bool:
        """Whether its attraction grows as ρ^(2/N) or faster, far above the density `peak`."""
        near, far = (-self.mean_heights(factor * peak) for factor in (_FAR_ABOVE, _FAR_ABOVE**2))
        growth = _CRITICAL_SHARE * _FAR_ABOVE ** (2 / self._dim)
        return bool(np.any((near > 0) & (far >= growth * near)))

    @cached_property
    def _probed_densities(self) -> Real:
        """In half of them the components are alike, and in half in their typical proportions."""
        random = np.random.default_rng(0)
        count = len(self.probes["t"])
        mixes = 10 ** random.uniform(-_MIXED_DECADES, 0, (len(self.coefficients), count))
        typical = np.where(np.arange(count) % 2, self._typical[:, None], self._typical.max())
        return np.asarray(mixes * typical * 10 ** random.uniform(*_PROBED_DECADES, count))

    @cached_property
    def _probed_slopes(self) -> ProbedSlopes:
        return self._slopes_at(self._probed_densities)

    def _slopes_at(self, rho: Real) -> ProbedSlopes:
        with np.errstate(all="ignore"):
            slopes = np.real(self.slopes(rho, self.probes))
            sizes = np.abs(probed(self._heights, rho, self.probes))
            sizes += np.sum(np.abs(slopes) * rho, axis=1)
            # Terms cancel unseen in log(1 + ρ) at small ρ, and leave the round-off of a usual f.
            sizes += np.median(np.nan_to_num(sizes, posinf=0), axis=1, keepdims=True)
            return ProbedSlopes(rho, slopes, _HEIGHT_ROUND_OFF / NUDGE * sizes[:, None] / rho)


def nonlinearity_formulas(
    case: Case, own: StateTable | None = None
) -> tuple[str, Sequence[Formula]]:
    """The key, and each component's f: the equation's, or those of a state that has its `own`."""
    table, name = (own, case.state_key) if own else (case.equation, "equation")
    scope = case.scope()
    if table.nonlinearity is not None:
        key = f"{name}.nonlinearity"
        return key, scope.formulas(key, table.nonlinearity, with_densities=True)
    key = f"{name}.g"
    power = applied(np.power, scope.formula(key, "rho", with_densities=True), case.equation.p)
    return key, (scope.formula(key, table.g) * power,) * scope.components
