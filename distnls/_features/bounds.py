"""Numbers that stand for whole boxes. They pass through NumPy's elementary functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from distnls._arrays import Real
from distnls._features.enclosure import BOUNDED, Enclosure, bounded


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

    @property
    def enclosures(self) -> list[Enclosure]:
        return [part for part in (self.first, self.second) if isinstance(part, Enclosure)]

    def parts(self) -> tuple[Any, Any]:
        return Bound(self.first), Bound(0.0 if self.second is None else self.second)

    def sech(self) -> Any:
        return Bound(self.first.sech()) if self.second is None else 1 / np.cosh(self)

    @staticmethod
    def where(condition: Any, yes: Any, no: Any) -> Any:
        holds = np.heaviside(np.abs(condition), 0.0)
        yes, no = (x if isinstance(x, Bound) else np.nan_to_num(x) for x in (yes, no))
        return holds * yes + (1 - holds) * no

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        arguments = [Bound.of(x) for x in inputs]
        if all(z.second is None for z in arguments) and ufunc in BOUNDED:
            return Bound(bounded(ufunc, *(z.first for z in arguments)))
        return _COMPLEX[ufunc](*arguments) if ufunc in _COMPLEX else NotImplemented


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


def _joined(real: Any, imaginary: Any) -> Bound:
    return Bound(Bound.of(real).first, Bound.of(imaginary).first)


def _add(z: Bound, w: Bound) -> Bound:
    (a, b) = z.parts()
    (c, d) = w.parts()
    return _joined(a + c, b + d)


def _multiply(z: Bound, w: Bound) -> Bound:
    (a, b) = z.parts()
    (c, d) = w.parts()
    return _joined(a * c - b * d, a * d + b * c)


def _reciprocal(z: Bound) -> Any:
    if z.second is None:
        return np.reciprocal(z)
    a, b = z.parts()
    return _joined(a, -b) * np.reciprocal(a**2 + b**2)


def _exp(z: Bound) -> Any:
    a, b = z.parts()
    return _joined(np.cos(b), np.sin(b)) * np.exp(a)


def _log(z: Bound) -> Bound:
    a, b = z.parts()
    return _joined(np.log(a**2 + b**2) / 2, np.arctan2(b, a))


def _power(z: Bound, w: Bound) -> Any:
    n = w.first
    if w.enclosures or w.second is not None or n % 1:
        return np.exp(w * (np.log(z) if z.second is None else _log(z)))
    if n < 0:
        return _reciprocal(_power(z, Bound(-n)))
    if n <= 1:
        return z if n else Bound(1.0)
    half = _power(z, Bound(n // 2))
    return half * half * z if n % 2 else half * half


def _tanh(z: Bound) -> Any:
    """Beyond ±20 the real part changes nothing, and would overflow."""
    a, b = z.parts()
    a = np.minimum(np.maximum(a, -20.0), 20.0)
    return _joined(np.sinh(2 * a), np.sin(2 * b)) / (np.cosh(2 * a) + np.cos(2 * b))


_COMPLEX: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: lambda z, w: z + -1.0 * w,
    np.negative: lambda z: -1.0 * z,
    np.positive: lambda z: z,
    np.multiply: _multiply,
    np.square: lambda z: z * z,
    np.reciprocal: _reciprocal,
    np.divide: lambda z, w: z * _reciprocal(w),
    np.power: _power,
    np.sqrt: lambda z: z**0.5,
    np.exp: _exp,
    np.log: _log,
    np.absolute: lambda z: np.hypot(*z.parts()),
    np.sign: lambda z: z / np.absolute(z),
    np.cosh: lambda z: (np.exp(z) + np.exp(-z)) / 2,
    np.sinh: lambda z: (np.exp(z) - np.exp(-z)) / 2,
    np.tanh: _tanh,
    np.cos: lambda z: np.cosh(1j * z),
    np.sin: lambda z: -1j * np.sinh(1j * z),
    np.tan: lambda z: -1j * _tanh(1j * z),
}
