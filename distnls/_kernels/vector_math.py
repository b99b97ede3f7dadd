"""Branch-free log, exp and sincos on 16 points at a time, and the loads that feed them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

if TYPE_CHECKING:  # the table of functions imports this, and must not load the compiler
    from distnls._kernels.simd import Lanes, Place

WIDTH = 16  # points at a time: several registers, whose chains of instructions overlap


def _economised(taylor: Callable[[int], float], low: float, high: float, terms: int) -> list[float]:
    """The first `terms` of a Taylor series, with the rest folded in through Chebyshev's."""
    series = [taylor(j) for j in range(terms + 8)]
    tail = Polynomial([0] * terms + series[terms:]).convert(domain=[low, high], kind=Chebyshev)
    folded = tail.truncate(terms).convert(kind=Polynomial).coef
    return [term + float(extra) for term, extra in zip(series, folded, strict=False)]


def _circular(power: int) -> float:
    return (-1.0) ** (power // 2) * (math.pi / 2) ** power / math.factorial(power)


# Each is good to round-off on its range.
# The series of log2((1 + s)/(1 − s))/s in s².
_LOG2 = _economised(lambda j: 2 / math.log(2) / (2 * j + 1), 0, 0.0295, 8)
_EXP2 = _economised(lambda j: math.log(2) ** j / math.factorial(j), -0.5, 0.5, 12)  # 2^f
_SIN = _economised(lambda j: _circular(2 * j + 1), 0, 0.25, 7)  # sin(πu/2)/u in u²
_COS = _economised(lambda j: _circular(2 * j), 0, 0.25, 8)  # cos(πu/2) in u²

_SMALLEST_NORMAL = 2.0**-1022  # below it, the exponent's bits are no logarithm
_MANTISSA = (1 << 52) - 1  # the mask of its bits
_ONE_BITS = 1023 << 52  # of 1.0
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))  # of √½
_INTEGER_SHIFT = 2.0**52  # adding it leaves an integer in the low bits of a double
_INTEGER_SHIFT_BITS = (1023 + 52) << 52  # its bits
_SIGNED_SHIFT = 1.5 * _INTEGER_SHIFT  # the same for integers of either sign
_UNDERFLOW = -1023.0  # the exponent whose bits are those of 0
_OVERFLOW = 1024.0  # and of infinity

# Interleaving two vectors' even or odd lanes is cheap on every processor. It takes the points
# in the order 0, 8, 1, 9, …
_EVEN = [lane for pair in range(0, WIDTH, 2) for lane in (pair, pair + WIDTH)]
_ODD = [lane + 1 for lane in _EVEN]  # the imaginary parts
_POINT_ORDER = [lane // 2 for lane in _EVEN]  # for real values, to match


def horner(coefficients: list[float], x: Lanes) -> Lanes:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def log2(x: Lanes) -> Lanes:
    normal = x.choose("<", _SMALLEST_NORMAL, _SMALLEST_NORMAL, x)
    bits = normal.reinterpreted() + (_ONE_BITS - _SQRT_HALF_BITS)
    exponent = (bits >> 52 | _INTEGER_SHIFT_BITS).reinterpreted() - (_INTEGER_SHIFT + 1023)
    mantissa = ((bits & _MANTISSA) + _SQRT_HALF_BITS).reinterpreted()  # in [√½, √2)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return s * horner(_LOG2, s * s) + exponent


def exp2(x: Lanes) -> Lanes:
    x = x.choose("<", _UNDERFLOW, _UNDERFLOW, x)
    x = x.choose(">", _OVERFLOW, _OVERFLOW, x)
    whole = x.call("rint")
    scale = ((whole + (_INTEGER_SHIFT + 1023)).reinterpreted() << 52).reinterpreted()
    return scale * horner(_EXP2, x - whole)


def cosine_and_sine(quarters: Lanes) -> tuple[Lanes, Lanes]:
    """Of an angle in quarter turns, whose reduction is exact at any size."""
    quadrant = quarters.call("rint")
    u = quarters - quadrant
    cosine = horner(_COS, u * u)
    sine = u * horner(_SIN, u * u)
    bits = (quadrant + _SIGNED_SHIFT).reinterpreted()
    odd = bits << 63
    sign = bits >> 1 << 63

    def signed(value: Lanes, flip: Lanes) -> Lanes:
        return (value.reinterpreted() ^ flip).reinterpreted()

    return (
        signed(odd.choose("<", 0, sine, cosine), sign ^ odd),
        signed(odd.choose("<", 0, cosine, sine), sign),
    )


def load_points(points: Place) -> tuple[Lanes, Lanes]:
    low = points.load(WIDTH)
    high = points.load(WIDTH, WIDTH)
    return low.shuffle(_EVEN, high), low.shuffle(_ODD, high)


def store_points(points: Place, real: Lanes, imaginary: Lanes) -> None:
    points.store(real.shuffle(_EVEN, imaginary))
    points.store(real.shuffle(_ODD, imaginary), WIDTH)


def load_values(values: Place) -> Lanes:
    """Real ones, in the order in which `load_points` has the points."""
    return values.load(WIDTH).shuffle(_POINT_ORDER)
