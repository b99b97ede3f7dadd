"""The coupling, Σ_k c_jk(x, t) φ_k, with a Hermitian matrix c."""

import itertools
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._formulas.complex_parts import Pair, pair_of
from distnls._formulas.formula import ZERO, Formula, total
from distnls._formulas.functions import Variables
from distnls._physics.interfaces.local import LocalTerm, Waves, summed
from distnls._physics.interfaces.term import Linearisation, Values

_HERMITIAN_ROUND_OFF = 1e-11  # of an entry: two ways to write it may differ by this much


class Coupling(LocalTerm):
    """Its flow is part of the matrix of each group of levels that it links."""

    noun = "coupling"
    description = "a coupling"
    is_real_potential = False
    keeps_mass = True
    has_energy = True
    is_analytic = True
    least_stiffness = 0.0
    has_real_coefficients = False

    def __init__(self, key: str, matrix: Sequence[Sequence[Formula]]) -> None:
        self.key = key
        self._matrix = matrix
        self.coefficients = [entry for row in matrix for entry in row if entry != ZERO]
        pairs = itertools.combinations_with_replacement(range(len(matrix)), 2)
        self._upper = {(j, k): pair_of(matrix[j][k]) for j, k in pairs if matrix[j][k] != ZERO}

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        key = "equation.coupling"
        given = case.equation.coupling
        if own and own.coupling is not None:
            key = f"{case.state_key}.coupling"
            given = own.coupling
        if not given:
            return None
        scope = case.scope()
        return cls(key, [scope.formulas(f"{key}[{j}]", row) for j, row in enumerate(given)])

    @property
    def links(self) -> Collection[tuple[int, int]]:
        return [(j, k) for j, k in self._upper if j != k]

    def entries(self, at: Variables) -> dict[tuple[int, int], Any]:
        with np.errstate(all="ignore"):
            values = {(j, k): self._matrix[j][k](at) for j, k in self._upper}
        return {key: c if np.any(np.imag(c)) else np.real(c) for key, c in values.items()}

    def action(self, phi: Values, at: Variables) -> Values:
        entries = self.entries(at)
        result = np.zeros(phi.shape, np.result_type(phi, *entries.values()))
        for (j, k), c in entries.items():
            result[j] += c * phi[k]
            if j != k:
                result[k] += np.conj(c) * phi[j]
        return result

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        return self.action(change, at)

    def linearisation(self, phi: Values, at: Variables) -> Linearisation:
        return Linearisation(partial(self.action, at=at), is_hermitian=True)

    def energy(self, phi: Values, at: Variables) -> float:
        return summed(phi.conj() * self.action(phi, at), at)

    def height(self, component: int) -> Formula:
        return self.entry(component, component).real

    def entry(self, j: int, k: int) -> Pair:
        if j > k:
            return self.entry(k, j).conjugate()
        return self._upper.get((j, k), Pair(ZERO, ZERO))

    def driven_energy(self, waves: Waves) -> Formula:
        return total(
            waves[j].conjugate().times(waves[k]).times(c).real * (1 if j == k else 2)
            for (j, k), c in self._upper.items()
            if "t" in self._matrix[j][k].names
        )

    def require_usable(self, at: Variables) -> None:
        for j, k in itertools.combinations_with_replacement(range(len(self._matrix)), 2):
            with np.errstate(all="ignore"):
                upper, lower, _ = np.broadcast_arrays(
                    self._matrix[j][k](at), self._matrix[k][j](at), at["t"]
                )
                gaps = np.nan_to_num(np.abs(upper - lower.conj()), posinf=0)
                size = np.nan_to_num(np.abs(upper), posinf=0).max(initial=0)
            if gaps.max(initial=0) > _HERMITIAN_ROUND_OFF * size:
                worst = np.argmax(gaps)
                found = f"[{j}][{k}] is {upper[worst]:.6g}"
                fix = "Make it real, and put damping in equation.loss."
                if j != k:
                    found += f" where [{k}][{j}] is {lower[worst]:.6g}"
                    fix = "Make one the complex conjugate of the other."
                raise InputError(f"{self.key}: is not Hermitian: {found}. {fix}")
