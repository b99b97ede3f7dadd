"""Passes over the neighbourhood of a soliton, in a block that is given three axes.

The neighbourhood starts at the block's point `corner`, and is as long as its `offsets`.
"""

import math

import numpy as np

from distnls._arrays import Complex, Indices, Real
from distnls._kernels.fields import Triple
from distnls._kernels.jit import inlined, kernel

AxisFactors = tuple[Complex, Complex, Complex]
Index = tuple[int, int, int]

TABLE_DEGREE = 7  # of a radial profile between two of its values
_BUMP = "c16[:, :, ::1], UniTuple(i8, 3), UniTuple(f8[::1], 3), UniTuple(c16[::1], 3), f8[:, ::1]"
_AT_THE_CENTRE = 1e-3  # of the table's spacing: within it, r'/r is lost in round-off and is r''
_TIE = 1e-9  # distances that agree this far are equal but for round-off


@inlined
def _within(offsets: Real, squared_reach: float) -> tuple[int, int]:
    """The range of the increasing `offsets` whose squares are below `squared_reach`."""
    reach = math.sqrt(max(squared_reach, 0.0))
    return int(np.searchsorted(offsets, -reach)), int(np.searchsorted(offsets, reach))


@inlined
def _radial(table: Real, radius: float) -> tuple[float, float, float]:
    """The value and two derivatives; row n of `table` is the polynomial on [n, n + 1)."""
    row = np.uint64(min(int(radius), len(table) - 1))
    s = radius - float(row)
    value = slope = curvature = 0.0
    for degree in range(TABLE_DEGREE + 1):
        curvature = curvature * s + 2 * slope
        slope = slope * s + value
        value = value * s + table[row, degree]
    return value, slope, curvature


@kernel(f"void({_BUMP})")
def add_bump(
    field: Complex, corner: Index, offsets: Triple, waves: AxisFactors, table: Real
) -> None:
    """field += r(|offset|) times the product of the 1-D waves, with r from `table`."""
    for i in range(len(offsets[0])):
        for j in range(len(offsets[1])):
            aside = offsets[0][i] ** 2 + offsets[1][j] ** 2
            low, high = _within(offsets[2], len(table) ** 2 - aside)
            row = field[corner[0] + i, corner[1] + j, corner[2] + low : corner[2] + high]
            along = offsets[2][low:high]
            wave = waves[2][low:high]
            level = waves[0][i] * waves[1][j]
            for k in range(row.size):
                value = _radial(table, math.sqrt(aside + along[k] ** 2))[0]
                carrier = level * wave[k]
                row[k] += complex(value * carrier.real, value * carrier.imag)


@kernel(f"c16({_BUMP}, f8[::1], f8, i8)")
def bump_overlap(
    field: Complex,
    corner: Index,
    offsets: Triple,
    waves: AxisFactors,
    table: Real,
    u: Real,
    unit: float,
    dim: int,
) -> complex:
    """Σ field · conj(waves · (1 + (u − i∇)²) r): the H¹ product with a bump of velocity u.

    `unit` is the length of one step of the table.
    """
    total = 0j
    weight = 1 + u[0] ** 2 + u[1] ** 2 + u[2] ** 2
    per_unit = 1 / unit
    for i in range(len(offsets[0])):
        for j in range(len(offsets[1])):
            aside = offsets[0][i] ** 2 + offsets[1][j] ** 2
            low, high = _within(offsets[2], len(table) ** 2 - aside)
            row = field[corner[0] + i, corner[1] + j, corner[2] + low : corner[2] + high]
            along = offsets[2][low:high]
            wave = waves[2][low:high]
            drift = u[0] * offsets[0][i] + u[1] * offsets[1][j]
            line = 0j
            for k in range(row.size):
                radius = math.sqrt(aside + along[k] ** 2)
                value, slope, curvature = _radial(table, radius)
                bend = slope / radius if radius > _AT_THE_CENTRE else curvature
                real = weight * value - (curvature + (dim - 1) * bend) * per_unit**2
                imaginary = 2 * (drift + u[2] * along[k]) * bend * per_unit
                line += row[k] * wave[k].conjugate() * complex(real, imaginary)
            total += line * (waves[0][i] * waves[1][j]).conjugate()
    return total


@inlined
def _contenders(tile: Triple, places: Real, weights: Real, least: Real) -> Indices:
    """The places that may be the nearest to some point of a tile. `least` is overwritten."""
    bound = math.inf
    for s in range(len(places)):
        nearest = farthest = 0.0
        for axis in range(3):
            below = tile[axis][0] - places[s, axis]
            above = places[s, axis] - tile[axis][-1]
            nearest += max(below, above, 0.0) ** 2
            farthest += min(below, above) ** 2
        least[s] = nearest * weights[s]
        bound = min(bound, farthest * weights[s])
    return np.flatnonzero(least <= bound * (1 + 2 * _TIE))


