"""Multiply a field's whole transform, where some axes have sines or cosines."""

from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._parallel.filters.layouts import Plan
from distnls._parallel.grid import Grid
from distnls._parallel.spectral.transform import whole_transform
from distnls._parallel.sweeps import AxisSymbol


class WalledFilter:
    """It is used as a `WholeFilter` is."""

    def __init__(self, grid: Grid) -> None:
        self._transform = whole_transform(grid)
        self._field = grid.new_field(1)
        self._modes = self._transform.new_modes(1)

    def symbol(self, along: AxisSymbol, component: int) -> Real:
        wavenumbers = enumerate(self._transform.wavenumbers)
        return np.asarray(sum(along(axis, component, k) for axis, k in wavenumbers))

    def prepared(self, multiplier: Real) -> Plan:
        return partial(np.multiply, self._modes, multiplier, out=self._modes)

    def __call__(self, part: Any, multiplier: Plan, out: Any) -> None:
        self._field[0] = part
        self._transform.forward(self._field, self._modes)
        multiplier()
        self._transform.backward(self._modes, self._field)
        out[...] = self._field[0] if np.iscomplexobj(out) else self._field[0].real
