"""Sweeps: one pass over a field along one axis, a cache-sized block of lines at a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py_fft import fftw

from distnls._arrays import Complex, Real
from distnls._bases.basis import Basis
from distnls._bases.straight import WalledBasis
from distnls._kernels import lines as kernels
from distnls._kernels.convolution import radices
from distnls._mesh import Gauge, Twist
from distnls._parallel.grid import Grid, aligned_zeros

_BLOCK_POINTS = 2**13  # a block and its spectrum take 256 kB
_LEAST_GATHERED_LINES = 16  # four cache lines from each row
_ALWAYS_ESTIMATED = 128  # points on a line, up to which FFTW's plan is never measured
_MOSTLY_ESTIMATED = 1024  # and up to which it is measured only for multiples of 3


AxisSymbol = Callable[[int, int, Real], Real]  # of the axis, the component and the wavenumbers


def squared(axis: int, component: int, k: Real) -> Real:
    return k * k


def aligned_block(components: int, lines: int, n: int) -> Complex:
    """FFTW's plans want each component on a multiple of 32 bytes."""
    return aligned_zeros((components, lines + lines * n % 2, n))[:, :lines]


class Sweep:
    """The lines along one axis, with FFT plans for blocks of them.

    A block is (components, lines, n). A part is one component of it, and is contiguous.
    """

    def __init__(self, grid: Grid, axis: int, basis: Basis) -> None:
        self._grid = grid
        self.basis = basis
        self.axis = axis
        self.n = basis.count
        self.wavenumbers = basis.wavenumbers()
        self.twist = Twist(None, None)
        self._last_shift: tuple[float, Any] = math.nan, None  # with its factors
        self.count = grid.paths * math.prod(grid.layout_shape(axis)) // self.n
        # Powers of two keep gathered rows on whole cache lines, and blocks aligned for FFTW.
        self._block_lines = 1 << max(_BLOCK_POINTS // self.n, 2).bit_length() - 1
        self._tile_lines = max(self._block_lines, _LEAST_GATHERED_LINES)
        self._tile = aligned_block(0, 0, self.n)
        self._spectrum = aligned_zeros((min(self._block_lines, self.count), self.n))
        timed = grid.stopwatch.timed
        self._multiply = timed("kernels", kernels.multiply)
        self._gather = timed("copies", kernels.gather)
        self._scatter = timed("copies", kernels.scatter)
        sizes = {lines.stop - lines.start for lines in self.ranges()}
        self._plans = {size: self._plan(size) for size in sizes}
        self._by_basis: dict[Basis, Sweep] = {}
        self._line_roots: Real | None = None  # of the lines' weights, where those differ
        shares = grid.layout_shares(axis)
        if shares is not None and axis != grid.mesh.round_axes[-1]:
            by_point = np.broadcast_to(shares, grid.layout_shape(axis))
            self._line_roots = np.sqrt(np.moveaxis(by_point, axis, -1).reshape(-1, self.n)[:, :1])

    def of(self, component: int) -> "Sweep":
        """The one whose transforms and wavenumbers are that component's."""
        basis = self.basis.of(component)
        if basis is self.basis:
            return self
        if basis not in self._by_basis:
            self._by_basis[basis] = Sweep(self._grid, self.axis, basis)
        return self._by_basis[basis]

    def ranges(self) -> Iterator[slice]:
        """The line numbers of each block."""
        return _cut(slice(0, self.count), self._block_lines)

    def blocks(self, field: Complex, store: bool = True) -> Iterator[tuple[slice, Complex]]:
        """Each block of lines. Without `store`, the loop must not change them."""
        components = len(field)
        if self.axis == self._grid.home and (components == 1 or self.count * self.n % 2 == 0):
            rows = field.reshape(components, self.count, self.n)
            for lines in self.ranges():
                yield lines, rows[:, lines]
            return
        if len(self._tile) < components:
            self._tile = aligned_block(components, min(self._tile_lines, self.count), self.n)
        segments = [
            (j, *segment)
            for j in range(components)
            for segment in self._grid.segments(field, self.axis, j)
        ]
        for gathered in _cut(slice(0, self.count), self._tile_lines):
            first = gathered.start
            tile = self._tile[:components, : gathered.stop - gathered.start]
            for j, flat, geometry in segments:
                self._gather(flat, geometry, first, tile[j])
            for lines in _cut(gathered, self._block_lines):
                yield lines, tile[:, lines.start - first : lines.stop - first]
            if store:
                for j, flat, geometry in segments:
                    self._scatter(flat, geometry, first, tile[j])

    def forward(self, part: Complex) -> Complex:
        """The part's FFT, in a buffer that the next call reuses."""
        spectrum: Complex = self._plans[len(part)][0](part)
        return spectrum

    def weighted(self, values: Complex, lines: slice) -> Complex:
        """Of those lines or their spectra, in place, so that their squares may be summed."""
        if self._line_roots is not None:
            values *= self._line_roots[lines]
        return values

    def spectrum(self, part: Complex, lines: slice, component: int) -> Complex:
        """As `forward`, and `weighted`."""
        return self.weighted(self.of(component).forward(part), lines)

    def backward(self, part: Complex) -> None:
        """Fill the part with the inverse FFT of that buffer, times n."""
        self._plans[len(part)][1](None, part)

    def buffer(self, part: Complex) -> Complex:
        return self._spectrum[: len(part)]

    def convolve(self, block: Complex, factors: Iterable[Complex]) -> None:
        """Multiply each component's spectrum by its factor, which includes the FFT's 1/n."""
        for j, factor in enumerate(factors):
            forward, backward = self.of(j)._plans[block.shape[1]]
            part = block[j]
            self._multiply(forward(part), factor)
            backward(None, part)

    def filter(
        self, part: Complex, symbol: Callable[[Real], Any], lines: slice, component: int
    ) -> None:
        """Multiply by a function of the wavenumber, in place. Along a ray it must be even."""
        if isinstance(self.basis, WalledBasis):  # an odd one turns sines into cosines
            part[...] = self.basis.filtered(part, symbol)
            return
        own = self.of(component)
        own.forward(part)[...] *= symbol(own.wavenumbers_of(lines, component)) / self.n
        own.backward(part)

    def translate(self, block: Complex, shift: float) -> None:
        """Replace the lines by their series at x + shift."""
        if self.basis.stands:
            for j, part in enumerate(block):
                part[...] = self.basis.of(j).translated(part, shift)
            return
        if shift != self._last_shift[0]:
            self._last_shift = shift, np.exp(1j * self.wavenumbers * shift) / self.n
        self.convolve(block, [self._last_shift[1]] * len(block))

    def wavenumbers_of(self, lines: slice, component: int) -> Real:
        """Of some lines' spectra."""
        shifts = self.twist.shifts
        return self.wavenumbers + (0 if shifts is None else shifts[component % len(shifts), lines])

    def _plan(self, lines: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
        values = aligned_zeros((lines, self.n))
        spectrum = self._spectrum[:lines]
        # Measured plans differ from job to job, and so does their round-off, which a long run
        # amplifies. Small grids, whose runs are the long ones, lose little by estimated plans.
        # Measuring a single long line takes longer than most runs on it.
        small = self.n <= _ALWAYS_ESTIMATED or (self.n <= _MOSTLY_ESTIMATED and self.n % 3)
        estimate = small or self._grid.mesh.live_dim == 1
        estimate = estimate or all(map(radices, self._grid.mesh.points))  # FFTW then takes no steps
        flags = (fftw.FFTW_ESTIMATE if estimate else fftw.FFTW_MEASURE,)
        forward, backward = self.basis.transforms(values, spectrum, flags)
        timed = self._grid.stopwatch.timed
        return timed("ffts", forward), timed("ffts", backward)

    def across(self, values: Real) -> Real:
        """For each row and line, the sum of the other axes' `values`: (rows, N, points)."""
        total = np.zeros((len(values), self._grid.paths))
        for axis, part in enumerate(self._grid.regions[self.axis]):
            if axis != self.axis:
                total = (total[:, :, None] + values[:, None, axis, part]).reshape(len(values), -1)
        return total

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

    gauge: Gauge | None = None

    def __init__(self, grid: Grid, bases: Iterable[Basis] = ()) -> None:
        self.grid = grid
        self.sweeps = [Sweep(grid, *pair) for pair in enumerate(bases or grid.mesh.bases)]

    @property
    def for_any_field(self) -> "Fourier":
        """For those that meet no wall's condition, and have no charge."""
        return self.plain.on(tuple(basis.for_any_field for basis in self.grid.mesh.bases))

    def on(self, bases: tuple[Basis, ...]) -> "Fourier":
        """Other functions on the same nodes."""
        if bases == tuple(sweep.basis for sweep in self.sweeps):
            return self
        return self.grid.kept((Fourier, bases), lambda: Fourier(self.grid, bases))

    @property
    def plain(self) -> "Fourier":
        """The same without a gauge."""
        return self

    def one_way(self, field: Complex) -> Iterator[Sweep]:
        """The sweeps from the home axis to axis 0, with the field turned to each.

        What is left at home may be spoilt.
        """
        yield self.sweeps[-1]
        for before, sweep in pairwise(reversed(self.sweeps)):
            self.grid.turn(field, before.axis, sweep.axis)
            yield sweep

    def outward(self, field: Complex) -> Iterator[Sweep]:
        """As `one_way`, for a loop that changes nothing. The field is left as it was."""
        yield from self.one_way(field)
        if self.grid.has_pencils:  # the middle layout still has all of it
            self.grid.turn(field, 1, 2)

    def there_and_back(self, field: Complex) -> Iterator[Sweep]:
        """As `one_way`, for a loop that changes the field, which is then carried home."""
        yield from self.one_way(field)
        for axis in range(self.grid.home):
            self.grid.turn(field, axis, axis + 1)

    def local_spectra(self, field: Complex) -> tuple[list[Real], list[Real]]:
        """This rank's share of ∫|field|² for each axis, by component and wavenumber; and by
        component and line, with the first moment of the line's spectrum beside it.
        """
        spectra = [np.zeros((len(field), n)) for n in self.grid.mesh.shape]
        by_line = [np.zeros((len(field), sweep.count, 2)) for sweep in self.sweeps]
        for sweep in self.outward(field):
            power = spectra[sweep.axis]
            sums = by_line[sweep.axis]
            for lines, block in sweep.blocks(field, store=False):
                for j, part in enumerate(block):
                    spectrum = sweep.spectrum(part, lines, j)
                    kernels.add_power(spectrum, power[j], sweep.wavenumbers, sums[j, lines])
                    if sweep.basis.stands:
                        sums[j, lines, 1] = sweep.basis.currents(spectrum)
            power *= self.grid.mesh.cell / sweep.n
            sums *= self.grid.mesh.cell / sweep.n
        return spectra, by_line

    def blocks_along(self, field: Complex, axis: int) -> Iterator[tuple[slice, Complex]]:
        """For a loop that changes them. The field is turned to that axis, and home again."""
        for before in range(self.grid.home, axis, -1):
            self.grid.turn(field, before, before - 1)
        yield from self.sweeps[axis].blocks(field)
        for before in range(axis, self.grid.home):
            self.grid.turn(field, before, before + 1)

    def filter_along(self, field: Complex, axis: int, symbol: Callable[[int, Real], Any]) -> None:
        """Multiply each component's spectrum along one axis by symbol(component, k), in place."""
        sweep = self.sweeps[axis]
        for lines, block in self.blocks_along(field, axis):
            for j, part in enumerate(block):
                sweep.filter(part, partial(symbol, j), lines, j)

    def translate(self, field: Complex, axis: int, shift: float) -> None:
        """Replace the field by its Fourier series at x + shift along one axis."""
        for _, block in self.blocks_along(field, axis):
            self.sweeps[axis].translate(block, shift)

    def differentiate(self, field: Complex, axis: int) -> None:
        """In place. In a vector potential, it is the covariant slope."""
        basis = self.sweeps[axis].basis
        if not basis.stands:
            self.filter_along(field, axis, lambda _j, k: 1j * k)
            return
        for _, block in self.blocks_along(field, axis):
            for j, part in enumerate(block):
                part[...] = basis.of(j).slopes(part)

    def filter(
        self, field: Complex, response: Callable[[Real], Real], along: AxisSymbol = squared
    ) -> None:
        """Multiply each component's full transform by response(Σ_a along(a, j, k_a)), in place."""
        mesh = self.grid.mesh
        symbols = np.zeros((len(field), mesh.dim, max(mesh.shape)))
        for j, axis in np.ndindex(len(field), mesh.dim):
            symbols[j, axis, : mesh.shape[axis]] = along(axis, j, self.sweeps[axis].wavenumbers)
        for sweep in self.one_way(field):
            across = sweep.across(symbols)
            for lines, block in sweep.blocks(field):
                for j, part in enumerate(block):
                    spectrum = sweep.forward(part)
                    if sweep.axis == 0:
                        total = across[j, lines, None] + symbols[j, 0, : sweep.n]
                        spectrum *= response(total) / mesh.size
                        sweep.backward(part)
                    else:
                        part[:] = spectrum
        for sweep in self.sweeps[1:]:
            self.grid.turn(field, sweep.axis - 1, sweep.axis)
            for _, block in sweep.blocks(field):
                for part in block:
                    sweep.buffer(part)[:] = part
                    sweep.backward(part)
