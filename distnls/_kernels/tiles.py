"""Sweeps that take a field's lines a tile at a time: gather, convolve, rotate, convolve, scatter.

Tables of integers describe the sweeps and the layouts, so that one call can make many sweeps.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import complex128, float64, from_dtype
from numpy.typing import NDArray

from distnls._arrays import Complex, Real
from distnls._kernels.convolution import POINT_BYTES
from distnls._kernels.emit import LANES, address_of, call
from distnls._kernels.jit import inlined, kernel, named_type, row_dtype
from distnls._kernels.simd import CACHE_LINE, Lanes, Place, prefetch, vector_code

Records = NDArray[np.void]  # NamedTuples of integers, as one array
ABSENT = -1  # a flow or a stage that a sweep lacks
_ROWS_AHEAD = 8  # strided rows defeat the hardware's prefetcher
_ZIP = [lane + half for lane in range(LANES) for half in (0, LANES)]  # real and imaginary in turn


class SweepWork(NamedTuple):
    """What one sweep does to each line along its axis, in this order."""

    axis: int
    before: int = ABSENT  # the kinetic flow that it ends
    stage: int = ABSENT
    after: int = ABSENT  # the kinetic flow that it begins


class TileLayout(NamedTuple):
    """Of the lines along one axis. Line l starts at [l // inner, 0, l % inner]."""

    points: int
    lines: int
    inner: int
    group: int  # the tiles that are gathered together
    convolution: int  # the address of its code
    tables: int = 0  # the address of the tabled parts of the stage's rows
    # Line l lies at the points first_start + l // second_size and second_start + l % second_size
    # of the other two axes.
    first_start: int = 0
    second_start: int = 0
    second_size: int = 1
    phases: int = 0  # the address of a table by tile and point, like the field; 0 if there is none
    phases_component_stride: int = 0


class TileSegment(NamedTuple):
    """The points from `start` on of every line. Strides are in bytes."""

    address: int = 0
    component_stride: int = 0
    start: int = 0
    length: int = 0
    outer_stride: int = 0
    stride: int = 0


class StageInputs(NamedTuple):
    """The compiled stage, and what it reads in a batch of stages."""

    program: int  # the address of its code
    tabled: int  # the number of rows that have a table
    first: int  # the batch's first stage
    rows: Real  # by stage, row, axis and point. The last stage's serve all later ones
    scalars: Real  # by stage


class ThreadShare(NamedTuple):
    """One of `shares` equal parts of the lines, and scratch for it."""

    share: int
    shares: int
    tiles: Real  # by tile and component
    across: Real  # by row and lane


SWEEP_WORK = row_dtype(SweepWork)
TILE_LAYOUT = row_dtype(TileLayout)
TILE_SEGMENT = row_dtype(TileSegment)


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
    n = layout.points
    if not layout.phases:
        return
    for c in range(tiles.shape[1]):
        phases = layout.phases + c * layout.phases_component_stride + 16 * line * n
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
    inner = layout.inner
    length = segment.length
    stride = segment.stride
    count = min(layout.group * LANES, layout.lines - first) if length else 0
    field = segment.address + component * segment.component_stride
    tiles += segment.start * POINT_BYTES
    corner = field + first // inner * segment.outer_stride + first % inner * 16
    whole = min(count, inner - first % inner) // LANES
    if stride == 16 and inner == 1 and length == layout.points:
        whole = count // LANES
        pitch = segment.outer_stride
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
                for line in range(0, POINT_BYTES, CACHE_LINE):
                    prefetch((row + _ROWS_AHEAD * stride + line,))
                if gather:
                    _part((row,), (point,))
                else:
                    _join((point,), (row,))
    # The lines that fill no tile, or lie in two planes, go one double at a time.
    for line in range(whole * LANES, -(-count // LANES) * LANES):
        outer = (first + line) // inner
        column = (first + line) % inner
        start = field + outer * segment.outer_stride + column * 16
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
    if rows.shape[2] == 1:  # there is no other axis
        return
    outer = first // layout.second_size
    inner = first % layout.second_size
    one = 1 if axis == 0 else 0
    other = 1 if axis == 2 else 2
    for lane in range(LANES):
        for k in range(len(across)):
            across[k, lane] = rows[stage, k, one, layout.first_start + outer]
            if rows.shape[2] == 3:
                across[k, lane] += rows[stage, k, other, layout.second_start + inner]
        if first + lane + 1 < layout.lines:
            inner += 1
            if inner == layout.second_size:
                outer = outer + 1
                inner = 0


@inlined
def _convolve_tile(layout: Any, tile: int, tiles: Real, factors: Any, axis: int, flow: int) -> None:
    own = address_of(factors) + axis * factors.strides[0] + flow * factors.strides[1]
    for c in range(tiles.shape[1]):
        call(layout.convolution, tile + c * tiles.strides[1], own + c * factors.strides[2])


@kernel(
    (
        from_dtype(SWEEP_WORK)[::1],
        from_dtype(TILE_LAYOUT)[::1],
        from_dtype(TILE_SEGMENT)[:, ::1],
        complex128[:, :, :, ::1],
        named_type(StageInputs, rows=float64[:, :, :, ::1], scalars=float64[:, ::1]),
        float64[:, :, ::1],
        named_type(ThreadShare, tiles=float64[:, :, ::1], across=float64[:, ::1]),
    ),
    on_demand=True,
)
def run_sweeps(
    sweeps: Records,
    layouts: Records,
    segments: Records,
    factors: Complex,
    inputs: StageInputs,
    sums: Real,
    own: ThreadShare,
) -> None:
    """Each sweep in turn, on one thread's share of the lines.

    `layouts` and `segments` are by axis, and `factors` by axis, duration and component. Each group
    of lines adds to its own `sums`, whichever thread takes it.
    """
    rows = inputs.rows
    tiles = own.tiles
    tile_stride = tiles.strides[0]
    component_stride = tiles.strides[1]
    for index in range(len(sweeps)):
        sweep = sweeps[index]
        axis = sweep.axis
        stage = sweep.stage - inputs.first
        layout = layouts[axis]
        row_stage = min(stage, len(rows) - 1)
        size = layout.group * LANES
        groups = -(-layout.lines // size)
        along = address_of(rows) + row_stage * rows.strides[0] + axis * rows.strides[2]
        for group in range(
            groups * own.share // own.shares, groups * (own.share + 1) // own.shares
        ):
            first = group * size
            for back in range(2):  # one copy of the exchange serves both ways, and compiles sooner
                gather = not back
                for c in range(tiles.shape[1]):
                    for s in range(segments.shape[1]):
                        corner = address_of(tiles) + c * component_stride
                        _exchange(layout, segments[axis, s], c, first, corner, tile_stride, gather)
                if back:
                    break
                for line in range(first, min(first + size, layout.lines), LANES):
                    tile = address_of(tiles) + (line - first) // LANES * tile_stride
                    _twist_tile(layout, line, tile, tiles, 1.0)
                    if sweep.before != ABSENT:
                        _convolve_tile(layout, tile, tiles, factors, axis, sweep.before)
                    if sweep.stage != ABSENT:
                        _across(layout, axis, line, rows, row_stage, own.across)
                        call(
                            inputs.program,
                            tile,
                            component_stride,
                            layout.points,
                            along,
                            rows.strides[1],
                            address_of(own.across),
                            layout.tables + 8 * line * layout.points * inputs.tabled,
                            address_of(inputs.scalars) + stage * inputs.scalars.strides[0],
                            address_of(sums) + group * sums.strides[0],
                        )
                    if sweep.after != ABSENT:
                        _convolve_tile(layout, tile, tiles, factors, axis, sweep.after)
                    _twist_tile(layout, line, tile, tiles, -1.0)


@kernel((named_type(TileLayout), named_type(TileSegment), *[float64[:, ::1]] * 3), on_demand=True)
def convolve_lines(
    layout: TileLayout, segment: TileSegment, factors: Real, last: Real, tiles: Real
) -> None:
    """Each line has its own real factor, and is zero beyond its segment.

    `factors` are those of the whole tiles, and `last` those of the lines that are left.
    """
    size = layout.group * LANES
    for first in range(0, layout.lines, size):
        for back in range(2):
            _exchange(layout, segment, 0, first, address_of(tiles), tiles.strides[0], not back)
            if back:
                break
            for line in range(first, min(first + size, layout.lines), LANES):
                tile = (line - first) // LANES
                index = line // LANES
                corner = address_of(tiles) + tile * tiles.strides[0]
                for j in range(segment.start + segment.length, layout.points):
                    _clear_point((corner + j * POINT_BYTES,))
                own = address_of(factors) + index * factors.strides[0]
                call(layout.convolution, corner, own if index < len(factors) else address_of(last))
