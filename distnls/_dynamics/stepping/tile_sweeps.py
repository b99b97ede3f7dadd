"""Sweeps as compiled calls, with one line in each vector lane."""

import math
import operator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._bases.basis import Basis
from distnls._bases.straight import StraightBasis, WalledBasis
from distnls._dynamics.stepping.kinetic_flows import Factors
from distnls._dynamics.stepping.pointwise import Batch, Pointwise
from distnls._dynamics.stepping.stages import have_work
from distnls._formulas.compiler.machine_code import SUM_WIDTH, for_tiles
from distnls._kernels.convolution import (
    POINT_BYTES,
    Factor,
    can_fold,
    convolution,
    folded_order,
    radices,
    scrambled_order,
)
from distnls._kernels.emit import LANES, MachineCode
from distnls._kernels.mirrored import mirrored_convolution, mirrored_order
from distnls._kernels.tiles import (
    TILE_LAYOUT,
    TILE_SEGMENT,
    Records,
    StageInputs,
    ThreadShare,
    TileLayout,
    TileSegment,
    run_sweeps,
)
from distnls._mesh import Mesh
from distnls._parallel.gauged import by_lines, turn_block
from distnls._parallel.grid import MOST_SEGMENTS, Journey, aligned_zeros
from distnls._parallel.sending.wavefront import SweptLines, wavefront
from distnls._parallel.sweeps import Fourier, Sweep

_CACHE_BYTES = 2**19  # for a group of tiles: about a core's second cache
_MOST_TILES = 4  # in a group: a strided row is read for all of them at once
_MOST_LONE_POINTS = 768  # a line that cannot be folded leaves lanes idle: until here that pays
_MOST_KNOWN_FIELDS = 16  # twice what a run has at one time
_LEAST_THREAD_POINTS = 2**15  # fewer do not pay for waking a thread


def suit_tiles(fourier: Fourier, pointwise: Pointwise) -> bool:
    points = fourier.grid.mesh.points
    equation = pointwise.equation
    if equation.round_axes or fourier.grid.paths > 1:
        return False
    if any(sweep.twist.shifts is not None for sweep in fourier.sweeps):
        return False
    gauge_term = equation.terms.gauge_term
    if gauge_term and len(gauge_term.fields) > 1 and not equation.terms.are_real_potentials:
        return False  # it might mix components that are in different gauges
    compiled = pointwise.program.is_compiled and not pointwise.tables_move
    return (
        compiled
        and (len(points) > 1 or _is_folded(points) or points[0] <= _MOST_LONE_POINTS)
        and all(map(radices, points))
    )


def convolutions_for(mesh: Mesh) -> list[MachineCode]:
    """By axis."""
    return [_convolution_of(basis, _is_folded(mesh.points)) for basis in mesh.bases]


def _convolution_of(basis: Basis, is_folded: bool) -> MachineCode:
    if isinstance(basis, WalledBasis):
        return mirrored_convolution(basis.count, basis.parity, is_folded)
    return convolution(basis.count, Factor.FOLDED if is_folded else Factor.SHARED)


def _order_of(basis: StraightBasis, is_folded: bool) -> Any:
    """In which that takes the factors of the wavenumbers."""
    if is_folded:
        return basis.nearest_modes()[folded_order(basis.periodic.count)]
    if isinstance(basis, WalledBasis):
        return mirrored_order(basis.count, basis.parity)
    return scrambled_order(basis.count)


def _is_folded(points: tuple[int, ...]) -> bool:
    return len(points) == 1 and can_fold(points[0])


