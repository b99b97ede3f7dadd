"""Complex formulas as pairs of real ones."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from distnls._elementary.table import add_all, where
from distnls._formulas.field_names import is_complex_name
from distnls._formulas.formula import ZERO, Formula, applied, as_formula, in_order
from distnls._formulas.tracing import Opaque

_ALWAYS_REAL = (np.real, np.imag, np.abs)
_SMALL_POWERS = range(1, 13)  # which are multiplied out


class Pair(NamedTuple):
    real: Formula
    imag: Formula

    def plus(self, other: "Pair") -> "Pair":
        return Pair(self.real + other.real, self.imag + other.imag)

    def times(self, other: "Pair") -> "Pair":
        (a, b) = self
        (c, d) = other
        return Pair(a * c - b * d, a * d + b * c)

    def over(self, other: "Pair") -> "Pair":
        if other.imag == ZERO:
            return Pair(self.real / other.real, self.imag / other.real)
        return self.times(other.conjugate()).over(Pair(other.squared_modulus(), ZERO))

    def scaled(self, factor: Formula) -> "Pair":
        return Pair(self.real * factor, self.imag * factor)

    def conjugate(self) -> "Pair":
        return Pair(self.real, -self.imag)

    def squared_modulus(self) -> Formula:
        return self.real * self.real + self.imag * self.imag


def turn(angle: Formula) -> Pair:
    """exp(i·angle)."""
    return Pair(applied(np.cos, angle), applied(np.sin, angle))


_OF_COMPLEX: dict[Any, Callable[[Pair], Pair]] = {
    np.positive: lambda z: z,
    np.negative: lambda z: Pair(-z.real, -z.imag),
    np.conj: Pair.conjugate,
    np.real: lambda z: Pair(z.real, ZERO),
    np.imag: lambda z: Pair(z.imag, ZERO),
    np.abs: lambda z: Pair(applied(np.sqrt, z.squared_modulus()), ZERO),
    np.square: lambda z: z.times(z),
    np.exp: lambda z: turn(z.imag).scaled(applied(np.exp, z.real)),
}


def is_real(formula: Formula) -> bool:
    """Whether it is sure to be. A Python function may give anything."""
    nodes = in_order([formula], lambda node: node.head in _ALWAYS_REAL)
    heads = [node.head for node in nodes]
    return not any(isinstance(h, np.complex128 | Opaque) or is_complex_name(h) for h in heads)


def real_part(formula: Formula) -> Formula:
    return pair_of(formula).real


def pair_of(formula: Formula, named: Mapping[str, Pair] | None = None) -> Pair:
    """The `named` variables are replaced by their parts."""
    named = named or {}

    def is_leaf(node: Formula) -> bool:
        return node.names.isdisjoint(named) and is_real(node)

    pairs = {Formula(name): pair for name, pair in named.items()}
    for node in in_order([formula], is_leaf):
        if is_leaf(node):
            pairs[node] = Pair(node, ZERO)
        elif node not in pairs:
            parts = [pairs[argument] for argument in node.arguments]
            pairs[node] = _by_parts(node, parts) or _as_a_whole(node, parts, named)
    return pairs[formula]


def _by_parts(node: Formula, pairs: list[Pair]) -> Pair | None:
    """None if its function has no rule here."""
    head = node.head
    if not pairs or isinstance(head, Opaque):
        return None
    first, *others = pairs
    if all(map(is_real, node.arguments)) and head not in _OF_COMPLEX:
        return Pair(applied(head, *(pair.real for pair in pairs)), ZERO)
    if head in _OF_COMPLEX:
        return _OF_COMPLEX[head](first)
    if head is add_all:
        return functools.reduce(Pair.plus, pairs)
    if head is np.multiply:
        return first.times(others[0])
    if head is np.divide:
        return first.over(others[0])
    if head is np.power and (exponent := node.arguments[1].head) in _SMALL_POWERS:
        return functools.reduce(Pair.times, [first] * int(exponent.real))
    if head is where and first.imag == ZERO:
        return Pair(*(applied(where, first.real, *parts) for parts in zip(*others, strict=True)))
    return None


def _as_a_whole(node: Formula, pairs: list[Pair], named: Mapping[str, Pair]) -> Pair:
    """By NumPy's complex arithmetic, which is not compiled."""
    if not node.names.isdisjoint(named):
        arguments = [
            pair.real if is_real(argument) else pair.real + pair.imag * as_formula(1j)
            for argument, pair in zip(node.arguments, pairs, strict=True)
        ]
        node = applied(node.head, *arguments)
    return Pair(applied(np.real, node), applied(np.imag, node))
