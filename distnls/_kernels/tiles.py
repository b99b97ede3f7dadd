"""Sweeps that take a field's lines a tile at a time: gather, convolve, rotate, convolve, scatter.

Arrays of integers describe the layouts, so that one call can make many sweeps.
"""

from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._kernels.convolution import POINT_BYTES
from distnls._kernels.emit import LANES, address_of, call
from distnls._kernels.jit import inlined, kernel
from distnls._kernels.simd import Lanes, Place, prefetch, vector_code

# The columns of a sweep: what it lacks is −1.
AXIS, BEFORE, STAGE, AFTER = range(4)
# Of an axis's layout. Line l starts at [l // INNER, 0, l % INNER], and lies at the points
# FIRST_START + l // SECOND_SIZE and SECOND_START + l % SECOND_SIZE of the other two axes.
POINTS, LINES, INNER, GROUP, CONVOLUTION, TABLES, FIRST_START, SECOND_START, SECOND_SIZE = range(9)
# A table of phases goes by tile and point, like the field. Its address is 0 if there is none.
PHASES, PHASES_COMPONENT_STRIDE = range(9, 11)
# Of a segment, which holds the points from START on of every line. Strides are in bytes.
ADDRESS, COMPONENT_STRIDE, START, LENGTH, OUTER_STRIDE, STRIDE = range(6)

_ROWS_AHEAD = 8  # strided rows defeat the hardware's prefetcher
_ZIP = [lane + half for lane in range(LANES) for half in (0, LANES)]


@vector_code
def _part(row: Place, point: Place) -> None:
    """Neighbouring complex numbers become one point of a tile."""
    low = row.load(LANES)
    high = row.load(LANES, LANES)
    point.store(low.shuffle(range(0, 2 * LANES, 2), high))
    point.store(low.shuffle(range(1, 2 * LANES, 2), high), LANES)


@vector_code
def _join(point: Place, row: Place) -> None:
    real = point.load(LANES)
    imag = point.load(LANES, LANES)
    row.store(real.shuffle(_ZIP[:LANES], imag))
    row.store(real.shuffle(_ZIP[LANES:], imag), LANES)


@vector_code
def _transpose(source: Place, source_stride: Any, target: Place, target_stride: Any) -> None:
    """A square of doubles, by swapping blocks of the sizes 1, 2, 4, …"""
    rows: list[Lanes] = [source.moved(source_stride, k).load(LANES) for k in range(LANES)]
    for size in (1 << level for level in range(LANES.bit_length() - 1)):
        upper = [lane + LANES - size if lane & size else lane for lane in range(LANES)]
        lower = [lane + size for lane in upper]
        rows = [
            rows[k - size].shuffle(lower, rows[k])
            if k & size
            else rows[k].shuffle(upper, rows[k + size])
            for k in range(LANES)
        ]
    for k, row in enumerate(rows):
        target.moved(target_stride, k).store(row)


@vector_code
def _twist(point: Place, phase: Place, sign: Any) -> None:
    real = point.load(LANES)
    imag = point.load(LANES, LANES)
    cosine = phase.load(LANES)
    sine = phase.load(LANES, LANES) * sign
    point.store(real * cosine - imag * sine)
    point.store(real * sine + imag * cosine, LANES)


@inlined
def _twist_tile(layout: Any, line: int, tile: int, tiles: Real, sign: float) -> None:
    """Multiply by the phases, or with the sign −1 by their conjugates."""
    n = layout[POINTS]
    for c in range(tiles.shape[1] if layout[PHASES] else 0):
        phases = layout[PHASES] + c * layout[PHASES_COMPONENT_STRIDE] + 16 * line * n
        for j in range(0, n * POINT_BYTES, POINT_BYTES):
            _twist((tile + c * tiles.strides[1] + j,), (phases + j,), sign)


@vector_code
def _copy_double(source: Place, target: Place) -> None:
    target.store(source.load(1))


@vector_code
def _clear_double(target: Place) -> None:
    target.store(target.load(1).like(0.0))


@vector_code
def _clear_point(point: Place) -> None:
    point.store(point.load(2 * LANES).like(0.0))


