"""Recover the formula of a Python function that is made of NumPy's elementary functions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from distnls._elementary.special import STAND_INS
from distnls._elementary.table import entry_of
from distnls._errors import FAILURES
from distnls._formulas.formula import ONE, Formula, total
from distnls._formulas.functions import cannot_be_evaluated
from distnls._formulas.parser import COMPARISONS, MAX_EXPANDED_DEPTH, MAX_SIZE


class _Tracer(NDArrayOperatorsMixin):
    """Anything but arithmetic on it, such as a branch, raises TypeError."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        if formula.size > MAX_SIZE or formula.depth > MAX_EXPANDED_DEPTH:
            raise TypeError("too large for a formula")

    def __array__(self, *_args: Any, **_kwargs: Any) -> Any:
        raise TypeError("a formula is not an array")

    def __bool__(self) -> bool:
        raise TypeError("a formula is neither true nor false")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in STAND_INS:
            return STAND_INS[ufunc](*inputs)
        arguments = [_traced(item).formula for item in inputs]
        if ufunc in COMPARISONS:
            return _Truth(COMPARISONS[ufunc](arguments[0] - arguments[1]))
        if all(isinstance(item, _Truth | bool | np.bool_) for item in inputs):
            return _logical(ufunc, arguments)
        if not entry_of(ufunc).bounds:
            return NotImplemented
        if ufunc is np.subtract:
            arguments[1] = Formula(np.negative, (arguments[1],))
        is_sum = ufunc in (np.add, np.subtract)
        return _Tracer(total(arguments) if is_sum else Formula(ufunc, tuple(arguments)))


class _Truth(_Tracer):
    """1 or 0. Among themselves these are no numbers: NumPy's sum of two is their "or"."""


def _logical(ufunc: np.ufunc, truths: Sequence[Formula]) -> _Truth:
    if ufunc in (np.multiply, np.bitwise_and, np.logical_and):
        return _Truth(truths[0] * truths[1])
    if ufunc in (np.bitwise_or, np.logical_or):
        return _Truth(ONE - (ONE - truths[0]) * (ONE - truths[1]))
    raise TypeError("that differs between Python's truths and NumPy's")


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


class Opaque:
    """A Python function as a formula's head. It gets arrays, and one time if `names` has t."""

    def __init__(self, key: str, function: Callable[..., Any], names: Sequence[str]) -> None:
        self._key = key
        self._function = function
        self._names = list(names)

    def __call__(self, *values: Any) -> Any:
        if not all(isinstance(value, np.ndarray | np.number | float | int) for value in values):
            raise TypeError("a Python function takes only numbers")
        named = dict(zip(self._names, values, strict=True))
        times = np.asarray(named.get("t", 0.0))
        if times.size == 1:
            return self._at(named, times.item(), np.broadcast(*values, 0).shape)
        named = dict(zip(self._names, np.broadcast_arrays(*values), strict=True))
        result = np.empty(named["t"].shape, dtype=complex)
        for t in np.unique(times):
            now = named["t"] == t
            result[now] = self._at({name: x[now] for name, x in named.items()}, t, (now.sum(),))
        return result if result.imag.any() else result.real

    def _at(self, named: dict[str, Any], t: float, shape: tuple[int, ...]) -> Any:
        zeros = np.zeros(shape or 1)
        arguments = [float(t) if name == "t" else np.atleast_1d(x) for name, x in named.items()]
        try:
            return (zeros + self._function(*arguments)).reshape(shape)
        except (TypeError, ValueError) as error:
            raise cannot_be_evaluated(self._key, error) from error


def function_as_formula(key: str, function: Callable[..., Any], names: Sequence[str]) -> Formula:
    traced = formula_of(function, names)
    return traced or Formula(Opaque(key, function, names), tuple(map(Formula, names)))
