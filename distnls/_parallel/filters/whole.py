"""Multiply a field's whole transform. A real field takes half the work."""

import itertools
import math
from functools import partial, reduce
from typing import Any

import numpy as np
from mpi4py_fft import fftw

from distnls._arrays import Real
from distnls._parallel.filters.by_transform import TransformFilter, transform_filter
from distnls._parallel.filters.layouts import Layouts, Plan, line_filter, plans_between
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import AxisSymbol


class WholeFilter:
    """For `real` fields, whose multipliers must be even; or for complex ones."""

    def __init__(self, grid: Grid, real: bool) -> None:
        self._grid = grid
        self._mesh = grid.mesh
        n = grid.mesh.points[-1]
        self._layouts = Layouts(grid, n // 2 + 1 if real else n)
        arrays = self._layouts.arrays
        self._values = fftw.aligned(grid.shape, dtype=float, fill=0) if real else arrays[grid.home]
        # One plan takes the axes that are whole together. Axis 0 is left to tiles, if it has lines.
        self._plans: dict[int, tuple[Plan, Plan]] = {}
        planned = range(grid.home, 0, -1) or [0]
        for _, group in itertools.groupby(planned, lambda axis: id(arrays[axis])):
            axes = sorted(group)
            spectra = arrays[axes[-1]]
            source = self._values if grid.home in axes else spectra
            self._plans[axes[-1]] = plans_between(source, spectra, axes)

    def symbol(self, along: AxisSymbol, component: int) -> Real:
        """Σ_a along(a, component, k_a), on this rank's modes."""
        region = self._layouts.regions[0]
        parts = [
            along(a, component, self._mesh.wavenumbers(a))[own] for a, own in enumerate(region)
        ]
        return np.asarray(reduce(np.add.outer, parts))

    def prepared(self, multiplier: Real) -> Plan:
        """From values that are shaped as a `symbol`. Collective."""
        spectrum = self._layouts.arrays[0]
        if self._mesh.dim == 1:
            return partial(np.multiply, spectrum, multiplier / self._mesh.size, out=spectrum)
        return line_filter(self._grid, spectrum, 0, multiplier / math.prod(self._mesh.points[1:]))

    def __call__(self, part: Any, multiplier: Plan, out: Any) -> None:
        """Of one component, with a `prepared` multiplier. Collective."""
        self._values[...] = part
        for axis, (forward, _) in self._plans.items():
            self._layouts.turn_out(axis)
            forward()
        self._layouts.turn_out(0)
        multiplier()
        self._layouts.turn_back(0)
        for axis, (_, backward) in reversed(self._plans.items()):
            backward()
            self._layouts.turn_back(axis)
        out[...] = self._values


def whole_filter(grid: Grid, real: bool, component: int) -> WholeFilter | TransformFilter:
    if grid.mesh.walls or grid.mesh.symmetry:
        return transform_filter(grid, grid.mesh.of_component(component).bases)
    return grid.kept((WholeFilter, real), lambda: WholeFilter(grid, real))
