"""Complex formulas as pairs of real ones."""

import functools
from typing import NamedTuple

import numpy as np

from distnls._elementary.table import add_all, where
from distnls._formulas.field_names import is_complex_name
from distnls._formulas.formula import ZERO, Formula, applied, in_order
from distnls._formulas.tracing import Opaque

_ALWAYS_REAL = (np.real, np.imag, np.abs)


class Pair(NamedTuple):
    real: Formula
    imag: Formula

    def plus(self, other: "Pair") -> "Pair":
        return Pair(self.real + other.real, self.imag + other.imag)

    def times(self, other: "Pair") -> "Pair":
        (a, b) = self
        (c, d) = other
        return Pair(a * c - b * d, a * d + b * c)

    def scaled(self, factor: Formula) -> "Pair":
        return Pair(self.real * factor, self.imag * factor)

    def conjugate(self) -> "Pair":
        return Pair(self.real, -self.imag)

    def squared_modulus(self) -> Formula:
        return self.real * self.real + self.imag * self.imag


def turn(angle: Formula) -> Pair:
    """exp(i·angle)."""
    return Pair(applied(np.cos, angle), applied(np.sin, angle))


def is_real(formula: Formula) -> bool:
    """Whether it is sure to be. A Python function may give anything."""
    nodes = in_order([formula], lambda node: node.head in _ALWAYS_REAL)
    heads = [node.head for node in nodes]
    return not any(isinstance(h, np.complex128 | Opaque) or is_complex_name(h) for h in heads)


def real_part(formula: Formula) -> Formula:
    return pair_of(formula).real


def pair_of(formula: Formula) -> Pair:
    if is_real(formula):
        return Pair(formula, ZERO)
    head = formula.head
    if head in (add_all, np.negative, np.multiply, np.divide, np.exp, where):
        first, *others = pairs = list(map(pair_of, formula.arguments))
        if head is add_all:
            return functools.reduce(Pair.plus, pairs)
        if head is np.negative:
            return Pair(-first.real, -first.imag)
        if head is np.exp:
            return turn(first.imag).scaled(applied(np.exp, first.real))
        if head is np.multiply:
            return first.times(others[0])
        if head is np.divide and others[0].imag == ZERO:
            return Pair(first.real / others[0].real, first.imag / others[0].real)
        if head is where and first.imag == ZERO:
            return Pair(
                *(applied(where, first.real, *parts) for parts in zip(*others, strict=True))
            )
    return Pair(applied(np.real, formula), applied(np.imag, formula))
