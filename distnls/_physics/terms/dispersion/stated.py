"""The dispersion that a case states."""

import math
from typing import Any

import numpy as np

from distnls._case.case import Case
from distnls._case.tables import TableFile
from distnls._errors import InputError
from distnls._formulas.field_names import momentum_names
from distnls._formulas.formula import ZERO, Formula
from distnls._formulas.structure import degree
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.terms.dispersion.kinetic import Kinetic
from distnls._physics.terms.dispersion.tables import DispersionTable
from distnls._physics.terms.dispersion.written import Matrix, WrittenDispersion

_KEY = Dispersion.key
_ROUND_OFF = 1e-14  # by which two ways to write k²/2 may differ
_PROBES = 20  # more than a quadratic in three dimensions has coefficients


def dispersion_of(case: Case, length: float) -> Dispersion:
    """`length` is usual in the case."""
    epsilon = case.equation.epsilon
    masses = case.each(case.equation.particle_mass)
    usual = Kinetic(epsilon, masses)
    key = _KEY
    if case.equation.dispersion is not None:
        matrix = _matrix_of(case, case.equation.dispersion)
    elif math.inf in masses:
        key = "equation.particle_mass"
        square = _square(case.dim)
        matrix = _with_diagonal([square * (0.5 / mass) for mass in masses])
    else:
        return usual
    duration = case.time.duration or 0.0
    written = WrittenDispersion(matrix, case.dim, epsilon, epsilon / length, duration, key)
    is_usual = key == _KEY and _is_half_the_square(written, matrix, case.dim)
    return usual if is_usual else written


def _square(dim: int) -> Formula:
    return sum((Formula(name) * Formula(name) for name in momentum_names(dim)), ZERO)


def _matrix_of(case: Case, given: Any) -> Matrix:
    if not isinstance(given, tuple):
        if isinstance(given, TableFile):
            return _with_diagonal([_entry(case, _KEY, given)] * case.equation.components)
        return _with_diagonal(list(case.scope().formulas(_KEY, given)))
    if isinstance(given[0], tuple):
        return [case.scope().formulas(f"{_KEY}[{j}]", row) for j, row in enumerate(given)]
    return _with_diagonal([_entry(case, f"{_KEY}[{j}]", own) for j, own in enumerate(given)])


def _entry(case: Case, key: str, given: Any) -> Formula:
    if not isinstance(given, TableFile):
        return case.scope().formula(key, given)
    if case.dim > 1:
        raise InputError(f"{key}: a table serves 1-D only. Write a formula of kx, ky and kz.")
    return Formula(DispersionTable(key, given.file), (Formula("kx"),))


def _with_diagonal(diagonal: list[Formula]) -> Matrix:
    numbers = range(len(diagonal))
    return [[diagonal[j] if j == k else ZERO for k in numbers] for j in numbers]


def _is_half_the_square(written: WrittenDispersion, matrix: Matrix, dim: int) -> bool:
    degrees = dict.fromkeys(momentum_names(dim), 1)
    if not written.has_flow or any(degree(row[j], degrees) != 2 for j, row in enumerate(matrix)):
        return False
    momenta = np.random.default_rng(0).normal(size=(dim, _PROBES))
    symbols = written.symbol(list(momenta / written.epsilon), 0.0)
    return np.allclose(symbols, np.sum(momenta**2, axis=0) / 2, rtol=_ROUND_OFF, atol=0)
