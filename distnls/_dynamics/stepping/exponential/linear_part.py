"""The dispersion's share of ∂t φ̂, L φ̂, in a basis of the components that makes it diagonal."""

from functools import partial
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex
from distnls._parallel.spectral.transform import WholeTransform, times
from distnls._physics.equation import Equation

_WORST_CONDITION = 1e3  # of a basis: it costs three digits. Near a Jordan block there is no better


class Rates(NamedTuple):
    diagonal: Complex  # one row serves components that are alike
    rest: Complex | None  # what the basis leaves off the diagonal, to be taken as a term is


class LinearPart:
    """Nothing here is collective, and a user's function may fail in any of it."""

    def __init__(self, transform: WholeTransform, equation: Equation) -> None:
        self._dispersion = equation.dispersion
        self._transform = transform
        self._factor = equation.terms.overall_factor / (1j * equation.epsilon)
        self._basis: Complex | None = None
        self._inverse: Complex | None = None
        self._is_exact = True
        self.time_dependent = equation.dispersion.time_dependent
        self._choose_basis(0.0)
        self._first = self._rates_at(0.0)

    def hold(self, t: float) -> None:
        """Take the basis of that time."""
        if self.time_dependent:
            self._choose_basis(t)

    def rates(self, t: float) -> Rates:
        return self._rates_at(t) if self.time_dependent else self._first

    def into_basis(self, modes: Complex) -> Complex:
        return modes if self._inverse is None else times(self._inverse, modes)

    def out_of_basis(self, modes: Complex) -> Complex:
        return modes if self._basis is None else times(self._basis, modes)

    def _symbol(self, t: float) -> Complex:
        return np.asarray(self._transform.symbol(partial(self._dispersion.symbol, t=t)))

    def _choose_basis(self, t: float) -> None:
        if not self._dispersion.links:
            return
        matrices = np.moveaxis(self._symbol(t), (0, 1), (-2, -1))
        _, vectors = np.linalg.eigh(matrices + matrices.conj().swapaxes(-1, -2))
        inverse = vectors.conj().swapaxes(-1, -2)
        self._is_exact = not self.time_dependent
        if not self._dispersion.is_hermitian:
            _, own = np.linalg.eig(matrices)
            is_sound = (
                np.linalg.cond(own) < _WORST_CONDITION
                if own.size
                else np.ones(own.shape[:-2], bool)
            )
            vectors = np.where(is_sound[..., None, None], own, vectors)
            inverse = np.linalg.inv(vectors)
            self._is_exact &= bool(is_sound.all())
        self._basis = np.ascontiguousarray(np.moveaxis(vectors, (-2, -1), (0, 1)))
        self._inverse = np.ascontiguousarray(np.moveaxis(inverse, (-2, -1), (0, 1)))

    def _rates_at(self, t: float) -> Rates:
        symbol = self._symbol(t)
        if self._basis is None or self._inverse is None:
            are_alike = all(np.array_equal(own, symbol[0]) for own in symbol[1:])
            return Rates(self._factor * (symbol[:1] if are_alike else symbol), None)
        turned = np.einsum("jl...,lk...->jk...", symbol, self._basis)
        matrix = np.einsum("jl...,lk...->jk...", self._inverse, turned)
        numbers = np.arange(len(matrix))
        diagonal = matrix[numbers, numbers]
        if self._dispersion.is_hermitian:
            diagonal = diagonal.real
        matrix[numbers, numbers] = 0
        return Rates(self._factor * diagonal, None if self._is_exact else self._factor * matrix)
