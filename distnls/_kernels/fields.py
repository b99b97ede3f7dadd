"""Passes over a rank's whole block, which is given three axes whatever its dimension."""

import math
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._kernels.jit import inlined, kernel
from distnls._kernels.simd import Place, vector_code
from distnls._kernels.vector_math import (
    WIDTH,
    cosine_and_sine,
    exp2,
    load_points,
    load_values,
    log2,
    store_points,
)

Triple = tuple[Real, Real, Real]

_SAME_HEIGHT = 1e-11  # relative: summits that differ by less are images under a symmetry


@kernel("void(c16[:, :, ::1], UniTuple(f8[::1], 3))", reorder_sums=True)
def add_marginals(field: Complex, marginals: Triple) -> None:
    """Add |field|², summed over the other axes, to each axis's marginal."""
    first, second, third = marginals
    for i in range(field.shape[0]):
        for j in range(field.shape[1]):
            total = 0.0
            for k in range(field.shape[2]):
                density = field[i, j, k].real ** 2 + field[i, j, k].imag ** 2
                third[k] += density
                total += density
            first[i] += total
            second[j] += total


@kernel("f8(c16[::1], c16[::1])", reorder_sums=True)
def squared_distance(first: Complex, second: Complex) -> float:
    a = first.view(np.float64)
    b = second.view(np.float64)
    total = 0.0
    for j in range(a.size):
        total += (a[j] - b[j]) ** 2
    return total


@inlined
def _rise(before: float, here: float, after: float) -> float:
    """From the middle of three values to their parabola's top; −∞ unless that one is highest."""
    if before > here or after > here:
        return -math.inf
    bend = 2 * here - before - after
    return (after - before) * ((after - before) / (8 * bend)) if bend > 0 else 0.0


@kernel("void(f8[:, :, ::1], f8[::1], i8[:, ::1])")
def highest_points(rho: Real, heights: Real, places: Any) -> None:
    """The local maxima that are highest by a parabola along each axis, in no order.

    Of those that a symmetry makes equal, it keeps one. Only the last axis is whole, and wraps.
    """
    least = 0.5 * rho.max()
    n0, n1, n2 = rho.shape
    for i in range(n0):
        for j in range(n1):
            for k in range(n2):
                here = rho[i, j, k]
                if here < least:
                    continue
                height = here + _rise(rho[max(i - 1, 0), j, k], here, rho[min(i + 1, n0 - 1), j, k])
                height += _rise(rho[i, max(j - 1, 0), k], here, rho[i, min(j + 1, n1 - 1), k])
                height += _rise(rho[i, j, k - 1], here, rho[i, j, (k + 1) % n2])
                lowest = 0
                is_new = True
                for slot in range(len(heights)):
                    is_new = is_new and abs(height - heights[slot]) > _SAME_HEIGHT * here
                    if heights[slot] < heights[lowest]:
                        lowest = slot
                if is_new and height > heights[lowest]:
                    heights[lowest] = height
                    places[lowest, 0] = i
                    places[lowest, 1] = j
                    places[lowest, 2] = k


@kernel("f8(c16[::1], f8[::1])", reorder_sums=True)
def weighted_mass(values: Complex, weights: Real) -> float:
    total = 0.0
    for j in range(values.size):
        total += weights[j] * (values[j].real ** 2 + values[j].imag ** 2)
    return total


@vector_code
def _add_moment(points: Place, p: Any, sums: Place) -> None:
    real, imaginary = load_points(points)
    density = real * real + imaginary * imaginary
    sums.store(sums.load(WIDTH) + density * exp2(log2(density) * p))


@kernel("f8(c16[::1], f8, f8[::1])")
def _density_moment(values: Complex, p: float, sums: Real) -> float:
    whole = values.size - values.size % WIDTH
    total = 0.0
    for j in range(0, whole, WIDTH):
        _add_moment((values, j), p, (sums, 0))
    for j in range(whole, values.size):
        total += (values[j].real ** 2 + values[j].imag ** 2) ** (p + 1)
    return total


def density_moment(values: Complex, p: float) -> float:
    """Σ|values|^(2p+2)."""
    sums = np.zeros(WIDTH)
    return _density_moment(values, p, sums) + float(sums.sum())


@vector_code
def _turn_points(points: Place, angles: Place, quarters: Any) -> None:
    real, imaginary = load_points(points)
    cosine, sine = cosine_and_sine(load_values(angles) * quarters)
    store_points(points, real * cosine - imaginary * sine, real * sine + imaginary * cosine)


@kernel("void(c16[::1], f8[::1], f8)", on_demand=True)
def turn_by(values: Complex, angles: Real, factor: float) -> None:
    """values *= exp(i·factor·angles)."""
    whole = values.size - values.size % WIDTH
    for j in range(0, whole, WIDTH):
        _turn_points((values, j), (angles, j), factor * (2 / math.pi))
    for j in range(whole, values.size):
        values[j] *= complex(math.cos(factor * angles[j]), math.sin(factor * angles[j]))


@kernel("void(c16[::1], c16[::1])")
def modulus(values: Complex, out: Complex) -> None:
    for j in range(values.size):
        out[j] = math.sqrt(values[j].real ** 2 + values[j].imag ** 2)


@kernel("f8(c16[::1], c16[::1], f8)", reorder_sums=True, on_demand=True)
def squared_slope_of_modulus(values: Complex, slopes: Complex, nearness: float) -> float:
    """Σ Re(ψ̄ ψ')²/|ψ|². Within `nearness` of a zero of ψ, a term is |ψ'|²."""
    total = 0.0
    for j in range(values.size):
        density = values[j].real ** 2 + values[j].imag ** 2
        steepest = slopes[j].real ** 2 + slopes[j].imag ** 2
        rise = values[j].real * slopes[j].real + values[j].imag * slopes[j].imag
        total += steepest if density <= nearness**2 * steepest else rise**2 / density
    return total


@kernel("void(c16[:, :, ::1], f8[::1], i8, f8[:, ::1])", on_demand=True)
def fill_density(lines: Complex, weights: Real, first: int, out: Real) -> None:
    """Σ weights·|lines|² over the components, from the `first` line on. `out` may be wider."""
    for line in range(out.shape[0]):
        row = out[line, : lines.shape[2]]
        row[:] = 0
        for c in range(len(lines)):
            values = lines[c, first + line]
            weight = weights[c]
            for j in range(row.size):
                row[j] += weight * (values[j].real ** 2 + values[j].imag ** 2)
