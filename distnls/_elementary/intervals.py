"""Interval arithmetic on arrays of intervals.

Rounding is not directed: the bounds are meant for features, not for the last digit.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

HUGE = 1e150  # stands for infinity, so that 0·HUGE is 0 and no product overflows


class Interval(NamedTuple):
    low: Any
    high: Any

    @classmethod
    def between(cls, first: Any, second: Any) -> "Interval":
        return cls(np.minimum(first, second), np.maximum(first, second)).clipped(-HUGE, HUGE)

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def largest(self) -> Any:
        """The largest modulus."""
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Any:
        """The least modulus."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0)

    def clipped(self, low: Any, high: Any) -> "Interval":
        return Interval(*(np.fmax(np.fmin(end, high), low) for end in self))

    def plus(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.high + other.high)

    def shifted(self, number: Any) -> "Interval":
        return Interval(self.low + number, self.high + number)

    def scaled(self, number: Any) -> "Interval":
        return Interval.between(self.low * number, self.high * number)

    def times(self, other: "Interval") -> "Interval":
        first = self.scaled(other.low)
        second = self.scaled(other.high)
        return Interval(np.minimum(first.low, second.low), np.maximum(first.high, second.high))

    def through(self, monotone: Callable[[Any], Any]) -> "Interval":
        return Interval.between(monotone(self.low), monotone(self.high))

    def modulus(self) -> "Interval":
        return Interval(self.least, self.largest)

    def unbounded_where(self, condition: Any) -> "Interval":
        return Interval(np.where(condition, -HUGE, self.low), np.where(condition, HUGE, self.high))

    def meets(self, first: float, period: float) -> Any:
        """Whether it holds one of the points first + j·period."""
        return np.ceil((self.low - first) / period) <= (self.high - first) / period


def power(base: Interval, exponent: float) -> Interval:
    if exponent % 2 == 1:
        result = base.through(lambda x: x**exponent)
        return result.unbounded_where(base.least == 0) if exponent < 0 else result
    moduli = base.modulus() if exponent % 2 == 0 else base.clipped(0.0, HUGE)
    return moduli.through(lambda x: x**exponent)


def _wave(function: np.ufunc, crest: float, angle: Interval) -> Interval:
    ends = angle.through(function)
    return Interval(
        np.where(angle.meets(crest + np.pi, 2 * np.pi), -1.0, ends.low),
        np.where(angle.meets(crest, 2 * np.pi), 1.0, ends.high),
    )


def sine(angle: Interval) -> Interval:
    return _wave(np.sin, np.pi / 2, angle)


def cosine(angle: Interval) -> Interval:
    return _wave(np.cos, 0.0, angle)


def tangent(angle: Interval) -> Interval:
    return angle.through(np.tan).unbounded_where(angle.meets(np.pi / 2, np.pi))


def tangent_slope(angle: Interval) -> Interval:
    return power(tangent(angle), 2).shifted(1.0).unbounded_where(angle.meets(np.pi / 2, np.pi))


def hyperbolic_cosine(x: Interval) -> Interval:
    return x.modulus().through(np.cosh)


def hyperbolic_secant(x: Interval) -> Interval:
    return power(hyperbolic_cosine(x), -1)


def hyperbolic_secant_slope(x: Interval) -> Interval:
    return hyperbolic_secant(x).times(x.through(np.tanh)).scaled(-1.0)


def hyperbolic_tangent_slope(x: Interval) -> Interval:
    return power(hyperbolic_secant(x), 2)


def error_function_slope(x: Interval) -> Interval:
    return x.modulus().through(lambda u: 2 / np.sqrt(np.pi) * np.exp(-u * u))


def arcsine_slope(x: Interval) -> Interval:
    return power(power(x, 2).scaled(-1.0).shifted(1.0), -0.5)
