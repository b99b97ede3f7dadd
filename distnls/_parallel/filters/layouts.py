"""One component's values in each of a grid's layouts, with FFTW's plans along their whole axes."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from mpi4py_fft import fftw

from distnls._arrays import Complex, Real
from distnls._parallel.grid import Grid, aligned_zeros
from distnls._parallel.padded_lines import filters_for
from distnls._parallel.transpose import Transpose, share_of

Plan = Callable[[], Any]


class Layouts:
    """`arrays` and `regions` are by the axis that is whole. Layouts that are alike share an array.

    The last axis has `length` values, which are fewer than its points in a real field's spectrum.
    """

    def __init__(self, grid: Grid, length: int) -> None:
        sides = (*grid.mesh.points[:-1], length)
        region = [*grid.region[:-1], slice(0, length if grid.shape[-1] else 0)]
        self.regions = {grid.home: tuple(region)}
        self.arrays = {grid.home: aligned_zeros(_shape(region))}
        self._transposes: dict[int, Transpose] = {}
        for axis in reversed(range(grid.home)):
            comm = grid.subcomms[axis]
            self.arrays[axis] = self.arrays[axis + 1]
            if comm.size > 1:
                region[axis] = slice(0, sides[axis])
                transpose = Transpose(comm, _shape(region), axis + 1, axis)
                self._transposes[axis] = grid.owning(closing(transpose))
                region[axis + 1] = share_of(sides[axis + 1], comm.size, comm.rank)
                self.arrays[axis] = aligned_zeros(_shape(region))
            self.regions[axis] = tuple(region)

    def turn_out(self, axis: int) -> None:
        """To that axis's layout from the next one's. Collective."""
        if axis in self._transposes:
            self._transposes[axis].forward(self.arrays[axis + 1][None], self.arrays[axis][None])

    def turn_back(self, axis: int) -> None:
        if axis in self._transposes:
            self._transposes[axis].backward(self.arrays[axis][None], self.arrays[axis + 1][None])


def _shape(region: Sequence[slice]) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def plans_between(values: Real | Complex, spectra: Complex, axes: list[int]) -> tuple[Plan, Plan]:
    """There and back. Estimated plans are the same in every job, and so is their round-off."""
    if not values.size:
        return _nothing, _nothing
    options = {"axes": tuple(axes), "flags": (fftw.FFTW_ESTIMATE,)}
    there, back = (fftw.rfftn, fftw.irfftn) if values.dtype == float else (fftw.fftn, fftw.ifftn)
    sides = [values.shape[axis] for axis in axes]
    forward = there(values, output_array=spectra, **options)
    return forward, back(spectra, s=sides, output_array=values, **options)


def line_filter(grid: Grid, array: Complex, axis: int, multiplier: Real) -> Plan:
    """It multiplies the spectra of the array's lines along a whole axis, in place. Collective."""
    n = grid.mesh.points[axis]
    by_line = np.moveaxis(np.broadcast_to(multiplier, array.shape), axis, -1)
    (apply,) = filters_for(grid, n, [np.divide(by_line, n, order="C").reshape(-1, n)])
    if not array.size:
        return _nothing
    return partial(apply, array.reshape(math.prod(array.shape[:axis]), n, -1))


def _nothing() -> None:
    """The transform on a rank that holds no line."""
