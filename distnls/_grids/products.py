"""The pointwise terms on a sweep's lines, and on those lines shifted by part of a cell."""

import math
from functools import cache
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._formulas.formula import ZERO, total
from distnls._formulas.functions import Point, variables_at
from distnls._grids.aliasing import SHIFT
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Sweep
from distnls._physics.equation import Equation
from distnls._physics.potential import ArrayPotential, Potential
from distnls._physics.stochastic.cutoff import ProjectedPotential

_MOST_KEPT_POINTS = 2**18  # on a rank: the values of an array are kept if they are so few
_NODES = range(-15, 17)  # of the polynomial that shifts an array along its own points


class Products:
    """The grid's coordinates start from `origin`."""

    def __init__(self, grid: Grid, equation: Equation) -> None:
        self._grid = grid
        self._equation = equation
        terms = equation.terms.local
        self._sources = [total(t.source(j) for t in terms) for j in range(equation.components)]
        self.has_sources = any(source != ZERO for source in self._sources)
        self._kept: dict[tuple[Potential, int, int, float], Real] = {}  # an array is slow to read

    def of_terms(
        self, origin: Real, t: float, sweep: Sweep, lines: slice, block: Complex, shift: float
    ) -> Complex:
        """Without their sources."""
        at = variables_at(self._point(origin, sweep, lines, shift), t)
        product = self._equation.terms.action(block, at)
        if self.has_sources:
            product = product - self.of_sources(origin, t, sweep, lines, block, shift)
        return _finite(product) if self._equation.terms.spatial else product

    def of_sources(
        self, origin: Real, t: float, sweep: Sweep, lines: slice, block: Complex, shift: float
    ) -> Complex:
        at = variables_at(self._point(origin, sweep, lines, shift), t)
        product = np.empty(block.shape, dtype=complex)
        for part, source in zip(product, self._sources, strict=True):
            part[...] = _finite(source(at))
        return product

    def of_spatial_terms(
        self, origin: Real, t: float, sweep: Sweep, lines: slice, block: Complex, shift: float
    ) -> Complex:
        """Those that vary in space, without their sources."""
        heights = {
            potential: self._heights(potential, origin, t, sweep, lines, shift)
            for potential in self._equation.distinct_potentials
        }
        placed = zip(self._equation.potentials, block, strict=True)
        product = np.array([heights[potential] * part for potential, part in placed])
        for term in self._equation.terms.spatial:
            at = variables_at(self._point(origin, sweep, lines, shift), t)
            product += _finite(term.action(block, at))
        if self.has_sources and self._equation.terms.spatial:
            product -= self.of_sources(origin, t, sweep, lines, block, shift)
        return product

    def _point(self, origin: Real, sweep: Sweep, lines: slice, shift: float) -> Point:
        axes = [x + q for x, q in zip(self._grid.layout_axes(sweep.axis), origin, strict=True)]
        axes[sweep.axis] = axes[sweep.axis] + shift
        return sweep.coordinates(lines, axes)

    def _heights(
        self,
        potential: Potential,
        origin: Real,
        t: float,
        sweep: Sweep,
        lines: slice,
        shift: float,
    ) -> Real:
        key = (potential, sweep.axis, lines.start, shift)
        mesh = self._grid.mesh
        axis = sweep.axis
        if key in self._kept:
            return self._kept[key]
        array = potential if isinstance(potential, ArrayPotential) else None
        on_its_points = bool(
            array
            and not mesh.walled[axis]
            and array.has_nodes(mesh, axis)
            and np.isclose(array.mesh.spacing[axis], mesh.spacing[axis], atol=0)
        )
        point = self._point(origin, sweep, lines, 0.0 if on_its_points else shift)
        if isinstance(potential, ProjectedPotential):  # only its rest has aliases
            return potential.rest(point, t) if potential.has_rest else np.zeros(())
        values: Real = _finite(np.real(potential.finder([*point, t])))
        if shift and on_its_points:
            values = np.sum([w * np.roll(values, -j, axis=1) for j, w in _shift_weights()], axis=0)
        if array and math.prod(self._grid.shape) <= _MOST_KEPT_POINTS:
            self._kept[key] = values
        return values


def _finite(values: Any) -> Any:
    """A pole may lie on a shifted point."""
    return np.where(np.isfinite(values), values, 0.0)


@cache
def _shift_weights() -> list[tuple[int, float]]:
    """Lagrange's, of a degree so high that it adds no error of its own to a resolved array."""
    return [(j, math.prod((SHIFT - m) / (j - m) for m in _NODES if m != j)) for j in _NODES]
