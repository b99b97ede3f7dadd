"""NumPy arrays in a case. Each stands where a file's name would, until a run stores it."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._errors import InputError
from distnls._inputs.contents import Dimension, Variable

_SAME_POINT = 1e-7  # of the box: coordinates may be in single precision


class HeldArray(str):
    """Its text names it by its contents."""

    variable: Variable
    digest: str

    @classmethod
    def of(cls, key: str, given: Any, box: Any) -> "HeldArray":
        """`box` is the grid's, as it was written."""
        if np.ma.is_masked(given):
            raise InputError(f"{key}: has masked values. Give them a value, as with filled(0).")
        try:
            values = np.array(given, order="C")  # a copy, which the user cannot change later
            values = values.astype(
                complex if values.dtype.kind == "c" else float, casting="same_kind"
            )
        except (TypeError, ValueError):
            raise InputError(f"{key}: must be an array of numbers. Give a NumPy array.") from None
        digest = hashlib.sha256(f"{values.dtype} {values.shape}".encode())
        digest.update(values.ravel().data)
        dimensions = _dimensions_of(given)
        if _are_points_of(
            box, dimensions
        ):  # they add nothing, and its name stays that of its values
            dimensions = ()
        description = str(getattr(given, "name", None) or "")
        for name, points in dimensions:
            digest.update(name.encode() + (b"" if points is None else points.tobytes()))
        held = cls(f"<array {digest.hexdigest()[:16]}>")
        held.variable = Variable(values, dimensions, description=description)
        held.digest = digest.hexdigest()[:16]
        return held


def _in_order(given: Any) -> Any:
    """An xarray, with the axes that it names in our order."""
    if not hasattr(given, "dims"):
        return given
    order = [name for name in ("component", *AXIS_NAMES) if name in given.dims]
    return given.transpose(*order) if len(order) == len(given.dims) else given


def _dimensions_of(given: Any) -> tuple[Dimension, ...]:
    """Of an xarray or a pandas table, if any has coordinates that do more than count."""
    if hasattr(given, "dims"):
        labels = [(name, given[name]) for name in given.dims]
    else:
        labels = [(axis.name or "", axis) for axis in getattr(given, "axes", ())]
    dimensions = []
    for name, own in labels:
        points = np.asarray(own)
        is_place = points.dtype.kind in "iuf" and name != "component"
        is_count = points.dtype.kind in "iu" and np.array_equal(points, range(len(points)))
        dimensions.append(
            Dimension(str(name), points.astype(float) if is_place and not is_count else None)
        )
    return tuple(dimensions) if any(own.points is not None for own in dimensions) else ()


def _are_points_of(box: Any, dimensions: tuple[Dimension, ...]) -> bool:
    try:
        sides = np.array(box, dtype=float).reshape(-1, 2)
    except (TypeError, ValueError):  # it holds formulas, or is missing
        return False
    vectors = [own.points for own in dimensions if own.points is not None]
    return len(vectors) == len(sides) and all(
        np.allclose(x, np.linspace(a, b, len(x), endpoint=False), 0, _SAME_POINT * (b - a))
        for x, (a, b) in zip(vectors, sides, strict=True)
    )


def with_arrays_as_files(tables: dict[str, Any]) -> dict[str, Any]:
    equation = tables.get("equation")
    grid = tables.get("grid")
    count = equation.get("components", 1) if isinstance(equation, Mapping) else 1
    box = grid.get("box") if isinstance(grid, Mapping) else None
    dim = len(box) if box is not None and np.ndim(np.array(box, dtype=object)) == 2 else 1

    def converted(key: str, value: Any) -> Any:
        name = key.rpartition(".")[2]
        if isinstance(value, Mapping):
            table = {n: converted(f"{key}.{n}", item) for n, item in value.items()}
            if (given := table.pop("array", None)) is not None:
                if table.get("file"):
                    raise InputError(f"{key}: array and file exclude each other. Keep one of them.")
                table["file"] = HeldArray.of(f"{key}.array", given, box)
            return table
        value = _in_order(value)
        is_array = isinstance(value, np.ndarray) or hasattr(value, "dims")
        is_array = is_array and value.ndim > 0 and value.dtype.kind in "biufc"
        if name == "array":
            return value
        if name not in ("potential", "guess") or (is_array and value.shape == (count,)):
            return np.asarray(value) if hasattr(value, "dims") else value
        is_stack = (
            is_array and name == "potential" and value.ndim == dim + 1 and len(value) == count
        )
        if is_stack or isinstance(value, list | tuple):
            return [converted(key, entry) for entry in value]
        return {"file": HeldArray.of(key, value, box)} if is_array else value

    return tables | {
        name: converted(name, tables[name]) for name in ("equation", "initial") if name in tables
    }
