"""Which of an array's axes is which, and where its points lie."""

import itertools
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._inputs import views
from distnls._inputs.contents import Array, Contents, Dimension, Unusable
from distnls._inputs.names import axis_named

Order = tuple[int, ...]  # for x, y and z, the array's axis
_EVEN = 0.02  # of a cell: coordinates may have been printed with few digits
_UNNAMED = re.compile(r"|(?:phony_)?dim_?\d+")
_TIME = re.compile(r"(?i)t|times?")
_WAVENUMBER = re.compile(r"(?i)k_?[a-z]?")  # as XMDS2 names a dimension in Fourier space


class CaseLayout(NamedTuple):
    """What the case says."""

    dim: int
    components: int  # for which the array may have an axis; 0 if it may have none
    axes: str | None
    points: tuple[int, ...] | None


@dataclass(frozen=True)
class ArrayPlacement:
    axes: Order
    component_axis: int | None
    intervals: tuple[tuple[float, float] | None, ...]  # for x, y and z, if the file tells
    falling: tuple[bool, ...]  # whether their coordinates fall
    fold: tuple[int, ...] | None = None  # the shape that a flat array takes
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def unused_intervals(contents: Contents, length: int) -> dict[str, tuple[float, float]]:
    """Of the file's other vectors that could be the coordinates of an axis so long."""
    found = {}
    for name, load in contents.spares.items():
        with suppress(Unusable, ValueError):
            values = load().values
            if (
                values.dtype.kind in "iuf"
                and math.prod(values.shape) == max(values.shape) == length
            ):
                points = _line(values, int(np.argmax(values.shape)))
                if not (points[0] in (0, 1) and points[1] == points[0] + 1):  # an index
                    found[name] = _interval_of(name, points)
    return found


def placement_of(contents: Contents, expected: CaseLayout) -> ArrayPlacement:
    shape = tuple(contents.arrays[0].shape)
    long = [axis for axis, n in enumerate(shape) if n != 1]
    if len(long) == 1 and expected.dim > 1 and 0 not in shape:
        return _of_a_flat_array(contents, expected)
    dimensions = contents.dimensions or (Dimension(),) * len(shape)
    component_axis = None
    if len(long) == expected.dim + 1 and len(contents.arrays) == 1:
        component_axis = _axis_of_components(shape, long, dimensions, expected.components)
        long = [axis for axis in long if axis != component_axis]
    if len(long) != expected.dim or 0 in shape:
        raise _wrong_shape(shape, dimensions, expected)
    _require_space([dimensions[axis].name for axis in long], expected)
    order, doubts = _order(contents, dimensions, long, expected)
    intervals: list[tuple[float, float] | None] = []
    falling = []
    for name, axis in zip(AXIS_NAMES, order, strict=False):
        points = _points_along(axis, name, dimensions[axis], contents)
        falling.append(points is not None and bool(points[0] > points[-1]))
        if points is None:
            intervals.append(None)
        else:
            intervals.append(_interval_of(name, points[::-1] if falling[-1] else points))
    return ArrayPlacement(order, component_axis, tuple(intervals), tuple(falling), doubts=doubts)


def _of_a_flat_array(contents: Contents, expected: CaseLayout) -> ArrayPlacement:
    names = AXIS_NAMES[: expected.dim]
    size = math.prod(contents.arrays[0].shape)
    told = [math.prod(contents.coordinates[n].shape) for n in names if n in contents.coordinates]
    points = told if len(told) == expected.dim and math.prod(told) == size else expected.points
    if points is None or math.prod(points) != size or expected.axes is None:
        raise Unusable(
            f"is one list of {size} values, but the case is {expected.dim}-D. Give grid.points "
            f'with that product, and axes = "{names}" if {names[-1]} runs fastest, as from NumPy, '
            f'or axes = "{names[::-1]}" if x does, as from Fortran'
        )
    fold = tuple(points[names.index(name)] for name in expected.axes)
    coordinates = {
        name: views.folded(own, fold) if math.prod(own.shape) == size else own
        for name, own in contents.coordinates.items()
    }
    arrays = [views.folded(array, fold) for array in contents.arrays]
    unfolded = placement_of(Contents(arrays, coordinates), expected)
    note = f"it is one list, in which {expected.axes[-1]} is taken to run fastest"
    return replace(unfolded, fold=fold, notes=(note,))


def _axis_of_components(
    shape: tuple[int, ...], long: list[int], dimensions: tuple[Dimension, ...], count: int
) -> int | None:
    """The first, unless the names of the others show that it is another."""
    others = [axis for axis in long if not axis_named(dimensions[axis].name)]
    if not others or shape[others[0]] != count or _TIME.fullmatch(dimensions[others[0]].name):
        return None
    return others[0] if others[0] == long[0] or len(others) == 1 else None


def _wrong_shape(
    shape: tuple[int, ...], dimensions: tuple[Dimension, ...], expected: CaseLayout
) -> Unusable:
    order = "x, y, z"
    if expected.components > 1:
        order += f", after one of length {expected.components} for the components"
    names = [dimension.name for dimension in dimensions]
    along = f" along {', '.join(names)}" if names and all(names) else ""
    return Unusable(
        f"has shape {shape}{along}, but the case is {expected.dim}-D. Save one axis for each of "
        f"the case's, in the order {order}"
    )


