"""The transform along every axis, for what is no product of multipliers along single ones."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distnls._arrays import Complex, Real
from distnls._parallel.grid import Grid, aligned_zeros
from distnls._parallel.sweeps import Fourier


class WholeTransform:
    """Modes are (components, lines, n): this rank's lines along axis 0. It is collective."""

    def __init__(self, fourier: Fourier) -> None:
        self.grid = grid = fourier.grid
        self._fourier = fourier.plain
        self._first = first = self._fourier.sweeps[0]
        self.shape = first.count, first.n
        self.wavenumbers = self.wavenumbers_of(0)
        self.cell = grid.mesh.cell / grid.mesh.size  # ∫|φ|² is this times the modes' sum of squares

    def wavenumbers_of(self, component: int) -> list[Real]:
        """By axis, shaped to broadcast against its modes."""
        first = self._first
        placed = zip(self._fourier.sweeps, self.grid.regions[0], strict=True)
        own = [sweep.of(component).wavenumbers[part] for sweep, part in placed]
        own[0] = first.wavenumbers  # a rank that holds no line has no region
        return list(first.coordinates(slice(0, first.count), own))

    def symbol(self, of_wavenumbers: Callable[[list[Real]], NDArray[Any]]) -> NDArray[Any]:
        """Its values, whose first axis is that of the components, each at its own wavenumbers."""
        values = of_wavenumbers(self.wavenumbers)
        if any(sweep.of(0) is not sweep for sweep in self._fourier.sweeps):
            for j in range(1, len(values)):
                values[j] = of_wavenumbers(self.wavenumbers_of(j))[j]
        return values

    def new_modes(self, components: int) -> Complex:
        return aligned_zeros((components, *self.shape))

    def forward(self, field: Complex, modes: Complex) -> None:
        """The field is spoilt."""
        for lines, j, own in self.modes_by_blocks(field):
            modes[j, lines] = own

    def modes_by_blocks(self, field: Complex) -> Iterator[tuple[slice, int, Complex]]:
        """Some lines, a component, and their modes, which last until the next. It is spoilt."""
        for sweep in self._fourier.one_way(field):
            for lines, block in sweep.blocks(field, store=sweep.axis > 0):
                for j, part in enumerate(block):
                    if sweep.axis > 0:
                        part[...] = sweep.of(j).forward(part)
                    else:
                        yield lines, j, sweep.forward(part)

    def backward(self, modes: Complex, field: Complex) -> None:
        first = self._first
        if self.grid.is_shared:
            self.grid.team.wait()  # ranks that share memory may still be reading the last field
        for lines, block in first.blocks(field):
            for part, own in zip(block, modes[:, lines], strict=True):
                np.multiply(own, 1 / self.grid.mesh.size, out=first.buffer(part))
                first.backward(part)
        for sweep in self._fourier.sweeps[1:]:
            self.grid.turn(field, sweep.axis - 1, sweep.axis)
            for _, block in sweep.blocks(field):
                for j, part in enumerate(block):
                    sweep.of(j).buffer(part)[...] = part
                    sweep.of(j).backward(part)

    def modes_of(self, field: Complex) -> Complex:
        """The field stays as it is."""
        work = self.grid.new_field(len(field))
        work[...] = field
        modes = self.new_modes(len(field))
        self.forward(work, modes)
        return modes


def whole_transform(grid: Grid) -> WholeTransform:
    return grid.kept("whole transform", lambda: WholeTransform(Fourier(grid)))


def times(symbol: Complex | Real, modes: Complex) -> Complex:
    """A symbol that has one more axis than the modes is a matrix on the components."""
    if symbol.ndim > modes.ndim:
        return np.asarray(np.einsum("jk...,k...->j...", symbol, modes))
    return np.asarray(symbol * modes)
