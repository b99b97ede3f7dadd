"""Transforms of lines that are padded with zeros only while they are in cache."""

import math
from collections.abc import Iterator

import numpy as np
from mpi4py_fft import fftw

from distnls._arrays import Complex, Real
from distnls._kernels.convolution import Factor, convolution, radices, scrambled_order
from distnls._kernels.emit import LANES
from distnls._kernels.lines import Geometry, gather, scale, scatter
from distnls._kernels.tiles import TileLayout, TileSegment, convolve_lines
from distnls._parallel.grid import Grid, aligned_zeros

_BLOCK_POINTS = 2**13  # a block and its spectrum stay in the second cache
_ROWS_IN_A_CACHE_LINE = 4  # where a block's lines are gathered from side by side
_GROUP = 4  # tiles: a strided row is read for all of them at once


class Lines:
    """Transforms of up to `count` lines, a block at a time, with their buffers."""

    def __init__(self, length: int, count: int, real: bool) -> None:
        blocks = max(math.ceil(count * length / _BLOCK_POINTS), 1)
        self._rows = max(-(-count // blocks), 1)
        self.modes = length // 2 + 1 if real else length
        if blocks > 1 and self._rows > _ROWS_IN_A_CACHE_LINE:
            self._rows += -self._rows % _ROWS_IN_A_CACHE_LINE
        shape = (self._rows, length)
        options = {"axes": (1,), "flags": (fftw.FFTW_ESTIMATE,)}
        self.values, self.results = (
            fftw.aligned(shape, dtype=float if real else complex, fill=0) for _ in range(2)
        )
        self.spectrum = aligned_zeros((self._rows, self.modes))
        there, back = (fftw.rfftn, fftw.irfftn) if real else (fftw.fftn, fftw.ifftn)
        self.forward = there(self.values, output_array=self.spectrum, **options)
        self.backward = back(self.spectrum, s=(length,), output_array=self.results, **options)

    def blocks(self, count: int) -> Iterator[tuple[slice, int]]:
        for first in range(0, count, self._rows):
            size = min(self._rows, count - first)
            yield slice(first, first + size), size


class BlockFilter:
    """Multiplies the spectra of lines, each by its own real factors.

    The lines run along the middle axis of an array.
    """

    def __init__(self, lines: Lines, factors: Real) -> None:
        self._lines = lines
        self._factors = factors

    def __call__(self, planes: Complex) -> None:
        lines = self._lines
        _, length, inner = planes.shape
        segment = planes.reshape(-1), Geometry(0, length, inner, length * inner, stride=inner)
        for rows, size in lines.blocks(len(self._factors)):
            gather(*segment, rows.start, lines.values[:size])
            lines.forward()
            scale(lines.spectrum[:size].reshape(-1), self._factors[rows].reshape(-1))
            lines.backward()
            scatter(*segment, rows.start, lines.results[:size])


class TileFilter:
    """The same, for the lengths that tiles take. The factors are rearranged in place."""

    def __init__(self, tiles: Real, factors: Real) -> None:
        self._tiles = tiles
        self._count, self._n = factors.shape
        self._code = convolution(self._n, Factor.BY_LANE)
        order = scrambled_order(self._n)
        whole = self._count - self._count % LANES
        self._last = np.zeros((self._n, LANES))
        self._last[:, : self._count - whole] = factors[whole:, order].T
        self._factors = factors[:whole].reshape(-1, self._n * LANES)
        for tile in self._factors:
            tile[:] = tile.reshape(LANES, -1).T[order].ravel()

    def __call__(self, planes: Complex) -> None:
        _, length, inner = planes.shape
        point = planes.itemsize
        segment = TileSegment(
            address=planes.ctypes.data,
            length=length,
            outer_stride=point * length * inner,
            stride=point * inner,
        )
        straddles = len(planes) > 1 and inner % (_GROUP * LANES)
        layout = TileLayout(
            points=self._n,
            lines=self._count,
            inner=inner,
            group=1 if straddles else _GROUP,
            convolution=self._code.address,
        )
        convolve_lines(layout, segment, self._factors, self._last, self._tiles)


def filters_for(grid: Grid, length: int, factors: list[Real]) -> list[BlockFilter | TileFilter]:
    """One for each array of factors, by line and mode, with buffers in common. Collective."""
    if radices(length):
        grid.load_kernels(convolve_lines)
        tiles = aligned_zeros((_GROUP, (length + 1) * LANES)).view(float)
        return [TileFilter(tiles, own) for own in factors]
    grid.load_kernels(scale)
    lines = Lines(length, max(map(len, factors), default=0), real=False)
    return [BlockFilter(lines, own) for own in factors]