@inlined
def _exchange(
    layout: Any, segment: Any, component: int, first: int, tiles: Any, tile_bytes: int, gather: bool
) -> None:
    """Between one segment of a group of lines, from the `first` on, and its tiles."""
    inner = layout[INNER]
    length = segment[LENGTH]
    stride = segment[STRIDE]
    count = min(layout[GROUP] * LANES, layout[LINES] - first) if length else 0
    field = segment[ADDRESS] + component * segment[COMPONENT_STRIDE]
    tiles += segment[START] * POINT_BYTES
    corner = field + first // inner * segment[OUTER_STRIDE] + first % inner * 16
    whole = min(count, inner - first % inner) // LANES
    if stride == 16 and inner == 1 and length == layout[POINTS]:
        whole = count // LANES
        pitch = segment[OUTER_STRIDE]
        for g in range(whole):
            for j in range(0, length, LANES // 2):
                row = corner + g * LANES * pitch + 16 * j
                point = tiles + g * tile_bytes + j * POINT_BYTES
                if gather:
                    _transpose((row,), pitch, (point,), np.int64(8 * LANES))
                else:
                    _transpose((point,), np.int64(8 * LANES), (row,), pitch)
    else:
        for j in range(length):
            for g in range(whole):
                row = corner + j * stride + g * POINT_BYTES
                point = tiles + g * tile_bytes + j * POINT_BYTES
                for line in range(0, POINT_BYTES, 64):
                    prefetch((row + _ROWS_AHEAD * stride + line,))
                if gather:
                    _part((row,), (point,))
                else:
                    _join((point,), (row,))
    # The lines that fill no tile, or lie in two planes, go one double at a time.
    for line in range(whole * LANES, -(-count // LANES) * LANES):
        outer = (first + line) // inner
        column = (first + line) % inner
        start = field + outer * segment[OUTER_STRIDE] + column * 16
        lane = tiles + line // LANES * tile_bytes + line % LANES * 8
        for k in range(2 * length):
            value = start + k // 2 * stride + k % 2 * 8
            place = lane + k * 8 * LANES
            if line >= count:
                _clear_double((place,))
            elif gather:
                _copy_double((value,), (place,))
            else:
                _copy_double((place,), (value,))


@inlined
def _across(layout: Any, axis: int, first: int, rows: Real, stage: int, across: Real) -> None:
    """For each row, the other axes' parts on a tile's lines. Spare lanes repeat the last line."""
    outer = first // layout[SECOND_SIZE]
    inner = first % layout[SECOND_SIZE]
    one = 1 if axis == 0 else 0
    other = 1 if axis == 2 else 2
    for lane in range(LANES if rows.shape[2] > 1 else 0):
        for k in range(len(across)):
            across[k, lane] = rows[stage, k, one, layout[FIRST_START] + outer]
            if rows.shape[2] == 3:
                across[k, lane] += rows[stage, k, other, layout[SECOND_START] + inner]
        if first + lane + 1 < layout[LINES]:
            inner += 1
            if inner == layout[SECOND_SIZE]:
                outer = outer + 1
                inner = 0


@kernel(
    "void(i8[:, ::1], i8[:, ::1], i8[:, :, ::1], c16[:, :, :, ::1], i8, i8, i8, "
    "f8[:, :, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], i8, i8)",
    on_demand=True,
)
def run_sweeps(
    sweeps: Any,
    layouts: Any,
    segments: Any,
    factors: Complex,
    program: int,
    table_count: int,
    first_stage: int,
    rows: Real,
    scalars: Real,
    tiles: Real,
    across: Real,
    sums: Real,
    share: int,
    shares: int,
) -> None:
    """Each sweep in turn, on one of `shares` equal parts of the lines.

    `factors` are by axis, duration and component, `rows` by stage, row and axis, and `tiles` by
    tile and component. Each group of lines adds to its own `sums`, whichever thread takes it.
    """
    tile_stride = tiles.strides[0]
    component_stride = tiles.strides[1]
    for index in range(len(sweeps)):
        axis = sweeps[index, AXIS]
        stage = sweeps[index, STAGE] - first_stage
        layout = layouts[axis]
        row_stage = min(stage, len(rows) - 1)
        n = layout[POINTS]
        size = layout[GROUP] * LANES
        groups = -(-layout[LINES] // size)
        along = address_of(rows) + row_stage * rows.strides[0] + axis * rows.strides[2]
        flows = address_of(factors) + axis * factors.strides[0]
        for group in range(groups * share // shares, groups * (share + 1) // shares):
            first = group * size
            for back in range(2):  # one copy of the exchange serves both ways, and compiles sooner
                gather = not back
                for c in range(tiles.shape[1]):
                    for s in range(segments.shape[1]):
                        corner = address_of(tiles) + c * component_stride
                        _exchange(layout, segments[axis, s], c, first, corner, tile_stride, gather)
                for line in range(first, min(first + size, layout[LINES]) * gather, LANES):
                    tile = address_of(tiles) + (line - first) // LANES * tile_stride
                    _twist_tile(layout, line, tile, tiles, 1.0)
                    for column in range(BEFORE, AFTER + 1):
                        which = sweeps[index, column]
                        if which >= 0 and column == STAGE:
                            _across(layout, axis, line, rows, row_stage, across)
                            call(
                                program,
                                tile,
                                component_stride,
                                n,
                                along,
                                rows.strides[1],
                                address_of(across),
                                layout[TABLES] + 8 * line * n * table_count,
                                address_of(scalars) + stage * scalars.strides[0],
                                address_of(sums) + group * sums.strides[0],
                            )
                        elif which >= 0:
                            for c in range(tiles.shape[1]):
                                factor = flows + which * factors.strides[1] + c * factors.strides[2]
                                call(layout[CONVOLUTION], tile + c * component_stride, factor)
                    _twist_tile(layout, line, tile, tiles, -1.0)


@kernel("void(i8[::1], i8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])", on_demand=True)
def convolve_lines(layout: Any, segments: Any, factors: Real, last: Real, tiles: Real) -> None:
    """Each line has its own real factor, and is zero beyond its segments.

    `factors` are those of the whole tiles, and `last` those of the lines that are left.
    """
    size = layout[GROUP] * LANES
    filled = segments[-1, START] + segments[-1, LENGTH]
    for first in range(0, layout[LINES], size):
        for back in range(2):
            for segment in segments:
                _exchange(layout, segment, 0, first, address_of(tiles), tiles.strides[0], not back)
            for line in range(first, min(first + size, layout[LINES]) * (1 - back), LANES):
                tile = (line - first) // LANES
                index = line // LANES
                corner = address_of(tiles) + tile * tiles.strides[0]
                for j in range(filled, layout[POINTS]):
                    _clear_point((corner + j * POINT_BYTES,))
                own = address_of(factors) + index * factors.strides[0]
                call(layout[CONVOLUTION], corner, own if index < len(factors) else address_of(last))
