"""The phase rotation, with branch-free log, exp and sincos that LLVM vectorises.

Each function has a short loop of its own: the processor then overlaps their iterations.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from distnls._arrays import Complex, Real
from distnls._kernels.jit import inlined, kernel

_CHUNK = 512  # points at a time, so that the passes meet in L1

# Taylor coefficients, cut where the next term is below round-off on the reduced range.
# log2((1 + s)/(1 - s))/s in s², |s| < 0.172
_LOG2 = tuple(2 / math.log(2) / (2 * j + 1) for j in range(10))
# 2^f, |f| ≤ ½
_EXP2 = tuple(math.log(2) ** j / math.factorial(j) for j in range(13))
# sin(πu/2)/u and cos(πu/2) in u², |u| ≤ ½
_SIN = tuple((-1) ** j * (math.pi / 2) ** (2 * j + 1) / math.factorial(2 * j + 1) for j in range(8))
_COS = tuple((-1) ** j * (math.pi / 2) ** (2 * j) / math.factorial(2 * j) for j in range(9))

_SMALLEST_NORMAL = 2.0**-1022
_MANTISSA = (1 << 52) - 1
_ONE_BITS = 1023 << 52
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_INTEGER_SHIFT = 2.0**52  # adding it leaves an integer in the low bits of a double
_INTEGER_SHIFT_BITS = (1023 + 52) << 52


def _reinterpret(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _context, _value: (target(source), emit))


_bits_of = _reinterpret(types.float64, types.int64)
_float_of = _reinterpret(types.int64, types.float64)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule on the even and the odd terms: two chains, each half as long."""
    square = x * x
    top = len(coefficients) - 1
    first, second = coefficients[top], coefficients[top - 1]
    for j in range(top - 2, -1, -1):
        first, second = second, first * square + coefficients[j]
    return first * x + second


@inlined
def _log2(x: float) -> float:
    shifted = _bits_of(max(x, _SMALLEST_NORMAL)) + (_ONE_BITS - _SQRT_HALF_BITS)
    exponent = _float_of((shifted >> 52) & 2047 | _INTEGER_SHIFT_BITS) - (_INTEGER_SHIFT + 1023)
    mantissa = _float_of((shifted & _MANTISSA) + _SQRT_HALF_BITS)  # in [√½, √2)
    s = (mantissa - 1) / (mantissa + 1)
    return float(exponent + s * _polynomial(_LOG2, s * s))


@inlined
def _exp2(x: float) -> float:
    x = min(max(x, -1023.0), 1024.0)  # the two ends give 0 and infinity
    whole = np.rint(x)
    scale = _float_of(_bits_of(whole + (_INTEGER_SHIFT + 1023)) << 52)
    return float(scale * _polynomial(_EXP2, x - whole))


@inlined
def _density_power(pairs: Real, p: float, out: Real) -> None:
    """out = (re² + im²)^p, from interleaved parts."""
    for j in range(out.size):
        out[j] = pairs[2 * j] * pairs[2 * j] + pairs[2 * j + 1] * pairs[2 * j + 1]
    if p == 0.5:
        for j in range(out.size):
            out[j] = math.sqrt(out[j])
    elif p != 1:
        for j in range(out.size):
            out[j] = p * _log2(out[j])
        for j in range(out.size):
            out[j] = _exp2(out[j])


@inlined
def _turn(pairs: Real, quarters: Real) -> None:
    """Multiply by exp(iπ/2 · quarters). Reducing quarter turns is exact at any size."""
    for j in range(quarters.size):
        quadrant = np.rint(quarters[j])
        u = quarters[j] - quadrant
        sine = u * _polynomial(_SIN, u * u)
        cosine = _polynomial(_COS, u * u)
        bits = _bits_of(quadrant + 1.5 * _INTEGER_SHIFT)
        if bits & 1:
            sine, cosine = cosine, -sine
        sign = (bits & 2) << 62
        sine, cosine = _float_of(_bits_of(sine) ^ sign), _float_of(_bits_of(cosine) ^ sign)
        real, imaginary = pairs[2 * j], pairs[2 * j + 1]
        pairs[2 * j] = real * cosine - imaginary * sine
        pairs[2 * j + 1] = real * sine + imaginary * cosine


@kernel("void(c16[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8, f8, f8)")
def rotate(
    lines: Complex, along: Real, across: Real, rest: Real, g: float, p: float, rate: float
) -> None:
    """lines[l, j] *= exp(i·rate·(along[j] + across[l] + rest[l, j] + g|lines[l, j]|^2p)).

    An empty `rest` counts as zero.
    """
    scratch = np.empty(_CHUNK)
    scale = rate / (math.pi / 2)
    for line in range(lines.shape[0]):
        row = lines[line].view(np.float64)
        level = across[line]
        for start in range(0, along.size, _CHUNK):
            stop = min(start + _CHUNK, along.size)
            pairs, angle, varying = (
                row[2 * start : 2 * stop],
                scratch[: stop - start],
                along[start:stop],
            )
            _density_power(pairs, p if g else 1.0, angle)
            if rest.size:
                extra = rest[line, start:stop]
                for j in range(angle.size):
                    angle[j] = scale * (g * angle[j] + varying[j] + level + extra[j])
            else:
                for j in range(angle.size):
                    angle[j] = scale * (g * angle[j] + varying[j] + level)
            _turn(pairs, angle)


@kernel("void(c16[::1], f8, f8[::1])")
def density_power(values: Complex, p: float, out: Real) -> None:
    """out = |values|^2p. Densities below 2^-1022 count as that."""
    pairs = values.view(np.float64)
    for start in range(0, out.size, _CHUNK):
        _density_power(pairs[2 * start : 2 * (start + _CHUNK)], p, out[start : start + _CHUNK])
