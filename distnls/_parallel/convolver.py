"""Convolve a real, distributed field, in its own box or in one of twice the sides.

The last axis has a real transform, and the others follow on a few of its planes at a time. A line
is padded only while it is in cache, so lines of zeros are never stored, sent or transformed.
"""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._kernels.lines import Geometry, gather, scatter
from distnls._parallel.grid import Grid, aligned_zeros
from distnls._parallel.padded_lines import Lines, filters_for
from distnls._parallel.transpose import Transpose, share_of

_PLANE_POINTS = 2**14  # of the planes taken at a time: they stay in cache
_SENT_POINTS = 2**16  # the same if they are sent: fewer and longer messages
Access = Callable[[slice, Any], None]  # reads or writes some lines, at the start of a buffer's rows


class _AxisTransform:
    """Transforms the lines along one axis, then makes the axis before it whole.

    The lines are those of some `planes`, each with this rank's points of the axis before. The
    result is by plane, point and mode, for this rank's `own` modes. With `modes_first` it is by
    mode, plane and point, so that each mode is a plane for the next axis.
    """

    def __init__(self, grid: Grid, axis: int, lines: Lines, planes: int, modes_first: bool) -> None:
        comm = grid.subcomms[axis - 1]
        points = grid.mesh.points[axis - 1]
        self._lines = lines
        self._lines_per_plane = grid.shape[axis - 1]
        self._modes_first = modes_first
        self.own = share_of(lines.modes, comm.size, comm.rank)
        own_modes = self.own.stop - self.own.start
        if modes_first:
            self._near = aligned_zeros((1, lines.modes, planes, self._lines_per_plane))
            far_shape: tuple[int, ...] = 1, own_modes, planes, points
        else:
            self._near = aligned_zeros((planes, self._lines_per_plane, lines.modes))
            far_shape = planes, points, own_modes
        self._far = self._near
        self._transpose: Transpose | None = None
        if comm.size > 1:
            self._far = aligned_zeros(far_shape)
            if modes_first:
                transpose = Transpose(comm, (lines.modes, planes, points), near=0, far=2)
            else:
                transpose = Transpose(comm, (points, lines.modes), near=1, far=0)
            self._transpose = grid.owning(closing(transpose))

    def forward(self, count: int, load: Access) -> Complex:
        """Of `count` lines. Without `modes_first`, they may be those of fewer planes."""
        lines = self._lines
        near, far = self._buffers(count)
        for rows, size in lines.blocks(count):
            load(rows, lines.values[:size])
            lines.forward()
            if self._modes_first:
                scatter(near.ravel(), self._by_modes(count), rows.start, lines.spectrum[:size])
            else:
                near.reshape(count, -1)[rows] = lines.spectrum[:size]
        if self._transpose:
            self._transpose.forward(near, far)
        return far[0] if self._modes_first else far

    def backward(self, count: int, store: Access) -> None:
        lines = self._lines
        near, far = self._buffers(count)
        if self._transpose:
            self._transpose.backward(far, near)
        for rows, size in lines.blocks(count):
            if self._modes_first:
                gather(near.ravel(), self._by_modes(count), rows.start, lines.spectrum[:size])
            else:
                lines.spectrum[:size] = near.reshape(count, -1)[rows]
            lines.backward()
            store(rows, lines.results[:size])

    def _buffers(self, count: int) -> tuple[Complex, Complex]:
        used = slice(None) if self._modes_first else slice(count // self._lines_per_plane)
        return self._near[used], self._far[used]

    def _by_modes(self, count: int) -> Geometry:
        """Of spectra that lie side by side."""
        return Geometry(0, self._lines.modes, inner=count, outer_stride=0, stride=count)


def _access(planes: Complex) -> tuple[int, Access, Access]:
    """The number of their lines, and how to load and store them."""
    n = planes.shape[-1]
    lines = planes.reshape(-1, n)

    def load(rows: slice, buffer: Complex) -> None:
        buffer[:, :n] = lines[rows]

    def store(rows: slice, buffer: Complex) -> None:
        lines[rows] = buffer[:, :n]

    return len(lines), load, store


class Convolver:
    """`modes` has this rank's indices into the spectrum, for each axis. It is collective to call.

    `set_multiplier` takes the multiplier on those, with its axes in reverse order. It is real, but
    in 1-D.
    """

    def __init__(self, grid: Grid, padded: bool) -> None:
        points = grid.mesh.points
        self._count = math.prod(grid.shape) // grid.mesh.points[-1]
        self._grid = grid
        self.lengths = [n * (2 if padded else 1) for n in points]
        self._lines = lines = Lines(self.lengths[-1], self._count, real=True)
        self.modes = [np.arange(n) for n in (*self.lengths[:-1], lines.modes)]
        self._transforms: dict[int, _AxisTransform] = {}
        self._chunks = [slice(None)]
        planes = 1
        if grid.dim == 3:
            self._transforms[2] = _AxisTransform(grid, 2, lines, grid.shape[0], modes_first=True)
            # Ranks that exchange the same planes must cut them alike.
            slabs = grid.process_grid[0]
            taken = len(self.modes[2][self._transforms[2].own])
            plane = self.lengths[1] * points[0] // slabs
            step = max((_SENT_POINTS if slabs > 1 else _PLANE_POINTS) // plane, 1)
            self._chunks = [slice(j, j + step) for j in range(0, taken, step)]
            planes = min(step, taken)
            lines = Lines(self.lengths[1], grid.shape[0] * planes, real=False)
        if grid.dim > 1:
            self._transforms[1] = _AxisTransform(grid, 1, lines, planes, modes_first=False)
        for axis, transform in self._transforms.items():
            self.modes[axis] = self.modes[axis][transform.own]

    def set_multiplier(self, multiplier: Real) -> None:
        """The array is taken over. Collective."""
        multiplier /= math.prod(self.lengths)
        self._factors = [
            multiplier[chunk].reshape(-1, len(self.modes[0])) for chunk in self._chunks
        ]
        if self._transforms:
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
            planes = self._transforms[2].forward(self._count, load)
            for index, chunk in enumerate(self._chunks):
                self._in_planes(index, *_access(planes[chunk]))
            self._transforms[2].backward(self._count, store)

    def _in_planes(self, chunk: int, count: int, load: Access, store: Access) -> None:
        self._filters[chunk](self._transforms[1].forward(count, load))
        self._transforms[1].backward(count, store)
