"""A sum of multipliers, each along one axis and in that axis's gauge."""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex
from distnls._mesh import Gauge, Twist
from distnls._parallel.filters.layouts import Layouts, Plan, line_filter
from distnls._parallel.grid import Grid, aligned_zeros
from distnls._parallel.sweeps import AxisSymbol


class _AxisPart(NamedTuple):
    """By component, in the axis's layout."""

    phases: Complex
    conjugates: Complex
    filters: list[Plan]


class GaugedSum:
    """Σ_a along(a, j, the kinetic momentum along a). Making it is collective, as is calling it."""

    def __init__(self, grid: Grid, gauge: Gauge, along: AxisSymbol, components: int) -> None:
        self._layouts = Layouts(grid, grid.mesh.points[-1])
        arrays = self._layouts.arrays
        self._terms = [aligned_zeros(arrays[axis].shape) for axis in range(grid.dim)]
        with grid.team.agreed():
            twists = [gauge.twist(axis, grid.layout_axes(axis)) for axis in range(grid.dim)]
        self._parts = [
            _part(grid, self._terms[axis], axis, twist, along, components)
            for axis, twist in enumerate(twists)
        ]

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
        phases, conjugates, filters = self._parts[axis]
        term = self._terms[axis]
        np.multiply(self._layouts.arrays[axis], phases[component % len(phases)], out=term)
        filters[component]()
        term *= conjugates[component % len(phases)]


def _part(
    grid: Grid, term: Complex, axis: int, twist: Twist, along: AxisSymbol, components: int
) -> _AxisPart:
    angles, shifts = twist
    phases = np.exp(1j * (np.zeros(1) if angles is None else angles))
    shifts = np.zeros(1) if shifts is None else shifts
    k = grid.mesh.wavenumbers(axis)[grid.regions[axis][axis]]
    k = k.reshape(-1, *[1] * (grid.home - axis))
    multipliers = (along(axis, j, k + shifts[j % len(shifts)]) for j in range(components))
    filters = [line_filter(grid, term, axis, multiplier) for multiplier in multipliers]
    return _AxisPart(phases, phases.conj(), filters)
