"""Move lines between a field and a block in cache, and work on their spectra.

A field is seen as (outer, along, inner), and line number l is [l // inner, :, l % inner].
"""

from typing import NamedTuple

from numba import complex128, int64

from distnls._arrays import Complex, Real
from distnls._kernels.jit import inlined, kernel, named_type
from distnls._kernels.simd import Place, prefetch, vector_code

_ROWS = 4  # at a time: that fills one cache line of the block
_ROWS_AHEAD = 12  # strided rows defeat the hardware's prefetcher


class Geometry(NamedTuple):
    """Where a segment of every line lies in a flat array. Strides are in points."""

    start: int  # along the line
    length: int
    inner: int
    outer_stride: int
    stride: int  # along the line


# The signature of a gather and of a scatter.
_COPY = complex128[::1], named_type(Geometry), int64, complex128[:, ::1]


@vector_code
def _copy_point(source: Place, target: Place) -> None:
    target.store(source.load(2))


@vector_code
def _transpose_pairs(first: Place, second: Place, left: Place, right: Place) -> None:
    """Two points from each of two rows become two points in each of two columns."""
    upper = first.load(4)
    lower = second.load(4)
    left.store(upper.shuffle([0, 1, 4, 5], lower))
    right.store(upper.shuffle([2, 3, 6, 7], lower))


@vector_code
def _multiply_four(points: Place, factors: Place) -> None:
    z = points.load(8)
    w = factors.load(8)
    straight = z * w.shuffle([0, 0, 2, 2, 4, 4, 6, 6])
    crossed = z.shuffle([1, 0, 3, 2, 5, 4, 7, 6]) * w.shuffle([1, 1, 3, 3, 5, 5, 7, 7])
    points.store((straight - crossed).shuffle([0, 9, 2, 11, 4, 13, 6, 15], straight + crossed))


@inlined
def _exchange(
    flat: Complex,
    geometry: Geometry,
    first: int,
    block: Complex,
    into_block: bool,
) -> None:
    start, length, inner, outer_stride, stride = geometry
    n = block.shape[1]
    done = 0
    while done < len(block):
        outer, column = divmod(first + done, inner)
        count = min(inner - column, len(block) - done)
        corner = outer * outer_stride + column
        home = done * n + start
        tiled_rows = length - length % _ROWS
        tiled_lines = count - count % 2
        for top in range(0, tiled_rows, _ROWS):
            for line in range(0, tiled_lines, 2):
                for j in range(top, top + _ROWS, 2):
                    a = corner + j * stride + line
                    b = home + line * n + j
                    prefetch((flat, a + (_ROWS_AHEAD + line // 2 % 2) * stride))
                    if into_block:
                        _transpose_pairs((flat, a), (flat, a + stride), (block, b), (block, b + n))
                    else:
                        _transpose_pairs((block, b), (block, b + n), (flat, a), (flat, a + stride))
        for line in range(count):
            for j in range(tiled_rows if line < tiled_lines else 0, length):
                a = corner + j * stride + line
                b = home + line * n + j
                if into_block:
                    _copy_point((flat, a), (block, b))
                else:
                    _copy_point((block, b), (flat, a))
        done += count


@kernel(_COPY)
def gather(flat: Complex, geometry: Geometry, first: int, block: Complex) -> None:
    """Copy a segment of the lines from `first` on into the block."""
    _exchange(flat, geometry, first, block, True)


@kernel(_COPY)
def scatter(flat: Complex, geometry: Geometry, first: int, block: Complex) -> None:
    """The reverse of `gather`."""
    _exchange(flat, geometry, first, block, False)


@kernel("void(c16[:, ::1], c16[::1])")
def multiply(block: Complex, factor: Complex) -> None:
    n = factor.size
    for line in range(block.shape[0]):
        for j in range(0, n - 3, 4):
            _multiply_four((block, line * n + j), (factor, j))
        for j in range(n - n % 4, n):
            block[line, j] *= factor[j]


@kernel("void(c16[:, ::1], f8[::1], f8[::1], f8[:, ::1])", reorder_sums=True)
def add_power(block: Complex, power: Real, k: Real, by_line: Real) -> None:
    """Add |block|² to `power`. Each line's sums of that, and of k times that, fill `by_line`."""
    for line in range(block.shape[0]):
        total = moment = 0.0
        for j in range(power.size):
            square = block[line, j].real ** 2 + block[line, j].imag ** 2
            power[j] += square
            total += square
            moment += square * k[j]
        by_line[line, 0] = total
        by_line[line, 1] = moment


@kernel("void(c16[::1], f8[::1])", on_demand=True)
def scale(values: Complex, factors: Real) -> None:
    for j in range(values.size):
        values[j] = complex(values[j].real * factors[j], values[j].imag * factors[j])
