"""Potentials from formulas, Python functions and arrays, behind one interface.

V(x, t) = Σ_a piece_a(x_a, t) + rest(x, t). The 1-D pieces cost the stepper next to nothing.

In a rotating frame it includes the centrifugal potential, −mΩ²(x² + y²)/2.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Real, Region
from distnls._case.arrays import StoredArray
from distnls._case.case import Case
from distnls._case.keys import entries
from distnls._case.scope import Scope
from distnls._case.tables import ArrayFile, TermsTable
from distnls._elementary.dual import DIFFERENCE_WEIGHTS, Dual
from distnls._errors import FAILURES
from distnls._formulas.complex_parts import is_real
from distnls._formulas.feature_finders import (
    ArrayFinder,
    FeatureFinder,
    formula_finder,
    function_finder,
)
from distnls._formulas.formula import ZERO, Formula, difference, total
from distnls._formulas.functions import (
    Point,
    checked_values,
    takes_time,
    variables_at,
)
from distnls._mesh import Mesh
from distnls._physics.scales import own_length

_DIFFERENCES_IN_A_LENGTH = 32  # at order 8, that gives a slope to round-off
_SHARPENED_TOLERANCE = 1e-10  # of the orbit: shorter differences have more round-off
_ON_A_POINT = 1e-9  # of a cell: a place this near a point is that point, but for round-off
_DIFFERENCES_IN_A_FEATURE = 16  # once sharpened. Half as many are still let be
_DIFFERENCES_IN_A_CELL = 64  # of an array: so that few straddle a joint of its interpolant


class Potential:
    """What all potentials share. A subclass gives `_evaluate` and `finder`."""

    time_dependent = False
    smooth = True
    has_rest = True
    is_zero = False  # but for the centrifugal term
    moving_axes: Sequence[int] = ()  # those whose pieces depend on t
    moving_rest = False
    rest_formula: Formula | None = None
    orbit_tolerance = 2.5e-14
    centrifugal = 0.0  # mΩ²

    def __init__(self, key: str, dim: int, difference_step: float, start: float = 0.0) -> None:
        self.key = key
        self.dim = dim
        self._difference_step = difference_step
        self._differenced = False
        self._start = start
        self._seeds = np.eye(dim)[:, :, None]

    def __call__(self, point: Point, t: Any) -> Real:
        return self._checked(self._lowered, point, t)

    @cached_property
    def finder(self) -> FeatureFinder:
        raise NotImplementedError

    def piece(self, axis: int, x: Real, t: Any) -> Real:
        piece = self._piece(axis, x, t)
        return piece - self.centrifugal / 2 * x * x if self.centrifugal and axis < 2 else piece

    def rest(self, point: Point, t: Any) -> Real:
        return self._checked(self._evaluate, point, t)

    def uniform_offset(self, other: "Potential") -> Formula | None:
        """How far it lies above the other, as a formula of t. None unless that is sure to be so."""
        return ZERO if other is self else None

    def along(self, points: Real, t: Any) -> Real:
        """V at scattered points of shape (N, m)."""
        return self(list(points), t)

    def tangent(self, points: Real, t: Any) -> tuple[Real, Real]:
        """V and ∇V at points of shape (N, m): by dual numbers, or differences where those fail."""
        try:
            with np.errstate(all="ignore"):
                result = self._lowered(list(map(Dual, points, self._seeds)), t)
            both = np.empty((1 + self.dim, points.shape[1]))
            both[0], both[1:] = (
                (result.value, result.gradient) if type(result) is Dual else (result, 0)
            )
            if np.isfinite(both).all():
                return both[0], both[1:]
        except FAILURES:  # a function that dual numbers cannot pass through
            pass
        self._differenced = True
        return self.along(points, t), self._differences(points, t)

    @property
    def blur(self) -> float:
        """The distance over which differences have smeared its gradient; 0 if none were taken."""
        return self._difference_step if self._differenced else 0.0

    def sharpen(self, width: float) -> bool:
        """Make differences fit a feature this wide. Returns whether that changes a gradient."""
        too_long = (
            self._differenced and self._difference_step > 2 * width / _DIFFERENCES_IN_A_FEATURE
        )
        if too_long:
            self._difference_step = width / _DIFFERENCES_IN_A_FEATURE
            self.orbit_tolerance = _SHARPENED_TOLERANCE
        return too_long

    def _evaluate(self, point: Point, t: Any) -> Any:
        raise NotImplementedError

    def _piece(self, axis: int, x: Real, t: Any) -> Real:
        return np.zeros(np.broadcast_shapes(np.shape(x), np.shape(t)))

    def _lowered(self, point: Point, t: Any) -> Any:
        given = self._evaluate(point, t)
        if not self.centrifugal:
            return given
        return given - self.centrifugal / 2 * (point[0] * point[0] + point[1] * point[1])

    def _differences(self, points: Real, t: Any) -> Real:
        steps = self._difference_step * np.arange(1, len(DIFFERENCE_WEIGHTS) + 1)
        shifts = np.eye(self.dim)[:, :, None, None] * steps[:, None]  # (N, N, steps, 1)
        centre = points[:, None, None, :]
        change = self(list(centre + shifts), t) - self(list(centre - shifts), t)
        return np.asarray(np.einsum("s,asm->am", DIFFERENCE_WEIGHTS, change) / steps[0])

    def _checked(self, evaluate: Callable[[Point, Any], Any], point: Point, t: Any) -> Real:
        values = checked_values(
            self.key, lambda: evaluate(point, t), point, t + self._start, real=True
        )
        return np.asarray(values, dtype=float)


class FormulaPotential(Potential):
    def __init__(self, key: str, scope: Scope, text: str | Formula, length: float = 1.0) -> None:
        """Where its slope takes differences, they resolve the `length`."""
        dim = scope.dim
        super().__init__(key, dim, length / _DIFFERENCES_IN_A_LENGTH, scope.start)
        self._names = AXIS_NAMES[:dim]
        self._whole = scope.formula(key, text)
        self.time_dependent = "t" in self._whole.names
        self.smooth = self._whole.smooth
        self.is_zero = self._whole == ZERO
        groups: list[list[Formula]] = [[] for _ in range(dim + 1)]
        for term in self._whole.terms(frozenset(self._names)):
            axes = [axis for axis, name in enumerate(self._names) if name in term.names] or [0]
            groups[axes[0] if len(axes) == 1 else dim].append(term)
        *self._pieces, self._rest = map(total, groups)
        self.has_rest = bool(groups[dim])
        self.moving_axes = [axis for axis, piece in enumerate(self._pieces) if "t" in piece.names]
        self.moving_rest = "t" in self._rest.names
        self.rest_formula = self._rest

    @cached_property
    def finder(self) -> FeatureFinder:
        return formula_finder(self._whole, self.dim)

    def uniform_offset(self, other: Potential) -> Formula | None:
        if not isinstance(other, FormulaPotential) or other.centrifugal != self.centrifugal:
            return None
        offset = difference(self._whole, other._whole, frozenset(self._names))
        return offset if offset.names <= {"t"} and is_real(offset) else None

    def _piece(self, axis: int, x: Real, t: Any) -> Real:
        point = [x if a == axis else 0.0 for a in range(self.dim)]
        return self._checked(lambda *at: self._pieces[axis](variables_at(*at)), point, t)

    def rest(self, point: Point, t: Any) -> Real:
        return self._checked(lambda *at: self._rest(variables_at(*at)), point, t)

    def _evaluate(self, point: Point, t: Any) -> Any:
        return self._whole(variables_at(point, t))


class FunctionPotential(Potential):
    """V(x, y) or V(x, y, t) in 2-D. The function gets arrays of coordinates, and one time."""

    def __init__(self, key: str, scope: Scope, function: Callable[..., Any], length: float) -> None:
        super().__init__(key, scope.dim, length / _DIFFERENCES_IN_A_LENGTH, scope.start)
        self._function = function
        self.time_dependent = self.moving_rest = takes_time(function, scope.dim)
        if self.time_dependent and scope.start:
            self._function = lambda *point: function(*point[:-1], point[-1] + scope.start)

    @cached_property
    def finder(self) -> FeatureFinder:
        return function_finder(self._function, self.dim, self.time_dependent)

    def _evaluate(self, point: Point, t: Any) -> Any:
        if not self.time_dependent:
            return self._function(*point)
        if np.ndim(t) == 0:
            return self._function(*point, float(t))
        columns = [self([x[..., j] for x in point], time) for j, time in enumerate(t)]
        return np.stack(columns, axis=-1)

    def tangent(self, points: Real, t: Any) -> tuple[Real, Real]:
        if not self.time_dependent or np.ndim(t) == 0:
            return super().tangent(points, t)
        pairs = [self.tangent(points[:, [j]], time) for j, time in enumerate(t)]
        return np.hstack([v for v, _ in pairs]), np.hstack([slope for _, slope in pairs])


class ArrayPotential(Potential):
    """Values on a mesh; between them, the polynomial through the 8 nearest on each axis."""

    smooth = False
    orbit_tolerance = 1e-10  # the interpolant's gradient has small jumps
    _STENCIL = 8

    def __init__(self, key: str, case: Case, source: ArrayFile) -> None:
        self._array = StoredArray(key, source, case, real=True)
        self.mesh = self._array.mesh()
        self._first_point = self.mesh.first_point
        super().__init__(key, case.dim, float(self.mesh.spacing.min()) / _DIFFERENCES_IN_A_CELL)
        self._cached: tuple[tuple[slice, ...], Real] = ((), np.empty(0))

    @cached_property
    def finder(self) -> ArrayFinder:
        return ArrayFinder(lambda point: self._evaluate(point, 0.0), self.mesh, self._read)

    def _read(self, region: Region) -> Real:
        return np.asarray(self._array.read(region)[0])

    def has_nodes(self, mesh: Mesh, axis: int) -> bool:
        """Whether the mesh's points along an axis are among the array's own."""
        return len(self._stencil(axis, mesh.coordinates(axis))[1]) == 1

    def unknown_heights(self, mesh: Mesh, axis: int) -> Real:
        """At the mesh's coordinates. Beyond the array, V might have gone on rising as it did."""
        x = mesh.coordinates(axis)
        low, high = self.mesh.box[axis]
        spacing = self.mesh.spacing[axis]
        heights = np.zeros(len(x))
        n = self.mesh.points[axis]
        for beyond, rows in (low - spacing - x, slice(0, 2)), (x - high, slice(n - 2, n)):
            if beyond.max() > 0:
                face = [slice(0, length) for length in self.mesh.points]
                face[axis] = rows
                rise = np.abs(np.diff(self._read(tuple(face)), axis=axis)).max()
                heights += np.maximum(beyond, 0) * rise / spacing
        return heights

    # One point at a time, so that scattered points never read the whole array.
    def along(self, points: Real, t: Any) -> Real:
        return np.array([self(list(point), 0.0) for point in points.T])

    def tangent(self, points: Real, t: Any) -> tuple[Real, Real]:
        slopes = [self._differences(point[:, None], 0.0) for point in points.T]
        return self.along(points, t), np.hstack(slopes)

    def _evaluate(self, point: Point, t: Any) -> Any:
        stencils = [self._stencil(axis, np.asarray(x)) for axis, x in enumerate(point)]
        region = tuple(slice(first.min(), first.max() + len(w)) for first, w in stencils)
        if region != self._cached[0]:
            self._cached = region, self._read(region)

        def contract(index: tuple[Any, ...]) -> Any:
            if len(index) == self.dim:
                return self._cached[1][index]
            first, weights = stencils[len(index)]
            first = first - region[len(index)].start
            return sum(w * contract((*index, first + j)) for j, w in enumerate(weights))

        return contract(())

    def _stencil(self, axis: int, x: Real) -> tuple[Any, list[Any]]:
        """The first node for each x, and Lagrange's weights from there on."""
        n = self.mesh.points[axis]
        place = np.clip((x - self._first_point[axis]) / self.mesh.spacing[axis], -1, n)
        nearest = np.clip(np.rint(place), 0, n - 1)
        if np.abs(place - nearest).max() < _ON_A_POINT:
            return nearest.astype(int), [1.0]
        nodes = range(min(self._STENCIL, n))
        first = np.clip(np.floor(place).astype(int) - len(nodes) // 2 + 1, 0, n - len(nodes))
        s = place - first
        return first, [np.prod([(s - m) / (j - m) for m in nodes if m != j], axis=0) for j in nodes]


def potentials_of(
    case: Case,
    table: TermsTable | None = None,
    name: str = "equation",
    rotation: float | None = None,
) -> tuple[Potential, ...]:
    """Each component's, from the equation or from another table. Equal ones are one object."""
    table = table or case.equation
    scope = case.scope()
    rotation = (case.equation.rotation or 0.0) if rotation is None else rotation
    harmonic = " + ".join(f"({w!r}*{x})^2" for w, x in zip(table.omega or (), "xyz", strict=False))
    listed = list(entries(f"{name}.potential", table.potential or harmonic or "0").items())
    listed *= scope.components // len(listed)
    masses = case.each(case.equation.particle_mass)
    centrifugal = [m * rotation**2 if rotation else 0.0 for m in masses]
    kinds = [(given, own) for (_, given), own in zip(listed, centrifugal, strict=True)]
    made: list[Potential] = []
    for (key, given), kind in zip(listed, kinds, strict=True):
        if kinds.index(kind) < len(made):
            made.append(made[kinds.index(kind)])
        elif isinstance(given, ArrayFile):
            made.append(ArrayPotential(key, case, given))
        else:
            written = FunctionPotential if callable(given) else FormulaPotential
            made.append(written(key, scope, given, own_length(case)))
        made[-1].centrifugal = kind[1]
    return tuple(made)