def _require_space(names: list[str], expected: CaseLayout) -> None:
    """A fibre's one axis is a time, so in 1-D that may be."""
    for name in names:
        if expected.axes is None and _WAVENUMBER.fullmatch(name) and name.lower() != "k":
            raise Unusable(
                f"has the dimension {name}, so it seems to be in Fourier space. Save it in x; or "
                "if that is a coordinate, give axes"
            )
        if expected.axes is None and _TIME.fullmatch(name) and expected.dim > 1:
            raise Unusable(
                f"has the dimension {name}, so it seems to hold several times. Save one; or if "
                "that is a coordinate, give axes"
            )


def _order(
    contents: Contents, dimensions: tuple[Dimension, ...], long: list[int], expected: CaseLayout
) -> tuple[Order, tuple[str, ...]]:
    """From the key `axes`, the dimensions' names, the coordinates or the points; and any doubt."""
    names = AXIS_NAMES[: expected.dim]
    titles = [dimensions[axis].name for axis in long]
    named = "".join(axis_named(title) or "?" for title in titles)
    is_named = sorted(named) == list(names)
    if letters := expected.axes or (named if is_named else None):
        order = tuple(long[letters.index(name)] for name in names)
        if is_named and letters != named:
            return order, (
                f'its dimensions are {", ".join(titles)}, but axes = "{letters}" counts',
            )
        return order, ()
    if expected.dim == 1:
        return tuple(long), ()
    shape = contents.arrays[0].shape
    possible = _orders_by_coordinates(contents, long)
    plain = tuple(long)
    of_meshgrid = long[1], long[0], *long[2:]
    usual = dict.fromkeys([plain, of_meshgrid, plain[::-1]])
    orders = [order for order in usual if order in possible] or possible
    is_habit = contents.habitual and all(map(_UNNAMED.fullmatch, titles))
    # Whoever saves the vectors x and y beside an array has often made it with meshgrid.
    may_be_turned = {"x", "y"} <= contents.coordinates.keys() and of_meshgrid in orders
    if is_habit and plain in orders and not may_be_turned:
        return plain, ()
    fitting = [order for order in orders if tuple(shape[a] for a in order) == expected.points]
    orders = fitting or orders
    if len(orders) == 1:
        return orders[0], ()
    taken = "".join(names[orders[0].index(axis)] for axis in long)
    other = names
    along = "x"
    if taken == names:
        other = f"yx{names[2:]}"
        along = "y as from meshgrid"
    doubt = (
        f'its axes are taken in the order {", ".join(taken)}. Confirm that with axes = "{taken}" '
        f'beside the file; or, if rows run along {along}, write axes = "{other}"'
    )
    return orders[0], (doubt,)


def _orders_by_coordinates(contents: Contents, long: list[int]) -> list[Order]:
    """Vectors tell by their lengths; and by their shapes, if each lies along an axis of its own."""
    shape = tuple(contents.arrays[0].shape)
    coordinates = [contents.coordinates.get(name) for name in AXIS_NAMES[: len(long)]]
    fitting = [_axes_that_fit(own, shape, long) for own in coordinates]
    orders = [order for order in itertools.product(*fitting) if len(set(order)) == len(order)]
    vectors = [own for own in coordinates if own is not None and own.shape != shape]
    lying = tuple(int(np.argmax(own.shape)) for own in vectors)
    if lying in orders:
        return [lying]
    return orders or list(itertools.permutations(long))


def _axes_that_fit(coordinate: Array | None, shape: tuple[int, ...], long: list[int]) -> list[int]:
    if coordinate is None:
        return long
    if coordinate.shape == shape:
        return [axis for axis in long if np.ptp(_line(coordinate, axis)) > 0]
    return [axis for axis in long if shape[axis] == math.prod(coordinate.shape)]


def _points_along(axis: int, name: str, dimension: Dimension, contents: Contents) -> Real | None:
    shape = tuple(contents.arrays[0].shape)
    coordinate = contents.coordinates.get(name) if dimension.points is None else dimension.points
    if coordinate is None or coordinate.dtype.kind not in "iufc":
        return None
    is_mesh = tuple(coordinate.shape) == shape
    points = _line(coordinate, axis if is_mesh else int(np.argmax(coordinate.shape)))
    if len(points) != shape[axis]:
        raise Unusable(
            f"has {len(points)} values of {name} for an axis of {shape[axis]}. Check axes"
        )
    return points


def _line(array: Array, axis: int) -> Real:
    """The first line along an axis."""
    region = tuple(slice(None) if a == axis else slice(0, 1) for a in range(len(array.shape)))
    return np.asarray(np.ravel(array[region]).real, dtype=float)


def _interval_of(name: str, x: Real) -> tuple[float, float]:
    """The periodic interval whose points these are."""
    if not np.isfinite(x).all():
        raise Unusable(f"holds NaN or infinity among its values of {name}. Save finite values")
    step = (x[-1] - x[0]) / (len(x) - 1)
    if not (step > 0 and np.abs(x - x[0] - step * np.arange(len(x))).max() < _EVEN * step):
        raise Unusable(f"has values of {name} that do not rise evenly. Save it on an even grid")
    return float(x[0]), float(x[0] + step * len(x))
