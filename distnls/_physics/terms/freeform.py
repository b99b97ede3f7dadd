"""`equation.term`: any formulas T_j(φ, x, t), which are added to the right side as they stand."""

import cmath
import itertools
import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np

from distnls._arrays import Complex, Real
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._formulas.complex_parts import Pair, is_real, pair_of
from distnls._formulas.feature_finders import FeatureFinder, formula_finder
from distnls._formulas.field_names import field_name
from distnls._formulas.formula import ZERO, Formula, applied, as_formula, in_order
from distnls._formulas.functions import Variables, density_names
from distnls._formulas.structure import degree
from distnls._numbers import NUDGE
from distnls._physics.interfaces.local import (
    LEAST_DENSITY,
    LocalTerm,
    Waves,
    summed,
    with_densities,
)
from distnls._physics.interfaces.term import Values
from distnls._physics.probes import probes_in

_PHASE = cmath.exp(0.7j)  # a turn that no usual formula leaves alone
_PROBED_DECADES = 6  # of |φ| on either side of 1, so that each summand leads in some probe
_ROUND_OFF = 1e-10  # of the action
_DIFFERENCE_ERROR = 1e-5  # of its slopes
_RAY_NODES = 24  # of Gauss's rule for the energy, where the term is no polynomial


class Freeform(LocalTerm):
    """Its nature is judged on random fields, at the `probes`."""

    key = "equation.term"
    noun = "term"
    description = "equation.term"
    is_real_potential = False
    has_flow = False
    is_complex = True
    has_real_coefficients = False

    def __init__(self, formulas: Sequence[Formula], probes: Variables) -> None:
        self._formulas = formulas
        self._probes = probes
        self._fields = [field_name(j) for j in range(len(formulas))]
        self._densities = density_names(len(formulas))
        self._own_names = frozenset([*self._fields, *self._densities])
        parts = [formula.separated(self._own_names) for formula in formulas]
        self._responses = [response for _, response in parts]
        of_densities = {
            name: applied(np.sqrt, Formula(rho)) * as_formula(_PHASE ** (j + 1))
            for j, (name, rho) in enumerate(zip(self._fields, self._densities, strict=True))
        }
        self.coefficients = [formula.substituted(of_densities) for formula in formulas]

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        if case.equation.term is None:
            return None
        formulas = case.scope().formulas(cls.key, case.equation.term, with_densities=True)
        return cls(formulas, probes_in(case, length))

    def action(self, phi: Values, at: Variables) -> Values:
        return self._values(self._formulas, phi, at)

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        """Without the sources, whose round-off would hide a faint field's change."""
        sizes = [np.sqrt(np.sum(np.abs(u) ** 2, axis=0) + LEAST_DENSITY) for u in (phi, change)]
        step = NUDGE * sizes[0] / sizes[1]
        ahead = self._values(self._responses, phi + step * change, at)
        behind = self._values(self._responses, phi - step * change, at)
        return np.asarray((ahead - behind) / (2 * step))

    def written_action(self, waves: Waves) -> Waves:
        rho = [wave.squared_modulus() for wave in waves]
        named = dict(zip(self._fields, waves, strict=True))
        pairs = [pair_of(formula, named) for formula in self._formulas]
        return [Pair(*(with_densities(part, rho) for part in pair)) for pair in pairs]

    def source(self, component: int) -> Formula:
        formula = self._formulas[component]
        try:
            return formula.substituted(dict.fromkeys(self._own_names, ZERO))
        except InputError:  # some summand has only a limit there
            return formula.separated(self._own_names)[0]

    def energy(self, phi: Values, at: Variables) -> float:
        """∫₀¹ 2 Re φ̄·T(sφ) ds, with s = u², which smooths a fractional power."""
        if not self.has_energy:
            return 0.0
        count = int(min(self._degree + 1, _RAY_NODES))
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return sum(
            float(2 * u * weight) * summed(phi.conj() * self.action(u * u * phi, at), at)
            for u, weight in zip((nodes + 1) / 2, weights, strict=True)
        )

    def finders(self, peaks: Real, dim: int) -> list[FeatureFinder]:
        rho = list(map(as_formula, peaks.tolist()))
        formulas = []
        for formula in dict.fromkeys(self.coefficients):
            with suppress(InputError):  # the check of the data names a term that has no value
                formulas.append(with_densities(formula, rho) / math.sqrt(peaks.max()))
        return [formula_finder(formula, dim) for formula in formulas if formula.names]

    @cached_property
    def is_analytic(self) -> bool:
        return self._degree < math.inf and all(c.smooth for c in self._coefficients_of_place)

    @cached_property
    def keeps_mass(self) -> bool:
        phi = self._random_field(0)
        products = phi.conj() * self._probed(phi)
        return _vanishes(products.sum(axis=0).imag, _ROUND_OFF * np.abs(products).sum(axis=0))

    @cached_property
    def is_galilean(self) -> bool:
        """Whether it commutes with a turn of the whole field's phase."""
        phi = self._random_field(0)
        action = self._probed(phi)
        gaps = self._probed(_PHASE * phi) - _PHASE * action
        return _vanishes(gaps, _ROUND_OFF * np.abs(action))

    @cached_property
    def has_energy(self) -> bool:
        """Whether its slopes, as a real matrix, are symmetric."""
        phi = self._random_field(0)
        first, second = (NUDGE * phi * self._random_turns(seed) for seed in (1, 2))
        rises = [self._probed(phi + d) - self._probed(phi - d) for d in (first, second)]
        products = np.array([second.conj() * rises[0], -first.conj() * rises[1]])
        noise = _ROUND_OFF * np.abs(first * self._probed(phi)).sum(axis=0) * NUDGE
        slack = _DIFFERENCE_ERROR * np.abs(products).sum(axis=(0, 1)) + noise
        return _vanishes(products.real.sum(axis=(0, 1)), slack)

    @cached_property
    def links(self) -> Collection[tuple[int, int]]:
        """Where one component can fill another that is empty, or the two trade their mass."""
        links = set()
        for j, k in itertools.permutations(range(len(self._formulas)), 2):
            phi = self._random_field(0)
            phi[j] = 0
            before = self._probed(phi)[j]
            phi[k] *= 2
            if not _vanishes(self._probed(phi)[j] - before, _ROUND_OFF * np.abs(before)):
                links.add((min(j, k), max(j, k)))
            if self.keeps_mass and self._gain_depends(j, k):
                links.add((min(j, k), max(j, k)))
        return sorted(links)

    def _gain_depends(self, j: int, k: int) -> bool:
        """Whether the rise of component j's density does on component k."""
        phi = self._random_field(0)
        before = phi[j].conj() * self._probed(phi)[j]
        phi[k] *= 2 * _PHASE
        after = phi[j].conj() * self._probed(phi)[j]
        return not _vanishes((after - before).imag, _ROUND_OFF * (np.abs(before) + np.abs(after)))

    @cached_property
    def _degree(self) -> float:
        degrees = dict.fromkeys(self._fields, 1) | dict.fromkeys(self._densities, 2)
        return max(degree(formula, degrees) for formula in self._formulas)

    @cached_property
    def _coefficients_of_place(self) -> list[Formula]:
        """Its largest real parts that depend on x and t alone."""

        def is_one(node: Formula) -> bool:
            return node.names.isdisjoint(self._own_names) and is_real(node)

        return [node for node in in_order(self._formulas, is_one) if node.names and is_one(node)]

    def _values(self, formulas: Sequence[Formula], phi: Values, at: Variables) -> Values:
        variables = at | self._named(phi)
        with np.errstate(all="ignore"):
            values = [formula(variables) for formula in formulas]
        return np.array(np.broadcast_arrays(phi[0], *values)[1:], dtype=complex)

    def _named(self, phi: Values) -> dict[str, Any]:
        named = dict(zip(self._fields, np.asarray(phi, dtype=complex), strict=True))
        return named | dict(zip(self._densities, np.abs(phi) ** 2 + LEAST_DENSITY, strict=True))

    def _probed(self, phi: Complex) -> Complex:
        """The action, with random numbers for the coefficients: no probe may meet a narrow one."""
        variables = self._probes | self._named(phi)
        random = np.random.default_rng(3)
        composite = [node for node in self._coefficients_of_place if node.arguments]
        values: dict[Formula, Any] = {c: random.uniform(0.5, 1.5, phi.shape[1]) for c in composite}
        with np.errstate(all="ignore"):
            for node in in_order(self._formulas, lambda node: node in composite):
                if not node.arguments:
                    values[node] = node(variables)
                elif node not in values:
                    values[node] = node.of([values[argument] for argument in node.arguments])
        actions = np.broadcast_arrays(phi[0], *(values[formula] for formula in self._formulas))
        return np.array(actions[1:], dtype=complex)

    def _random_field(self, seed: int) -> Complex:
        count = len(self._probes["t"])
        sizes = 10 ** np.random.default_rng(seed).uniform(-_PROBED_DECADES, _PROBED_DECADES, count)
        return np.asarray(sizes * self._random_turns(seed))

    def _random_turns(self, seed: int) -> Complex:
        shape = 2, len(self._formulas), len(self._probes["t"])
        sizes, angles = np.random.default_rng([seed, 1]).uniform(0.5, 1.5, shape)
        return np.asarray(sizes * np.exp(2j * np.pi * angles))


def _vanishes(values: Any, slack: Any) -> bool:
    """Where it has a value."""
    return not np.any(np.abs(values) > slack)
