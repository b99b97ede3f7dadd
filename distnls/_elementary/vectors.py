"""Elementary functions as vector instructions. Importing them does not load the compiler."""

from __future__ import annotations

import ctypes
import functools
import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from distnls._kernels.vector_math import cosine_and_sine, exp2, horner, log2

if TYPE_CHECKING:
    from distnls._kernels.simd import Lanes

_MOST_FACTORS = 64  # of a power that is written as a product: its cost and round-off grow with them
_TANH = [1, -1 / 3, 2 / 15, -17 / 315, 62 / 2835, -1382 / 155925, 21844 / 6081075]  # over x, in x²
_TANH_SERIES_RANGE = 0.1  # the series is exact to round-off within it, where exponentials cancel


def of_the_c_library(name: str) -> Callable[..., Lanes]:
    def call(first: Lanes, *others: Lanes) -> Lanes:
        function = getattr(ctypes.CDLL(None), name)
        return first.lane_by_lane(ctypes.cast(function, ctypes.c_void_p).value or 0, *others)

    return call


def exp(x: Lanes) -> Lanes:
    return exp2(x * math.log2(math.e))


def binary_log(x: Lanes) -> Lanes:
    return x.choose(">", 0.0, log2(x), x.choose("==", 0.0, -math.inf, x.like(math.nan)))


def step(x: Lanes, at_zero: Any) -> Lanes:
    return x.choose(">", 0.0, 1.0, x.choose("<", 0.0, 0.0, x.choose("==", 0.0, at_zero, x)))


def tanh(x: Lanes) -> Lanes:
    far = x.like(1.0) - x.like(2.0) / (exp(x * 2.0) + 1.0)
    return x.call("fabs").choose("<", _TANH_SERIES_RANGE, x * horner(_TANH, x * x), far)


def cosh(x: Lanes) -> Lanes:
    return (exp(x) + exp(x * -1.0)) * 0.5


def _circular(x: Lanes) -> tuple[Lanes, Lanes]:
    """LLVM merges the two evaluations that the cosine and the sine of one angle make."""
    return cosine_and_sine(x * (2 / math.pi))


def cos(x: Lanes) -> Lanes:
    return _circular(x)[0]


def sin(x: Lanes) -> Lanes:
    return _circular(x)[1]


power = of_the_c_library("pow")


def constant_power(base: Lanes, exponent: float) -> Lanes:
    if exponent < 0:
        return base.like(1.0) / constant_power(base, -exponent)
    if exponent > _MOST_FACTORS and exponent % 1 == 0:
        return power(base, base.like(exponent))
    if exponent > _MOST_FACTORS or exponent % 0.5:
        return exp2(binary_log(base) * exponent)
    factors = [base] * int(exponent) + ([base.call("sqrt")] if exponent % 1 else [])
    return functools.reduce(operator.mul, factors) if factors else base.like(1.0)
