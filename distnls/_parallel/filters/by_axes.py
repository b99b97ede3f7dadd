"""A sum of multipliers, each along one axis and in that axis's gauge."""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._mesh import Gauge
from distnls._parallel.filters.layouts import Layouts, plans_between
from distnls._parallel.grid import Grid, aligned_zeros
from distnls._parallel.sweeps import AxisSymbol


class _AxisPart(NamedTuple):
    """By component. Each is shaped to multiply an array in the axis's layout."""

    phases: Complex
    conjugates: Complex
    multipliers: list[Real]  # with the transform's 1/n


class GaugedSum:
    """Σ_a along(a, j, the kinetic momentum along a). Making it is collective, as is calling it."""

    def __init__(self, grid: Grid, gauge: Gauge, along: AxisSymbol, components: int) -> None:
        self._layouts = Layouts(grid, grid.mesh.points[-1])
        arrays = self._layouts.arrays
        self._terms = [aligned_zeros(arrays[axis].shape) for axis in range(grid.dim)]
        self._plans = [plans_between(term, term, [axis]) for axis, term in enumerate(self._terms)]
        with grid.team.agreed():
            self._parts = [_part(grid, gauge, along, components, a) for a in range(grid.dim)]

    def __call__(self, field: Complex) -> Complex:
        result = np.empty(field.shape, dtype=complex)
        layouts = self._layouts
        home = len(self._terms) - 1
        for j, component in enumerate(field):
            layouts.arrays[home][...] = component
            for axis in reversed(range(home + 1)):
                layouts.turn_out(axis)
                self._find_term(axis, j)
            layouts.arrays[0][...] = self._terms[0]
            for axis in range(1, home + 1):
                layouts.turn_back(axis - 1)
                total = result[j] if axis == home else layouts.arrays[axis]
                np.add(layouts.arrays[axis], self._terms[axis], out=total)
            if not home:
                result[j] = self._terms[0]
        return result

    def _find_term(self, axis: int, component: int) -> None:
        phases, conjugates, multipliers = self._parts[axis]
        term = self._terms[axis]
        forward, backward = self._plans[axis]
        np.multiply(self._layouts.arrays[axis], phases[component % len(phases)], out=term)
        forward()
        term *= multipliers[component]
        backward()
        term *= conjugates[component % len(phases)]


def _part(grid: Grid, gauge: Gauge, along: AxisSymbol, components: int, axis: int) -> _AxisPart:
    angles, shifts = gauge.twist(axis, grid.layout_axes(axis))
    phases = np.exp(1j * (np.zeros(1) if angles is None else angles))
    shifts = np.zeros(1) if shifts is None else shifts
    k = grid.mesh.wavenumbers(axis)[grid.regions[axis][axis]]
    k = k.reshape(-1, *[1] * (grid.home - axis))
    n = grid.mesh.points[axis]
    multipliers = [along(axis, j, k + shifts[j % len(shifts)]) / n for j in range(components)]
    return _AxisPart(phases, phases.conj(), multipliers)
