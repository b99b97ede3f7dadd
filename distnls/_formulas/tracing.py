"""Recover the formula of a Python function that is made of NumPy's elementary functions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from distnls._errors import FAILURES
from distnls._features.enclosure import BOUNDED
from distnls._formulas.formula import Formula, total

_MOST_NODES, _MOST_DEPTH = 20_000, 200


class _Tracer(NDArrayOperatorsMixin):
    """Anything but arithmetic on it, such as a branch, raises TypeError."""

    def __init__(self, formula: Formula, nodes: int = 1, depth: int = 0) -> None:
        self.formula, self.nodes, self.depth = formula, nodes, depth
        if nodes > _MOST_NODES or depth > _MOST_DEPTH:
            raise TypeError("too large for a formula")

    def __array__(self, *_args: Any, **_kwargs: Any) -> Any:
        raise TypeError("a formula is not an array")

    def __bool__(self) -> bool:
        raise TypeError("a formula is neither true nor false")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in BOUNDED:
            return NotImplemented
        tracers = [_traced(item) for item in inputs]
        arguments = [tracer.formula for tracer in tracers]
        if ufunc is np.subtract:
            arguments[1] = Formula(np.negative, (arguments[1],))
        is_sum = ufunc in (np.add, np.subtract)
        formula = total(arguments) if is_sum else Formula(ufunc, tuple(arguments))
        return _Tracer(
            formula, 1 + sum(t.nodes for t in tracers), 1 + max(t.depth for t in tracers)
        )


def _traced(item: Any) -> _Tracer:
    if isinstance(item, _Tracer):
        return item
    number = complex(item)
    return _Tracer(Formula(np.complex128(number) if number.imag else np.float64(number.real)))


def formula_of(function: Callable[..., Any], names: Sequence[str]) -> Formula | None:
    """`names` are those of its arguments. None if it does anything that a formula cannot."""
    try:
        return _traced(function(*(_Tracer(Formula(name)) for name in names))).formula
    except FAILURES:
        return None
