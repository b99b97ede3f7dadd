"""The functions of a formula, as vector instructions."""

import ctypes
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from distnls._formulas import elementary
from distnls._kernels.simd import Lanes
from distnls._kernels.vector_math import cosine_and_sine, exp2, horner, log2

_MOST_FACTORS = 64
_TANH = [1, -1 / 3, 2 / 15, -17 / 315, 62 / 2835, -1382 / 155925, 21844 / 6081075]  # over x, in x²


def _of_the_c_library(name: str) -> Callable[..., Lanes]:
    def call(first: Lanes, *others: Lanes) -> Lanes:
        function = getattr(ctypes.CDLL(None), name)
        return first.lane_by_lane(ctypes.cast(function, ctypes.c_void_p).value or 0, *others)

    return call


def _exp(x: Lanes) -> Lanes:
    return exp2(x * math.log2(math.e))


def _log2(x: Lanes) -> Lanes:
    return x.choose(">", 0.0, log2(x), x.choose("==", 0.0, -math.inf, x.like(math.nan)))


def _step(x: Lanes, at_zero: Any) -> Lanes:
    return x.choose(">", 0.0, 1.0, x.choose("<", 0.0, 0.0, x.choose("==", 0.0, at_zero, x)))


def _tanh(x: Lanes) -> Lanes:
    far = x.like(1.0) - x.like(2.0) / (_exp(x * 2.0) + 1.0)
    return x.call("fabs").choose("<", 0.1, x * horner(_TANH, x * x), far)


def _cosh(x: Lanes) -> Lanes:
    return (_exp(x) + _exp(x * -1.0)) * 0.5


def _circular(x: Lanes) -> tuple[Lanes, Lanes]:
    """LLVM merges the two evaluations that the cosine and the sine of one angle make."""
    return cosine_and_sine(x * (2 / math.pi))


def constant_power(base: Lanes, exponent: float) -> Lanes:
    if exponent < 0:
        return base.like(1.0) / constant_power(base, -exponent)
    if exponent > _MOST_FACTORS and exponent % 1 == 0:
        return VECTOR_FUNCTIONS[np.power](base, base.like(exponent))
    if exponent > _MOST_FACTORS or exponent % 0.5:
        return exp2(_log2(base) * exponent)
    factors = [base] * int(exponent) + ([base.call("sqrt")] if exponent % 1 else [])
    return functools.reduce(operator.mul, factors) if factors else base.like(1.0)


VECTOR_FUNCTIONS: dict[Any, Callable[..., Lanes]] = {
    elementary.add_all: lambda *terms: functools.reduce(operator.add, terms),
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: lambda x: x * -1.0,
    np.positive: lambda x: x,
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: x.like(1.0) / x,
    np.sqrt: lambda x: x.call("sqrt"),
    np.absolute: lambda x: x.call("fabs"),
    np.floor: lambda x: x.call("floor"),
    np.mod: lambda a, b: a - b * (a / b).call("floor"),
    np.maximum: lambda a, b: a.choose("<", b, b, b.choose("==", b, a, b)),
    np.minimum: lambda a, b: a.choose(">", b, b, b.choose("==", b, a, b)),
    np.heaviside: _step,
    elementary.step: lambda x: _step(x, 0.5),
    np.sign: lambda x: _step(x, 0.5) * 2.0 - 1.0,
    elementary.where: lambda condition, yes, no: (
        condition.choose("!=", 0.0, yes, no) + condition * 0.0
    ),
    np.exp: _exp,
    np.log: lambda x: _log2(x) * math.log(2),
    np.cos: lambda x: _circular(x)[0],
    np.sin: lambda x: _circular(x)[1],
    np.tan: lambda x: _circular(x)[1] / _circular(x)[0],
    np.tanh: _tanh,
    np.cosh: _cosh,
    elementary.sech: lambda x: x.like(1.0) / _cosh(x),
    np.power: _of_the_c_library("pow"),
    np.sinh: _of_the_c_library("sinh"),
    np.arcsin: _of_the_c_library("asin"),
    np.arccos: _of_the_c_library("acos"),
    np.arctan: _of_the_c_library("atan"),
    np.arctan2: _of_the_c_library("atan2"),
    np.hypot: _of_the_c_library("hypot"),
    special.erf: _of_the_c_library("erf"),
}
