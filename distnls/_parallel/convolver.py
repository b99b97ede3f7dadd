"""Convolve a real, distributed field, in its own box or in one of twice the sides.

The last axis has a real transform, and the others follow on a few of its planes at a time. A line
is padded only while it is in cache, so lines of zeros are never stored, sent or transformed.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft import fftw

from distnls._arrays import Complex, Real
from distnls._kernels.lines import gather, scale, scatter
from distnls._parallel.grid import Grid, aligned_zeros
from distnls._parallel.resample import share_of

_BLOCK_POINTS = 2**13
_PLANE_POINTS, _SENT_POINTS = 2**14, 2**16  # of the planes taken at a time: at home, or to be sent
Access = Callable[[slice, Any], None]  # reads or writes some lines, at the start of a buffer's rows


class _Lines:
    """Transforms of up to `count` lines, a block at a time, with their buffers."""

    def __init__(self, length: int, count: int, real: bool) -> None:
        blocks = max(math.ceil(count * length / _BLOCK_POINTS), 1)
        self._rows, self.modes = max(-(-count // blocks), 1), length // 2 + 1 if real else length
        self._rows += -self._rows % 4 * (blocks > 1 and self._rows > 4)
        shape, options = (self._rows, length), {"axes": (1,), "flags": (fftw.FFTW_ESTIMATE,)}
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


class _Exchange:
    """Turns the spectra of one axis, (modes, lines), into whole lines along the axis before it."""

    def __init__(self, comm: MPI.Comm, modes: int, points: int, most_lines: int) -> None:
        self._comm, ranks = comm, range(comm.size)
        self.own = share_of(modes, comm.size, comm.rank)
        self._modes = np.array([_length(share_of(modes, comm.size, r)) for r in ranks])
        self._points = np.array([_length(share_of(points, comm.size, r)) for r in ranks])
        self._starts = np.cumsum(self._points) - self._points
        self._sent = aligned_zeros((modes * most_lines,))
        received = _length(self.own) * (most_lines // self._points[comm.rank]) * points
        self._received = aligned_zeros((received,)) if comm.size > 1 else self._sent

    def there(self, lines: _Lines, count: int, load: Access) -> list[Complex]:
        """A piece from each rank: (this rank's modes, the other lines, that rank's points)."""
        for rows, size in lines.blocks(count):
            load(rows, lines.values[:size])
            lines.forward()
            scatter(
                self._sent, (0, lines.modes, count, 0, count), rows.start, lines.spectrum[:size]
            )
        sent, received = self._messages(count)
        if self._comm.size > 1:
            self._comm.Alltoallv(sent, received)
        shape = _length(self.own), count // self._points[self._comm.rank]
        starts = self._starts * math.prod(shape)
        return [
            self._received[start : start + math.prod(shape) * n].reshape(*shape, n)
            for start, n in zip(starts, self._points, strict=True)
        ]

    def back(self, lines: _Lines, count: int, store: Access) -> None:
        if self._comm.size > 1:
            self._comm.Alltoallv(*self._messages(count)[::-1])
        for rows, size in lines.blocks(count):
            gather(self._sent, (0, lines.modes, count, 0, count), rows.start, lines.spectrum[:size])
            lines.backward()
            store(rows, lines.results[:size])

    def _messages(self, count: int) -> tuple[Any, Any]:
        others = count // self._points[self._comm.rank]
        received = self._points * (_length(self.own) * others)
        return [self._sent, self._modes * count], [self._received, received]


def _length(part: slice) -> int:
    return int(part.stop - part.start)


def _access(pieces: list[Complex]) -> tuple[int, Access, Access]:
    """The number of lines that the pieces make up, and how to load and store them."""
    parts = [piece.reshape(-1, piece.shape[-1]) for piece in pieces]
    ends = np.cumsum([part.shape[1] for part in parts]).tolist()
    placed = [
        (part, slice(end - part.shape[1], end)) for part, end in zip(parts, ends, strict=True)
    ]

    def load(rows: slice, buffer: Complex) -> None:
        for part, columns in placed:
            buffer[:, columns] = part[rows]

    def store(rows: slice, buffer: Complex) -> None:
        for part, columns in placed:
            part[rows] = buffer[:, columns]

    return len(parts[0]), load, store


class Convolver:
    """`modes` has this rank's indices into the spectrum, for each axis. It is collective to call.

    `set_multiplier` takes the real multiplier on those, with its axes in reverse order.
    """

    def __init__(self, grid: Grid, padded: bool) -> None:
        grid.load_kernels(scale)
        points, self._count = grid.mesh.points, math.prod(grid.shape) // grid.mesh.points[-1]
        self.lengths = [n * (2 if padded else 1) for n in points]
        self._lines = {grid.home: _Lines(self.lengths[-1], self._count, real=True)}
        self._exchanges: dict[int, _Exchange] = {}
        self._chunks, count = [slice(None)], self._count
        for axis in range(grid.home, 0, -1):
            comm, modes = grid.subcomms[axis - 1], self._lines[axis].modes
            exchange = self._exchanges[axis] = _Exchange(comm, modes, points[axis - 1], count)
            taken = _length(exchange.own)
            if axis == 2:  # ranks that exchange the same planes must cut them alike
                plane = self.lengths[1] * points[0] // grid.process_grid[0]
                step = max(
                    (_SENT_POINTS if grid.process_grid[0] > 1 else _PLANE_POINTS) // plane, 1
                )
                self._chunks = [slice(j, j + step) for j in range(0, taken, step)]
                taken = min(step, taken)
            count = count // grid.shape[axis - 1] * taken
            self._lines[axis - 1] = _Lines(self.lengths[axis - 1], count, real=False)
        self.modes = [np.arange(self._lines[axis].modes) for axis in range(grid.dim)]
        for axis, exchange in self._exchanges.items():
            self.modes[axis] = self.modes[axis][exchange.own]
        self._factors: list[Real] = []

    def set_multiplier(self, multiplier: Real) -> None:
        """The array is taken over."""
        multiplier /= math.prod(self.lengths)
        self._factors = [
            multiplier[chunk].reshape(-1, len(self.modes[0])) for chunk in self._chunks
        ]
        for chunk, factors in zip(self._chunks, self._factors, strict=True):
            if multiplier.ndim == 3:
                factors[:] = multiplier[chunk].swapaxes(0, 1).reshape(factors.shape).copy()

    def __call__(self, load: Access, store: Access) -> None:
        """Both get lines along the last axis. All are loaded before any is stored."""
        self._along(
            len(self.modes) - 1,
            self._factors[0] if self._factors else None,
            self._count,
            load,
            store,
        )

    def _along(self, axis: int, factors: Any, count: int, load: Access, store: Access) -> None:
        lines = self._lines[axis]
        if axis == 0:
            for rows, size in lines.blocks(count):
                load(rows, lines.values[:size])
                lines.forward()
                scale(lines.spectrum[:size].reshape(-1), factors[rows].reshape(-1))
                lines.backward()
                store(rows, lines.results[:size])
            return
        pieces = self._exchanges[axis].there(lines, count, load)
        parts = (
            zip(self._chunks, self._factors, strict=True) if axis == 2 else [(slice(None), factors)]
        )
        for chunk, own in parts:
            self._along(axis - 1, own, *_access([piece[chunk] for piece in pieces]))
        self._exchanges[axis].back(lines, count, store)