class TileSweeps:
    """In a vector potential, they keep the field in the gauge that has none along the last axis."""

    def __init__(self, fourier: Fourier, pointwise: Pointwise) -> None:
        self._grid = grid = fourier.grid
        loop = pointwise.program.loop
        points = grid.mesh.points
        bases = list(map(grid.mesh.straight, range(grid.dim)))
        self._folded = _is_folded(points)
        self._fold = LANES if self._folded else 1  # the lanes that a line takes
        self.orders = [_order_of(basis, self._folded) for basis in bases]
        self.failure: BaseException | None = None
        self._components = pointwise.equation.components
        self._known_segments: dict[tuple[int, int], Records] = {}
        self._tabled = loop.tabled
        self._program = for_tiles(loop, self._folded)
        self._convolutions = convolutions_for(grid.mesh)
        table = _folded_table if self._folded else _table
        # Rotations happen along the first and the last axis.
        self._tables = {axis: table(fourier.sweeps[axis], pointwise) for axis in (0, grid.home)}
        self._entry = fourier.sweeps[grid.home].twist.angles
        self._phases = [_phases(fourier, sweep) for sweep in fourier.sweeps]
        self._layouts = np.array(list(map(self._layout, fourier.sweeps)), dtype=TILE_LAYOUT)
        self._sums = np.zeros(
            (max(sweep.count for sweep in fourier.sweeps) // LANES + 1, len(loop.sums), SUM_WIDTH)
        )
        size = self._components * math.prod(grid.shape)
        threads = max(1, min(grid.team.threads, size // _LEAST_THREAD_POINTS))
        if grid.dim == 1:  # one tile cannot be shared
            threads = 1
        tiles = 1 if grid.dim == 1 else _MOST_TILES
        room = max(basis.periodic.count for basis in bases)
        shape = tiles, self._components, (room // self._fold + 1) * LANES
        self._shares = [
            ThreadShare(
                share,
                threads,
                tiles=aligned_zeros(shape).view(float),
                across=np.zeros((len(loop.rows), LANES)),
            )
            for share in range(threads)
        ]
        self._helpers = grid.owning(ThreadPoolExecutor(threads - 1)) if threads > 1 else None
        self._sweep = grid.stopwatch.timed("sweeps", self._in_shares)
        self._sending = grid.stopwatch.timed("transposes", operator.call)

    def enter(self, field: Complex, sign: float) -> None:
        """Change to that gauge before a leg; or with the sign −1, back after it."""
        turn_block(field, self._entry, slice(None), sign)

    def run(
        self, field: Complex, here: int, sweeps: Records, factors: Factors, batch: Batch
    ) -> None:
        """`here` is the axis that the field has been turned to."""
        inputs = StageInputs(
            self._program.address, self._tabled, batch.first, batch.rows, batch.scalars
        )
        working = have_work(sweeps)
        if not self._grid.transposes and not self._helpers:
            self._sweep(sweeps.compress(working), self._segments(field), factors.values, inputs)
            return
        axes = sweeps["axis"].tolist()
        with self._grid.turning_often(field, here, axes[-1]) as turning:
            arguments = self._segments(turning), factors.values, inputs
            self._grid.turn(turning, here, axes[0])
            held: list[int] = []  # sweeps that go through the field plane by plane
            for index, (axis, following) in enumerate(pairwise([*axes, axes[-1]])):
                if working[index]:
                    held.append(index)
                is_sent = self._grid.is_message(turning, axis, following)
                if is_sent and held:
                    journey = self._grid.turn_in_pieces(turning, axis, following)
                    self._sweep_and_send(sweeps[held], journey, arguments)
                elif axis and following and index + 1 < len(axes) and not is_sent:
                    continue
                else:
                    for each in held:
                        self._sweep(sweeps[each : each + 1], *arguments)
                    self._grid.turn(turning, axis, following)
                held.clear()

    def take_sums(self) -> Real:
        sums = self._sums.sum(axis=(0, 2))
        self._sums[:] = 0
        return np.asarray(sums)

    def _sweep_and_send(
        self, sweeps: Records, journey: Journey, arguments: tuple[Records, Complex, StageInputs]
    ) -> None:
        """The planes that are finished travel while the next are swept."""
        pieces, source = journey
        layouts = self._layouts[sweeps["axis"]]
        lines = tuple(
            map(SweptLines, layouts["lines"].tolist(), (LANES * layouts["group"]).tolist())
        )
        shares = pieces.shares
        for piece, order in enumerate(wavefront(lines, pieces.planes, tuple(pieces.ends), shares)):
            for index, share in order:
                self._sweep(sweeps[index : index + 1], *arguments, share, shares)
                self._sending(pieces.move_on)
            self._sending(pieces.send, source, piece)
        self._sending(pieces.finish)

    def _in_shares(
        self,
        sweeps: Records,
        segments: Records,
        factors: Complex,
        inputs: StageInputs,
        part: int = 0,
        parts: int = 1,
    ) -> None:
        """The threads share one of so many `parts` of the lines."""
        run = partial(run_sweeps, sweeps, self._layouts, segments, factors, inputs, self._sums)
        own, *others = self._shares
        if parts > 1:
            own, *others = (
                ThreadShare(part * threads + share, parts * threads, *scratch)
                for share, threads, *scratch in self._shares
            )
        helped = [self._helpers.submit(run, share) for share in others] if self._helpers else []
        run(own)
        for share in helped:
            share.result()

    def _layout(self, sweep: Sweep) -> TileLayout:
        grid = self._grid
        axis = sweep.axis
        others = [part for a, part in enumerate(grid.regions[axis]) if a != axis]
        first, second = others + [slice(0, 1)] * (2 - len(others))  # a missing axis has one point
        inner = math.prod(grid.layout_shape(axis)[axis + 1 :])
        tile_bytes = self._components * sweep.n * POINT_BYTES
        in_cache = tile_bytes * sweep.count / LANES <= _CACHE_BYTES
        group = (
            1
            if axis == grid.home or in_cache
            else min(max(_CACHE_BYTES // tile_bytes, 1), _MOST_TILES)
        )
        while group > 1 and axis > 0 and inner % (group * LANES):  # it would straddle two planes
            group -= 1
        phases = self._phases[axis]
        return TileLayout(
            points=sweep.n // self._fold,
            lines=sweep.count * self._fold,
            inner=inner * self._fold,
            group=group,
            convolution=self._convolutions[axis].address,
            tables=self._tables[axis].ctypes.data if axis in self._tables else 0,
            first_start=first.start,
            second_start=second.start,
            second_size=second.stop - second.start,
            phases=phases.ctypes.data if phases.size else 0,
            phases_component_stride=phases.strides[0] if len(phases) > 1 else 0,
        )

    def _segments(self, field: Complex) -> Records:
        """With no transposes they depend on the field's address alone, and a run has few fields."""
        if self._grid.transposes:
            return self._segments_of(field)
        key = field.ctypes.data, len(field)
        if key not in self._known_segments:
            if len(self._known_segments) == _MOST_KNOWN_FIELDS:
                self._known_segments.clear()
            self._known_segments[key] = self._segments_of(field)
        return self._known_segments[key]

    def _segments_of(self, field: Complex) -> Records:
        """By axis. The rows that an axis does not need are empty."""
        table = np.zeros((self._grid.dim, MOST_SEGMENTS), dtype=TILE_SEGMENT)
        for axis in range(self._grid.dim):
            firsts = self._grid.segments(field, axis, 0)
            seconds = self._grid.segments(field, axis, 1) if len(field) > 1 else firsts
            for k, ((flat, geometry), second) in enumerate(zip(firsts, seconds, strict=True)):
                address = flat.ctypes.data
                table[axis, k] = TileSegment(
                    address=address,
                    component_stride=second.flat.ctypes.data - address,
                    start=geometry.start,
                    length=geometry.length // self._fold,
                    outer_stride=flat.itemsize * geometry.outer_stride,
                    stride=flat.itemsize * geometry.stride * self._fold,
                )
        return table


def _table(sweep: Sweep, pointwise: Pointwise) -> Real:
    """By tile, point, row and lane."""
    table = np.zeros((-(-sweep.count // LANES), sweep.n, pointwise.program.loop.tabled, LANES))
    if not table.size:
        return table
    for lines in sweep.ranges():
        tile, lane = np.divmod(np.arange(lines.start, lines.stop), LANES)
        table[tile, :, :, lane] = pointwise.tables(sweep, lines).transpose(1, 2, 0)
    return table


def _folded_table(sweep: Sweep, pointwise: Pointwise) -> Real:
    """The same for a folded line. A rank may have none."""
    rows = pointwise.program.loop.tabled
    table = np.zeros((sweep.count, sweep.n // LANES, rows, LANES))
    if table.size:
        table[0] = pointwise.tables(sweep, slice(0, 1)).reshape(rows, -1, LANES).transpose(1, 0, 2)
    return table


def _phases(fourier: Fourier, sweep: Sweep) -> Real:
    """From the last axis's gauge to the sweep's: by component, tile, point, part and lane."""
    grid = fourier.grid
    angles = sweep.twist.angles
    if fourier.gauge is None or angles is None or sweep.axis == grid.home:
        return np.zeros((1, 0))
    entered = fourier.gauge.twist(grid.home, grid.layout_axes(sweep.axis)).angles
    angles = angles if entered is None else angles - by_lines(entered, sweep.axis)
    tiles = -(-sweep.count // LANES)
    phases = aligned_zeros((len(angles), tiles, sweep.n, LANES)).view(float)
    for lane in range(LANES):
        own = angles[:, lane::LANES]
        phases[:, : own.shape[1], :, lane] = np.cos(own)
        phases[:, : own.shape[1], :, LANES + lane] = np.sin(own)
    return phases
