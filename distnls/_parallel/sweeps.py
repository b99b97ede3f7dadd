"""Sweeps: one pass over a field along one axis, a cache-sized block of lines at a time."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from mpi4py_fft import fftw

from distnls._arrays import Complex, Real
from distnls._kernels import lines as kernels
from distnls._parallel.grid import Grid, aligned_zeros

_BLOCK_POINTS = 2**13  # a block and its spectrum take 256 kB
_LEAST_STRIDED_LINES = 8  # two cache lines from each row


class Sweep:
    """The lines along one axis, with FFT plans for one block of them."""

    def __init__(self, grid: Grid, axis: int) -> None:
        self._grid, self.axis = grid, axis
        self.n = grid.mesh.points[axis]
        self.count = math.prod(grid.layout_shape(axis)) // self.n
        most = max(_BLOCK_POINTS // self.n, 1 if axis == grid.home else _LEAST_STRIDED_LINES)
        self.block_lines = min(most, max(self.count, 1))
        if self.count and self.count % self.block_lines:  # even out a short last block
            self.block_lines = math.ceil(self.count / math.ceil(self.count / most))
        self._values = aligned_zeros((self.block_lines, self.n))
        self.spectrum = aligned_zeros((self.block_lines, self.n))
        options = {"axes": (1,), "flags": (fftw.FFTW_MEASURE,)}
        forward = fftw.fftn(self._values, output_array=self.spectrum, **options)
        backward = fftw.ifftn(self.spectrum, output_array=self._values, **options)
        self._values[:] = 0  # planning overwrites its arrays
        timed = grid.stopwatch.timed
        self.forward, self.backward = timed("ffts", forward), timed("ffts", backward)
        self._multiply = timed("kernels", kernels.multiply)
        self._copy = timed("copies", np.copyto)
        self._gather = timed("copies", kernels.gather)
        self._scatter = timed("copies", kernels.scatter)

    def ranges(self) -> Iterator[slice]:
        """The line numbers of each block."""
        for first in range(0, self.count, self.block_lines):
            yield slice(first, min(first + self.block_lines, self.count))

    def blocks(self, field: Complex, store: bool = True) -> Iterator[tuple[slice, Complex]]:
        """Load each block in turn, and with `store`, put it back after the loop's body."""
        if self.axis == self._grid.home:
            rows = field.reshape(self.count, self.n)
            for lines in self.ranges():
                block = self._values[: lines.stop - lines.start]
                self._copy(block, rows[lines])
                yield lines, block
                if store:
                    self._copy(rows[lines], block)
            return
        segments = self._grid.segments(field, self.axis)
        for lines in self.ranges():
            block = self._values[: lines.stop - lines.start]
            for flat, geometry in segments:
                self._gather(flat, geometry, lines.start, block)
            yield lines, block
            for flat, geometry in segments if store else ():
                self._scatter(flat, geometry, lines.start, block)

    def convolve(self, factor: Complex) -> None:
        """Multiply the loaded block's spectrum by `factor`, which includes the FFT's 1/n."""
        self.forward()
        self._multiply(self.spectrum, factor)
        self.backward()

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

    def local_spectra(self, field: Complex) -> list[Real]:
        """This rank's share of ∫|field|², by wavenumber along each axis."""
        spectra = [np.zeros(n) for n in self.grid.mesh.points]
        for sweep in self.outward(field):
            for _, block in sweep.blocks(field, store=False):
                sweep.forward()
                kernels.add_power(sweep.spectrum[: len(block)], spectra[sweep.axis])
            spectra[sweep.axis] *= self.grid.mesh.cell / sweep.n
        return spectra

    def translate(self, field: Complex, axis: int, shift: float) -> None:
        """Replace the field by its Fourier series at x + shift along one axis."""
        sweep, k = self.sweeps[axis], self.grid.mesh.wavenumbers(axis)
        for before in range(self.grid.home, axis, -1):
            self.grid.turn(field, before, before - 1)
        for _ in sweep.blocks(field):
            sweep.convolve(np.exp(1j * k * shift) / sweep.n)
        for before in range(axis, self.grid.home):
            self.grid.turn(field, before, before + 1)

    def filter(self, field: Complex, symbol: Callable[[Real], Real]) -> None:
        """Multiply the field's full transform by symbol(|k|²), in place."""
        mesh = self.grid.mesh
        squares = [mesh.wavenumbers(axis) ** 2 for axis in range(mesh.dim)]
        for sweep in self.outward(field):
            across = sweep.across(squares, np.add)
            for lines, block in sweep.blocks(field):
                sweep.forward()
                spectrum = sweep.spectrum[: len(block)]
                if sweep.axis == 0:
                    spectrum *= symbol(across[lines, None] + squares[0]) / mesh.size
                    sweep.spectrum[len(block) :] = 0
                    sweep.backward()
                else:
                    block[:] = spectrum
        for sweep in self.sweeps[1:]:
            self.grid.turn(field, sweep.axis - 1, sweep.axis)
            for _, block in sweep.blocks(field):
                sweep.spectrum[: len(block)] = block
                sweep.backward()
