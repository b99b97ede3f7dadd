"""Numbers that stand for whole boxes. They pass through NumPy's elementary functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from distnls._arrays import Real
from distnls._elementary.enclosure import Enclosure, by_rule
from distnls._elementary.rules import Rule
from distnls._elementary.table import Elementary, entry_of, sech


class Bound(NDArrayOperatorsMixin):
    """The real and the imaginary part, each an enclosure or a number; None if it is real.

    An operation that has no rule raises TypeError.
    """

    def __init__(self, first: Any, second: Any = None) -> None:
        self.first = first
        self.second = second

    @classmethod
    def coordinates(cls, low: Real, high: Real) -> list["Bound"]:
        return [cls(axis) for axis in Enclosure.coordinates(low, high)]

    @classmethod
    def of(cls, value: Any) -> "Bound":
        if isinstance(value, Bound):
            return value
        return cls(np.real(value), np.imag(value) if np.iscomplexobj(value) else None)

    @classmethod
    def joined(cls, real: Any, imaginary: Any) -> "Bound":
        return cls(cls.of(real).first, cls.of(imaginary).first)

    @property
    def enclosures(self) -> list[Enclosure]:
        return [part for part in (self.first, self.second) if isinstance(part, Enclosure)]

    def parts(self) -> tuple[Any, Any]:
        return Bound(self.first), Bound(0.0 if self.second is None else self.second)

    def sech(self) -> Any:
        return _bound(entry_of(sech), [self])

    @staticmethod
    def where(condition: Any, yes: Any, no: Any) -> Any:
        holds = np.heaviside(np.abs(condition), 0.0)
        yes, no = (x if isinstance(x, Bound) else np.nan_to_num(x) for x in (yes, no))
        return holds * yes + (1 - holds) * no

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return _bound(entry_of(ufunc), [Bound.of(x) for x in inputs])


def centre_of(x: Any) -> Any:
    """Of a real bound's boxes; any other number is its own."""
    return x.first.centre if isinstance(x, Bound) else x


def can_bound(function: Callable[[list[Bound]], Any], axes: int) -> bool:
    try:
        with np.errstate(all="ignore"):
            function(Bound.coordinates(np.zeros((axes, 1)), np.ones((axes, 1))))
    except TypeError:
        return False
    return True


def _real_bound(entry: Elementary, arguments: list[Any]) -> Any:
    """Of enclosures and real numbers."""
    if not any(isinstance(x, Enclosure) for x in arguments):
        return entry.value(*(np.asarray(x, dtype=float) for x in arguments))
    if isinstance(entry.bounds, Rule):
        return by_rule(entry.value, entry.bounds, *arguments)
    assert entry.bounds
    return entry.bounds(*arguments)


def _bound(entry: Elementary, arguments: list[Bound]) -> Any:
    if entry.bounds and all(z.second is None for z in arguments):
        return Bound(_real_bound(entry, [z.first for z in arguments]))
    return entry.complex_bounds(*arguments) if entry.complex_bounds else NotImplemented
