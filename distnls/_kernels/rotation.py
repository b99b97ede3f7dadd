"""The phase rotation by a potential and a power of the density."""

import math
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._kernels.jit import inlined, kernel
from distnls._kernels.simd import Place, prefetch, vector_code
from distnls._kernels.vector_math import (
    WIDTH,
    cosine_and_sine,
    exp2,
    load_points,
    load_values,
    log2,
    store_points,
)

CHUNK = 1024  # points whose potential is summed at a time, in L1


@vector_code
def _density(points: Place, out: Place) -> None:
    real, imaginary = load_points(points)
    out.store(real * real + imaginary * imaginary)


@vector_code
def _root(values: Place) -> None:
    values.store(values.load(WIDTH).call("sqrt"))


@vector_code
def _scaled_log(values: Place, p: Any) -> None:
    values.store(log2(values.load(WIDTH)) * p)


@vector_code
def _exponential(values: Place) -> None:
    values.store(exp2(values.load(WIDTH)))


@vector_code
def _turn(points: Place, potential: Place, power: Place, g: Any, scale: Any) -> None:
    height = power.load(WIDTH) * g + load_values(potential)
    cosine, sine = cosine_and_sine(height * scale)
    real, imaginary = load_points(points)
    store_points(points, real * cosine - imaginary * sine, real * sine + imaginary * cosine)


@inlined
def _padded(values: Complex) -> Complex:
    """`values` itself if it fills whole vectors, and otherwise a copy that does."""
    if values.size % WIDTH == 0:
        return values
    copy = np.zeros(values.size + WIDTH - values.size % WIDTH, dtype=np.complex128)
    for j in range(values.size):
        copy[j] = values[j]
    return copy


@inlined
def _density_power(points: Complex, p: float, out: Real) -> None:
    """Short loops, one for each function, let the processor overlap their iterations."""
    for j in range(0, points.size, WIDTH):
        _density((points, j), (out, j))
    if p == 0.5:
        for j in range(0, points.size, WIDTH):
            _root((out, j))
    elif p != 1:
        for j in range(0, points.size, WIDTH):
            _scaled_log((out, j), p)
        for j in range(0, points.size, WIDTH):
            _exponential((out, j))


@inlined
def sum_potential(start: int, along: Real, across: Real, rest: Real, out: Real) -> None:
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
    flat, potential, power = lines.ravel(), np.zeros(CHUNK), np.zeros(CHUNK)
    for start in range(0, flat.size, CHUNK):
        own = flat[start : start + CHUNK]
        points = _padded(own)
        sum_potential(start, along, across, rest, potential[: own.size])
        if g:
            _density_power(points, p, power)
        for j in range(0, points.size, WIDTH):
            for line in range(0, WIDTH, 4):  # the next block arrives while this one computes
                prefetch((flat, flat.size + start + j + line))
            _turn((points, j), (potential, j), (power, j), g, rate / (math.pi / 2))
        for j in range(own.size if own.size < points.size else 0):
            own[j] = points[j]


@kernel("f8(c16[::1], f8)")
def density_moment(values: Complex, p: float) -> float:
    """Σ|values|^(2p+2)."""
    density, power, total = np.empty(CHUNK), np.empty(CHUNK), 0.0
    for start in range(0, values.size, CHUNK):
        points = _padded(values[start : start + CHUNK])
        _density_power(points, 1.0, density)
        _density_power(points, p, power)
        for j in range(points.size):
            total += density[j] * power[j]
    return total
