"""The mean of f(sρ) over s from 0 to 1, in closed form where f is made of powers and logarithms."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from distnls._elementary.table import add_all
from distnls._formulas.formula import ONE, Formula, applied, as_formula, total
from distnls._formulas.parser import MAX_SIZE

# f(sρ) = Σ coefficient(ρ)·s^degree·(log s)^power, by degree and power.
Expansion = dict[tuple[float, int], Formula]

_MOST_TERMS = 16  # of an expansion: products multiply them, and quadrature is then cheaper


class _NoClosedForm(Exception):
    pass


def expansion_of(formula: Formula, scaled: frozenset[str]) -> Expansion | None:
    """`scaled` are the names that s multiplies. None if there is none, or it has no mean."""
    try:
        terms = _expanded(formula, scaled)
    except _NoClosedForm:
        return None
    return terms if all(degree > -1 for degree, _ in terms) else None


def mean_of(terms: Expansion) -> Formula:
    """∫ s^d (log s)^k ds = (−1)^k k!/(d + 1)^(k + 1)."""
    return total(
        c * ((-1) ** k * math.factorial(k) / (d + 1) ** (k + 1)) for (d, k), c in terms.items()
    )


def _expanded(formula: Formula, scaled: frozenset[str]) -> Expansion:
    head = formula.head
    if not formula.names & scaled:
        return {(0, 0): formula}
    if not formula.arguments:
        return {(1, 0): formula}
    first, *others = parts = [_expanded(argument, scaled) for argument in formula.arguments]
    if head is add_all:
        return _collected(item for part in parts for item in part.items())
    if head is np.negative:
        return {key: -coefficient for key, coefficient in first.items()}
    if head is np.multiply:
        return _product(first, others[0])
    if head is np.divide:
        return _product(first, _power(others[0], -1))
    if head is np.power and not formula.arguments[1].names:
        return _power(first, float(formula.arguments[1]({}).real))
    if head in (np.sqrt, np.square):
        return _power(first, 0.5 if head is np.sqrt else 2)
    if head is np.log:
        return {(0, 0): formula, (0, 1): as_formula(_degree(first))}
    raise _NoClosedForm


def _degree(terms: Expansion) -> float:
    (degree, power), *others = terms
    if power or others:
        raise _NoClosedForm
    return degree


def _collected(items: Iterable[tuple[tuple[float, int], Formula]]) -> Expansion:
    summands = defaultdict(list)
    for key, coefficient in items:
        summands[key].append(coefficient)
    terms = {key: total(parts) for key, parts in summands.items()}
    if len(terms) > _MOST_TERMS or sum(term.size for term in terms.values()) > MAX_SIZE:
        raise _NoClosedForm
    return terms


def _product(first: Expansion, second: Expansion) -> Expansion:
    pairs = [(a, b) for a in first.items() for b in second.items()]
    return _collected(((d + e, k + m), a * b) for ((d, k), a), ((e, m), b) in pairs)


def _power(base: Expansion, exponent: float) -> Expansion:
    if len(base) > 1 and exponent in range(_MOST_TERMS):
        return functools.reduce(_product, [base] * int(exponent), {(0, 0): ONE})
    return {(_degree(base) * exponent, 0): applied(np.power, *base.values(), exponent)}
