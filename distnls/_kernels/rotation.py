"""The phase rotation, with branch-free log, exp and sincos on 16 points at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from distnls._arrays import Complex, Real
from distnls._kernels.jit import inlined, kernel
from distnls._kernels.simd import Lanes, Place, prefetch, vector_code

_WIDTH = 16
_CHUNK = 1024  # points whose potential is summed at a time, in L1


def _economised(taylor: Callable[[int], float], low: float, high: float, terms: int) -> list[float]:
    """The first `terms` of a Taylor series, with the rest folded in through Chebyshev's."""
    series = [taylor(j) for j in range(terms + 8)]
    tail = Polynomial([0] * terms + series[terms:]).convert(domain=[low, high], kind=Chebyshev)
    folded = tail.truncate(terms).convert(kind=Polynomial).coef
    return [term + float(extra) for term, extra in zip(series, folded, strict=False)]


def _circular(power: int) -> float:
    return (-1.0) ** (power // 2) * (math.pi / 2) ** power / math.factorial(power)


# Each is good to round-off on its range.
# log2((1 + s)/(1 − s))/s in s²;  2^f;  sin(πu/2)/u and cos(πu/2) in u².
_LOG2 = _economised(lambda j: 2 / math.log(2) / (2 * j + 1), 0, 0.0295, 8)
_EXP2 = _economised(lambda j: math.log(2) ** j / math.factorial(j), -0.5, 0.5, 12)
_SIN = _economised(lambda j: _circular(2 * j + 1), 0, 0.25, 7)
_COS = _economised(lambda j: _circular(2 * j), 0, 0.25, 8)

_SMALLEST_NORMAL = 2.0**-1022
_MANTISSA = (1 << 52) - 1
_ONE_BITS = 1023 << 52
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_INTEGER_SHIFT = 2.0**52  # adding it leaves an integer in the low bits of a double
_INTEGER_SHIFT_BITS = (1023 + 52) << 52

# Interleaving two vectors' even or odd lanes is cheap on every processor. It takes the points
# in the order 0, 8, 1, 9, …
_EVEN = [lane for pair in range(0, _WIDTH, 2) for lane in (pair, pair + _WIDTH)]
_ODD = [lane + 1 for lane in _EVEN]
_POINT_ORDER = [lane // 2 for lane in _EVEN]


def _horner(coefficients: list[float], x: Lanes) -> Lanes:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _log2(x: Lanes) -> Lanes:
    normal = x.choose("<", _SMALLEST_NORMAL, _SMALLEST_NORMAL, x)
    bits = normal.reinterpreted() + (_ONE_BITS - _SQRT_HALF_BITS)
    exponent = (bits >> 52 | _INTEGER_SHIFT_BITS).reinterpreted() - (_INTEGER_SHIFT + 1023)
    mantissa = ((bits & _MANTISSA) + _SQRT_HALF_BITS).reinterpreted()  # in [√½, √2)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return s * _horner(_LOG2, s * s) + exponent


def _exp2(x: Lanes) -> Lanes:
    x = x.choose("<", -1023.0, -1023.0, x)  # the two ends give 0 and infinity
    x = x.choose(">", 1024.0, 1024.0, x)
    whole = x.call("rint")
    scale = ((whole + (_INTEGER_SHIFT + 1023)).reinterpreted() << 52).reinterpreted()
    return scale * _horner(_EXP2, x - whole)


def _cosine_and_sine(quarters: Lanes) -> tuple[Lanes, Lanes]:
    """Of an angle in quarter turns, whose reduction is exact at any size."""
    quadrant = quarters.call("rint")
    u = quarters - quadrant
    cosine, sine = _horner(_COS, u * u), u * _horner(_SIN, u * u)
    bits = (quadrant + 1.5 * _INTEGER_SHIFT).reinterpreted()
    odd, sign = bits << 63, bits >> 1 << 63

    def signed(value: Lanes, flip: Lanes) -> Lanes:
        return (value.reinterpreted() ^ flip).reinterpreted()

    return (
        signed(odd.choose("<", 0, sine, cosine), sign ^ odd),
        signed(odd.choose("<", 0, cosine, sine), sign),
    )


def _parts(points: Place) -> tuple[Lanes, Lanes]:
    low, high = points.load(_WIDTH), points.load(_WIDTH, _WIDTH)
    return low.shuffle(_EVEN, high), low.shuffle(_ODD, high)


@vector_code
def _density(points: Place, out: Place) -> None:
    real, imaginary = _parts(points)
    out.store(real * real + imaginary * imaginary)


@vector_code
def _root(values: Place) -> None:
    values.store(values.load(_WIDTH).call("sqrt"))


@vector_code
def _scaled_log(values: Place, p: Any) -> None:
    values.store(_log2(values.load(_WIDTH)) * p)


@vector_code
def _exponential(values: Place) -> None:
    values.store(_exp2(values.load(_WIDTH)))


@vector_code
def _turn(points: Place, potential: Place, power: Place, g: Any, scale: Any) -> None:
    height = power.load(_WIDTH) * g + potential.load(_WIDTH).shuffle(_POINT_ORDER)
    cosine, sine = _cosine_and_sine(height * scale)
    real, imaginary = _parts(points)
    real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
    points.store(real.shuffle(_EVEN, imaginary))
    points.store(real.shuffle(_ODD, imaginary), _WIDTH)


@inlined
def _padded(values: Complex) -> Complex:
    """`values` itself if it fills whole vectors, and otherwise a copy that does."""
    if values.size % _WIDTH == 0:
        return values
    copy = np.zeros(values.size + _WIDTH - values.size % _WIDTH, dtype=np.complex128)
    for j in range(values.size):
        copy[j] = values[j]
    return copy


@inlined
def _density_power(points: Complex, p: float, out: Real) -> None:
    """Short loops, one for each function, let the processor overlap their iterations."""
    for j in range(0, points.size, _WIDTH):
        _density((points, j), (out, j))
    if p == 0.5:
        for j in range(0, points.size, _WIDTH):
            _root((out, j))
    elif p != 1:
        for j in range(0, points.size, _WIDTH):
            _scaled_log((out, j), p)
        for j in range(0, points.size, _WIDTH):
            _exponential((out, j))


@inlined
def _sum_potential(start: int, along: Real, across: Real, rest: Real, out: Real) -> None:
    """The potential at the points from `start` on, counted through the lines."""
    done = 0
    while done < out.size:
        line, first = divmod(start + done, along.size)
        stretch = out[done : done + along.size - first]
        varying, level = along[first:], across[line]
        for j in range(stretch.size):
            stretch[j] = varying[j] + level
        done += stretch.size
    extra = rest.ravel()[start : start + out.size]
    for j in range(extra.size):
        out[j] += extra[j]


@kernel("void(c16[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8, f8, f8)")
def rotate(
    lines: Complex, along: Real, across: Real, rest: Real, g: float, p: float, rate: float
) -> None:
    """lines[l, j] *= exp(i·rate·(along[j] + across[l] + rest[l, j] + g|lines[l, j]|^2p)).

    An empty `rest` counts as zero.
    """
    flat, potential, power = lines.ravel(), np.zeros(_CHUNK), np.zeros(_CHUNK)
    for start in range(0, flat.size, _CHUNK):
        own = flat[start : start + _CHUNK]
        points = _padded(own)
        _sum_potential(start, along, across, rest, potential[: own.size])
        if g:
            _density_power(points, p, power)
        for j in range(0, points.size, _WIDTH):
            for line in range(0, _WIDTH, 4):  # the next block arrives while this one computes
                prefetch((flat, flat.size + start + j + line))
            _turn((points, j), (potential, j), (power, j), g, rate / (math.pi / 2))
        for j in range(own.size if own.size < points.size else 0):
            own[j] = points[j]


@kernel("f8(c16[::1], f8)")
def density_moment(values: Complex, p: float) -> float:
    """Σ|values|^(2p+2)."""
    density, power, total = np.empty(_CHUNK), np.empty(_CHUNK), 0.0
    for start in range(0, values.size, _CHUNK):
        points = _padded(values[start : start + _CHUNK])
        _density_power(points, 1.0, density)
        _density_power(points, p, power)
        for j in range(points.size):
            total += density[j] * power[j]
    return total
