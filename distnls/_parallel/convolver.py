"""Convolve a real, distributed field, in its own box or in one of twice the sides.

The last axis has a real transform, and the others follow on a few of its planes at a time. A line
is padded only while it is in cache, so lines of zeros are never stored, sent or transformed.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from distnls._arrays import Complex, Real
from distnls._kernels.lines import gather, scatter
from distnls._parallel.grid import Grid, aligned_zeros
from distnls._parallel.padded_lines import Lines, filters_for
from distnls._parallel.resample import share_of

_PLANE_POINTS, _SENT_POINTS = 2**14, 2**16  # of the planes taken at a time: at home, or to be sent
Access = Callable[[slice, Any], None]  # reads or writes some lines, at the start of a buffer's rows


class _Exchange:
    """Turns the spectra of one axis into whole lines along the axis before it.

    Each rank sends a piece: (the other lines, its points, the receiver's modes).
    """

    def __init__(self, comm: MPI.Comm, lines: Lines, points: int, most_lines: int) -> None:
        self._comm = comm
        self._lines = lines
        ranks = range(comm.size)
        self._shares = [share_of(lines.modes, comm.size, r) for r in ranks]
        self.own = self._shares[comm.rank]
        self._modes = np.array(list(map(_length, self._shares)))
        self._points = np.array([_length(share_of(points, comm.size, r)) for r in ranks])
        self._starts = np.cumsum(self._points) - self._points
        self._sent = aligned_zeros((lines.modes * most_lines,))
        received = _length(self.own) * (most_lines // self._points[comm.rank]) * points
        self._received = aligned_zeros((received,)) if comm.size > 1 else self._sent

    def there(self, count: int, load: Access) -> list[Complex]:
        lines = self._lines
        for rows, size in lines.blocks(count):
            load(rows, lines.values[:size])
            lines.forward()
            self._copy(count, rows, lines.spectrum[:size], packing=True)
        if self._comm.size > 1:
            self._comm.Alltoallv(*self._messages(count))
        others = count // self._points[self._comm.rank]
        size = others * _length(self.own)
        return [
            self._received[start * size : (start + n) * size].reshape(self._shape(others, n))
            for start, n in zip(self._starts, self._points, strict=True)
        ]

    def back(self, count: int, store: Access) -> None:
        lines = self._lines
        if self._comm.size > 1:
            self._comm.Alltoallv(*self._messages(count)[::-1])
        for rows, size in lines.blocks(count):
            self._copy(count, rows, lines.spectrum[:size], packing=False)
            lines.backward()
            store(rows, lines.results[:size])

    def _shape(self, others: int, points: int) -> tuple[int, int, int]:
        return others, points, _length(self.own)

    def _copy(self, count: int, rows: slice, spectrum: Complex, packing: bool) -> None:
        for share in self._shares:
            piece = self._sent[share.start * count : share.stop * count].reshape(count, -1)
            if packing:
                piece[rows] = spectrum[:, share]
            else:
                spectrum[:, share] = piece[rows]

    def _messages(self, count: int) -> tuple[Any, Any]:
        others = count // self._points[self._comm.rank]
        received = self._points * (_length(self.own) * others)
        return [self._sent, self._modes * count], [self._received, received]


class _ExchangeOfPlanes(_Exchange):
    """The same with the modes first, so that each is a plane."""

    def _shape(self, others: int, points: int) -> tuple[int, int, int]:
        return _length(self.own), others, points

    def _copy(self, count: int, rows: slice, spectrum: Complex, packing: bool) -> None:
        geometry = 0, self._lines.modes, count, 0, count
        (scatter if packing else gather)(self._sent, geometry, rows.start, spectrum)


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
        points = grid.mesh.points
        self._count = math.prod(grid.shape) // grid.mesh.points[-1]
        self._grid = grid
        self.lengths = [n * (2 if padded else 1) for n in points]
        self._lines = lines = Lines(self.lengths[-1], self._count, real=True)
        self.modes = [np.arange(n) for n in (*self.lengths[:-1], lines.modes)]
        self._exchanges: dict[int, _Exchange] = {}
        self._chunks = [slice(None)]
        count = self._count
        if grid.dim == 3:
            self._exchanges[2] = _ExchangeOfPlanes(grid.subcomms[1], lines, points[1], count)
            # Ranks that exchange the same planes must cut them alike.
            slabs = grid.process_grid[0]
            taken = _length(self._exchanges[2].own)
            plane = self.lengths[1] * points[0] // slabs
            step = max((_SENT_POINTS if slabs > 1 else _PLANE_POINTS) // plane, 1)
            self._chunks = [slice(j, j + step) for j in range(0, taken, step)]
            count = grid.shape[0] * min(step, taken)
            lines = Lines(self.lengths[1], count, real=False)
        if grid.dim > 1:
            self._exchanges[1] = _Exchange(grid.subcomms[0], lines, points[0], count)
        for axis, exchange in self._exchanges.items():
            self.modes[axis] = self.modes[axis][exchange.own]

    def set_multiplier(self, multiplier: Real) -> None:
        """The array is taken over. Collective."""
        multiplier /= math.prod(self.lengths)
        self._factors = [
            multiplier[chunk].reshape(-1, len(self.modes[0])) for chunk in self._chunks
        ]
        if self._exchanges:
            self._filters = filters_for(self._grid, self.lengths[0], self._factors)

    def __call__(self, load: Access, store: Access) -> None:
        """Both get lines along the last axis. All are loaded before any is stored."""
        if self._grid.dim == 1:
            for rows, _ in self._lines.blocks(self._count):  # only one rank has the line
                load(rows, self._lines.values)
                self._lines.forward()
                self._lines.spectrum *= self._factors[0]
                self._lines.backward()
                store(rows, self._lines.results)
        elif self._grid.dim == 2:
            self._in_planes(0, self._count, load, store)
        else:
            pieces = self._exchanges[2].there(self._count, load)
            for index, chunk in enumerate(self._chunks):
                self._in_planes(index, *_access([piece[chunk] for piece in pieces]))
            self._exchanges[2].back(self._count, store)

    def _in_planes(self, chunk: int, count: int, load: Access, store: Access) -> None:
        self._filters[chunk](self._exchanges[1].there(count, load))
        self._exchanges[1].back(count, store)