@inlined
def _share_out(
    values: Complex, tile: Triple, near: Indices, places: Real, weights: Real, work: Real, out: Real
) -> None:
    """A point on a border is shared, so that round-off cannot tip it."""
    first, second, third = tile
    for i, j, k in np.ndindex(len(first), len(second), len(third)):
        x = first[i]
        y = second[j]
        z = third[k]
        least = math.inf
        for n in range(len(near)):
            s = near[n]
            square = (x - places[s, 0]) ** 2 + (y - places[s, 1]) ** 2 + (z - places[s, 2]) ** 2
            work[n] = square * weights[s]
            least = min(least, work[n] * (1 + _TIE))
        ties = 0
        for n in range(len(near)):
            ties += work[n] <= least
        share = (values[i, j, k].real ** 2 + values[i, j, k].imag ** 2) / ties
        for n in range(len(near)):
            if work[n] <= least:
                s = near[n]
                out[s, 0] += share
                out[s, 1] += share * (x - places[s, 0])
                out[s, 2] += share * (y - places[s, 1])
                out[s, 3] += share * (z - places[s, 2])


@kernel(
    "void(c16[:, :, ::1], UniTuple(f8[::1], 3), i8, f8[:, ::1], f8[::1], f8[:, ::1])",
    on_demand=True,
)
def add_nearest_moments(
    field: Complex, axes: Triple, side: int, places: Real, weights: Real, out: Real
) -> None:
    """Add |field|²·(1, x − place) to the row of the place whose weight·distance² is least.

    It goes through tiles with `side` points along each axis, in which few places contend.
    """
    work = np.empty(len(places))
    for a in range(0, field.shape[0], side):
        for b in range(0, field.shape[1], side):
            for c in range(0, field.shape[2], side):
                tile = axes[0][a : a + side], axes[1][b : b + side], axes[2][c : c + side]
                near = _contenders(tile, places, weights, work)
                values = field[a : a + side, b : b + side, c : c + side]
                _share_out(values, tile, near, places, weights, work, out)


@inlined
def _cubic(table: Real, row: int, column: int, weights: tuple[float, float, float, float]) -> float:
    first = np.uint64(row)
    return float(
        weights[0] * table[first, column]
        + weights[1] * table[first + np.uint64(1), column]
        + weights[2] * table[first + np.uint64(2), column]
        + weights[3] * table[first + np.uint64(3), column]
    )


@kernel(f"f8[::1]({_BUMP}, f8[::1], f8)", on_demand=True)
def tangent_products(
    field: Complex,
    corner: Index,
    offsets: Triple,
    waves: AxisFactors,
    table: Real,
    u: Real,
    unit: float,
) -> Real:
    """The real H¹ products with the ways in which a bump of velocity u can change.

    They are with ∇r (three), i·offset·r (three), ∂r/∂μ and i·r; the last entry is Σ|field|² r.
    `table` holds a family's columns, and `unit` is the length of one of its steps.
    """
    sums = np.zeros(9)
    weight = 1 + u[0] ** 2 + u[1] ** 2 + u[2] ** 2
    stiffness = 1 / unit**2
    drifts = 2 * u / unit
    for i in range(len(offsets[0])):
        for j in range(len(offsets[1])):
            aside = offsets[0][i] ** 2 + offsets[1][j] ** 2
            low, high = _within(offsets[2], (len(table) - 4) ** 2 - aside)
            row = field[corner[0] + i, corner[1] + j, corner[2] + low : corner[2] + high]
            along = offsets[2][low:high]
            wave = waves[2][low:high]
            level = waves[0][i] * waves[1][j]
            across = drifts[0] * offsets[0][i] + drifts[1] * offsets[1][j]
            shift = shift_along = boost = boost_along = 0.0
            of_slope = of_value = growth = turn = square = 0.0
            for k in range(row.size):
                radius = math.sqrt(aside + along[k] ** 2)
                n = int(radius)
                s = radius - n
                outer = s * (s - 1) / 6
                inner = (s + 1) * (s - 2) / 2
                cubic = outer * (2 - s), inner * (s - 1), -inner * s, outer * (s + 1)
                z = row[k] * (level * wave[k]).conjugate()
                drift = across + drifts[2] * along[k]
                r = _cubic(table, n, 0, cubic)
                b = _cubic(table, n, 1, cubic)
                turned = z.imag * (weight * r - stiffness * _cubic(table, n, 3, cubic))
                turned += z.real * drift * b
                moved = z.real * (weight * b - stiffness * _cubic(table, n, 4, cubic))
                moved -= z.imag * drift * _cubic(table, n, 2, cubic)
                pushed = turned - 2 * stiffness * z.imag * b
                grown = weight * _cubic(table, n, 5, cubic) - stiffness * _cubic(table, n, 7, cubic)
                growth += z.real * grown - z.imag * drift * _cubic(table, n, 6, cubic)
                turn += turned
                shift += moved
                shift_along += moved * along[k]
                boost += pushed
                boost_along += pushed * along[k]
                of_slope += z.imag * b
                of_value += z.real * r
                square += (z.real**2 + z.imag**2) * r
            shifts = shift * offsets[0][i], shift * offsets[1][j], shift_along
            boosts = boost * offsets[0][i], boost * offsets[1][j], boost_along
            for axis in range(3):
                sums[axis] += shifts[axis] - drifts[axis] * of_slope
                sums[3 + axis] += boosts[axis] + drifts[axis] * of_value
            sums[6] += growth
            sums[7] += turn
            sums[8] += square
    return sums
