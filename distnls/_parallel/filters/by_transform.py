"""Multiply a field's whole transform, where some axes are not periodic."""

from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._bases.basis import Basis
from distnls._parallel.filters.layouts import Plan
from distnls._parallel.grid import Grid
from distnls._parallel.spectral.transform import WholeTransform
from distnls._parallel.sweeps import AxisSymbol, Fourier


class TransformFilter:
    """It is used as a `WholeFilter` is."""

    def __init__(self, grid: Grid, bases: tuple[Basis, ...]) -> None:
        self._transform = WholeTransform(Fourier(grid, bases))
        self.wavenumbers = self._transform.wavenumbers
        self._field = grid.new_field(1)
        self._modes = self._transform.new_modes(1)

    def symbol(self, along: AxisSymbol, component: int) -> Real:
        wavenumbers = enumerate(self.wavenumbers)
        return np.asarray(sum(along(axis, component, k) for axis, k in wavenumbers))

    def prepared(self, multiplier: Real) -> Plan:
        return partial(np.multiply, self._modes, multiplier, out=self._modes)

    def __call__(self, part: Any, multiplier: Plan, out: Any) -> None:
        self._field[0] = part
        self._transform.forward(self._field, self._modes)
        multiplier()
        self._transform.backward(self._modes, self._field)
        out[...] = self._field[0] if np.iscomplexobj(out) else self._field[0].real


def transform_filter(grid: Grid, bases: tuple[Basis, ...]) -> TransformFilter:
    return grid.kept((TransformFilter, bases), lambda: TransformFilter(grid, bases))
