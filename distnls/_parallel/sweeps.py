"""Sweeps: one pass over a field along one axis, a cache-sized block of lines at a time."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py_fft import fftw

from distnls._arrays import Complex, Real
from distnls._kernels import lines as kernels
from distnls._parallel.grid import Grid, aligned_zeros

_BLOCK_POINTS = 2**13  # a block and its spectrum take 256 kB
_LEAST_GATHERED_LINES = 16  # four cache lines from each row


class Sweep:
    """The lines along one axis, with FFT plans for blocks of them."""

    def __init__(self, grid: Grid, axis: int) -> None:
        self._grid, self.axis = grid, axis
        self.n = grid.mesh.points[axis]
        self.count = math.prod(grid.layout_shape(axis)) // self.n
        # Powers of two keep gathered rows on whole cache lines, and blocks aligned for FFTW.
        self._block_lines = 1 << max(_BLOCK_POINTS // self.n, 2).bit_length() - 1
        self._tile_lines = max(self._block_lines, _LEAST_GATHERED_LINES)
        self._tile = aligned_zeros(
            (min(self._tile_lines, self.count) * (axis != grid.home), self.n)
        )
        self._spectrum = aligned_zeros((min(self._block_lines, self.count), self.n))
        timed = grid.stopwatch.timed
        self._multiply = timed("kernels", kernels.multiply)
        self._gather = timed("copies", kernels.gather)
        self._scatter = timed("copies", kernels.scatter)
        sizes = {lines.stop - lines.start for lines in self.ranges()}
        self._plans = {size: self._plan(size) for size in sizes}

    def ranges(self) -> Iterator[slice]:
        """The line numbers of each block."""
        return _cut(slice(0, self.count), self._block_lines)

    def blocks(self, field: Complex, store: bool = True) -> Iterator[tuple[slice, Complex]]:
        """Each block of lines, contiguous. Without `store`, the loop must not change them."""
        if self.axis == self._grid.home:
            rows = field.reshape(self.count, self.n)
            for lines in self.ranges():
                yield lines, rows[lines]
            return
        segments = self._grid.segments(field, self.axis)
        for gathered in _cut(slice(0, self.count), self._tile_lines):
            first, tile = gathered.start, self._tile[: gathered.stop - gathered.start]
            for flat, geometry in segments:
                self._gather(flat, geometry, first, tile)
            for lines in _cut(gathered, self._block_lines):
                yield lines, tile[lines.start - first : lines.stop - first]
            for flat, geometry in segments if store else ():
                self._scatter(flat, geometry, first, tile)

    def forward(self, block: Complex) -> Complex:
        """The block's FFT, in a buffer that the next call reuses."""
        spectrum: Complex = self._plans[len(block)][0](block)
        return spectrum

    def backward(self, block: Complex) -> None:
        """Fill the block with the inverse FFT of that buffer, times n."""
        self._plans[len(block)][1](None, block)

    def buffer(self, block: Complex) -> Complex:
        return self._spectrum[: len(block)]

    def convolve(self, block: Complex, factor: Complex) -> None:
        """Multiply the block's spectrum by `factor`, which includes the FFT's 1/n."""
        self._multiply(self.forward(block), factor)
        self.backward(block)

    def _plan(self, lines: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
        values, spectrum = aligned_zeros((lines, self.n)), self._spectrum[:lines]
        # Measured plans differ from job to job, and so does their round-off, which a long run
        # amplifies. Small grids, whose runs are the long ones, lose little by estimated plans.
        # Measuring a single long line takes longer than most runs on it.
        estimate = self.n <= 128 or (self.n <= 1024 and self.n % 3) or self._grid.dim == 1
        options = {"axes": (1,), "flags": (fftw.FFTW_ESTIMATE if estimate else fftw.FFTW_MEASURE,)}
        forward = fftw.fftn(values, output_array=spectrum, **options)
        backward = fftw.ifftn(spectrum, output_array=values, **options)
        return self._grid.stopwatch.timed("ffts", forward), self._grid.stopwatch.timed(
            "ffts", backward
        )

    def across(self, values: list[Real], combine: np.ufunc) -> Real:
        """For each line, the other axes' `values` (whole axes) at that line, combined."""
        parts = [
            values[a][part]
            for a, part in enumerate(self._grid.regions[self.axis])
            if a != self.axis
        ]
        if len(parts) == 2:
            return np.asarray(combine.outer(*parts)).ravel()
        return parts[0] if parts else np.full(1, float(combine.identity))

    def coordinates(self, lines: slice, axes: list[Real]) -> tuple[Real, ...]:
        """The points of a block, shaped to broadcast, from the layout's own `axes`."""
        others = [axis for a, axis in enumerate(axes) if a != self.axis]
        numbers = np.arange(lines.start, lines.stop)[:, None]
        indices = np.unravel_index(numbers, [len(axis) for axis in others]) if others else ()
        points = [axis[index] for axis, index in zip(others, indices, strict=True)]
        points.insert(self.axis, axes[self.axis][None, :])
        return tuple(points)


def _cut(lines: slice, size: int) -> Iterator[slice]:
    for first in range(lines.start, lines.stop, size):
        yield slice(first, min(first + size, lines.stop))


class Fourier:
    """A grid's sweeps, and the spectral operations made of them."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.sweeps = [Sweep(grid, axis) for axis in range(grid.dim)]

    def outward(self, field: Complex) -> Iterator[Sweep]:
        """The sweeps from the home axis to axis 0, with the field turned to each."""
        yield self.sweeps[-1]
        for before, sweep in pairwise(reversed(self.sweeps)):
            self.grid.turn(field, before.axis, sweep.axis)
            yield sweep

    def there_and_back(self, field: Complex) -> Iterator[Sweep]:
        """As `outward`, for a loop that changes the field, which is then carried home."""
        yield from self.outward(field)
        for axis in range(self.grid.home):
            self.grid.turn(field, axis, axis + 1)

    def local_spectra(self, field: Complex) -> list[Real]:
        """This rank's share of ∫|field|², by wavenumber along each axis."""
        spectra = [np.zeros(n) for n in self.grid.mesh.points]
        for sweep in self.outward(field):
            for _, block in sweep.blocks(field, store=False):
                kernels.add_power(sweep.forward(block), spectra[sweep.axis])
            spectra[sweep.axis] *= self.grid.mesh.cell / sweep.n
        return spectra

    def translate(self, field: Complex, axis: int, shift: float) -> None:
        """Replace the field by its Fourier series at x + shift along one axis."""
        sweep, k = self.sweeps[axis], self.grid.mesh.wavenumbers(axis)
        for before in range(self.grid.home, axis, -1):
            self.grid.turn(field, before, before - 1)
        factor = np.asarray(np.exp(1j * k * shift) / sweep.n, dtype=complex)
        for _, block in sweep.blocks(field):
            sweep.convolve(block, factor)
        for before in range(axis, self.grid.home):
            self.grid.turn(field, before, before + 1)

    def filter(self, field: Complex, symbol: Callable[[Real], Real]) -> None:
        """Multiply the field's full transform by symbol(|k|²), in place."""
        mesh = self.grid.mesh
        squares = [mesh.wavenumbers(axis) ** 2 for axis in range(mesh.dim)]
        for sweep in self.outward(field):
            across = sweep.across(squares, np.add)
            for lines, block in sweep.blocks(field):
                spectrum = sweep.forward(block)
                if sweep.axis == 0:
                    spectrum *= symbol(across[lines, None] + squares[0]) / mesh.size
                    sweep.backward(block)
                else:
                    block[:] = spectrum
        for sweep in self.sweeps[1:]:
            self.grid.turn(field, sweep.axis - 1, sweep.axis)
            for _, block in sweep.blocks(field):
                sweep.buffer(block)[:] = block
                sweep.backward(block)
