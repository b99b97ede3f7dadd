"""What a formula's tree tells of how it depends on some of its names."""

import math
from collections.abc import Iterator

import numpy as np

from distnls._elementary.table import add_all, step, where
from distnls._formulas.formula import ONE, Formula, applied, in_order

_LINEAR = (add_all, np.negative, np.positive, np.conj, np.real, np.imag)
_JUMPING = (np.heaviside, step, np.sign, np.floor, np.mod, np.arctan2, where)
_ZERO_AT_ZERO = (*_LINEAR, np.abs, np.sqrt, np.square, np.sin, np.tanh, np.sinh, np.arctan)
_TINY = 1e-300  # stands for 0, so that rho*log(rho) has its limit
_NOTHING = 1e-70  # its fourth root is less


def products(formula: Formula, names: frozenset[str], space: set[str]) -> Iterator[list[Formula]]:
    """Each summand's factors. A choice by place, of values that hold no `space`, is two of them."""
    for term in formula.terms(names):
        if term.head is where and not any(a.names & space for a in term.arguments[1:]):
            condition, yes, no = term.arguments
            if condition.names <= {*space, "t"}:
                holds = applied(np.heaviside, applied(np.abs, condition), 0)
                yield from ([holds, yes], [ONE - holds, no])
                continue
        yield factors_of(term)


def factors_of(term: Formula) -> list[Formula]:
    if term.head is np.multiply:
        return [factor for argument in term.arguments for factor in factors_of(argument)]
    if term.head is np.divide:
        return [*factors_of(term.arguments[0]), ONE / term.arguments[1]]
    return [-ONE, *factors_of(term.arguments[0])] if term.head is np.negative else [term]


def degree(formula: Formula, degrees: dict[str, int]) -> float:
    """As a polynomial in some names and their conjugates, each of its own degree; or infinite."""
    if formula.names.isdisjoint(degrees):
        return 0
    head = formula.head
    if isinstance(head, str):
        return degrees[head]
    if head in (np.power, np.square):
        base = formula.arguments[0]
        exponent = 2.0 if head is np.square else formula.arguments[1].head
        if not isinstance(exponent, float) or exponent <= 0 or exponent % 1:
            return math.inf
        if base.head is np.abs and exponent % 2 == 0:
            base = base.arguments[0]
        elif base.head is np.sqrt and exponent % 2 == 0:
            base = base.arguments[0]
            exponent /= 2
        return exponent * degree(base, degrees)
    parts = [degree(argument, degrees) for argument in formula.arguments]
    if head in _LINEAR:
        return max(parts)
    if head is np.multiply or (head is np.divide and not parts[1]):
        return sum(parts)
    return math.inf


def jumps_with(formula: Formula, names: frozenset[str]) -> bool:
    """Whether it may jump as one of these changes."""
    for node in in_order([formula]):
        if node.arguments and node.head in _JUMPING:
            deciding = node.arguments[0] if node.head is where else node
            if deciding.names & names:
                return True
    return False


def parts_without(formula: Formula, names: frozenset[str]) -> list[Formula]:
    """Its largest parts that hold none of the names."""
    nodes = in_order([formula], lambda node: node.names.isdisjoint(names))
    return [node for node in nodes if node.names.isdisjoint(names)]


def vanishes_with(formula: Formula, names: frozenset[str]) -> bool:
    """Whether it is sure to be 0 where all of these are."""
    if formula.names <= names:
        with np.errstate(all="ignore"):
            return bool(abs(formula(dict.fromkeys(names, np.full(1, _TINY)))) < _NOTHING)
    head = formula.head
    if not formula.arguments:
        return False
    parts = [vanishes_with(argument, names) for argument in formula.arguments]
    if head is np.multiply:
        return any(parts)
    if head is np.power:
        exponent = formula.arguments[1].head
        return parts[0] and isinstance(exponent, float) and exponent > 0
    if head is np.divide:
        return parts[0]
    if head is where:
        return all(parts[1:]) or (parts[0] and parts[2])
    return head in (*_ZERO_AT_ZERO, np.maximum, np.minimum) and all(parts)


def term_sizes(formula: Formula) -> Formula:
    """Its modulus, were nothing in its sums to cancel: the scale of its round-off."""
    head = formula.head
    if not formula.arguments or head not in (*_LINEAR, np.multiply, np.divide):
        return Formula(np.abs, (formula,))
    if head is np.divide:
        numerator, denominator = formula.arguments
        return Formula(head, (term_sizes(numerator), Formula(np.abs, (denominator,))))
    sizes = tuple(map(term_sizes, formula.arguments))
    return Formula(np.multiply if head is np.multiply else add_all, sizes)
