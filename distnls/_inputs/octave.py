"""Octave's own formats: the text that `save` writes by default, and that of `save -hdf5`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from distnls._inputs import views
from distnls._inputs.contents import Catalogue, Unusable, Variable, require_memory
from distnls._inputs.hdf5 import Loaders, datasets_in
from distnls._inputs.numbers import number_in
from distnls._inputs.text import lines_of

_MARK = "OCTAVE_NEW_FORMAT"
_NOT_PLAIN = ("sparse", "diagonal", "permutation", "bool", "null")  # kinds of matrix
_RANGE_ROUND_OFF = 1e-9  # of a step: a range's limit this near a point includes it


@dataclass
class _Saved:
    """One variable of a text file: its lines "# key: value", and its other lines."""

    name: str
    keys: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, str]] = field(default_factory=list)

    @property
    def is_range(self) -> bool:
        return self.keys.get("type", "").endswith("range")

    @property
    def is_matrix(self) -> bool:
        kind = self.keys.get("type", "")
        return kind.endswith("matrix") and not any(word in kind for word in _NOT_PLAIN)


def is_octave_text(path: Path) -> bool:
    """Whether a name and a type come before any numbers."""
    keys = set()
    for _, line in lines_of(path):
        if not line.startswith(("#", "%")):
            break
        keys.add(line[1:].partition(":")[0].strip())
    return {"name", "type"} <= keys


def octave_text(path: Path) -> Catalogue:
    require_memory([path.stat().st_size], 3)
    saved = list(_variables_in(path))
    names = [own.name for own in saved]
    variables: Loaders = {
        own.name: partial(_loaded if names.count(own.name) == 1 else _repeated, own)
        for own in saved
        if own.is_range or own.is_matrix
    }
    return Catalogue(variables, habitual=False)


def _variables_in(path: Path) -> Iterator[_Saved]:
    own = _Saved("")
    for number, line in lines_of(path):
        key, _, value = line[1:].partition(":")
        if not line.startswith(("#", "%")):
            own.rows.append((number, line))
        elif key.strip() == "name":
            yield own
            own = _Saved(value.strip())
        else:
            own.keys[key.strip()] = value.strip()
    yield own


def _repeated(own: _Saved) -> Variable:
    raise Unusable(
        f"holds several arrays called '{own.name}'. Save the one that is meant by itself"
    )


def _loaded(own: _Saved) -> Variable:
    rows = [_numbers_in(*row) for row in own.rows]
    if own.is_range and rows:
        return Variable(_range(*rows[0][:3].real))
    if "ndims" in own.keys and rows:  # a line of sizes, then a value a line, by columns
        shape = tuple(rows.pop(0).real.astype(int))
        order = "F"
        lengths = {1}
    else:
        shape = int(own.keys.get("rows", 0)), int(own.keys.get("columns", 0))
        order = "C"
        lengths = {shape[1]}
    if sum(map(len, rows)) != math.prod(shape) or set(map(len, rows)) != lengths:
        raise Unusable(f"has not the {math.prod(shape)} values of '{own.name}'. Save it again")
    values = np.concatenate(rows).reshape(shape, order=order)  # type: ignore[call-overload]
    return Variable(values if "complex" in own.keys["type"] else values.real)


def _numbers_in(number: int, line: str) -> np.ndarray:
    values = [number_in(cell) for cell in line.split()]
    if None in values:
        cell = line.split()[values.index(None)]
        raise Unusable(f"line {number}: {cell[:40]!r} is not a number. Write a plain one")
    return np.array(values)


def _range(base: float, limit: float, step: float) -> np.ndarray:
    """As a row."""
    count = math.floor((limit - base) / step + _RANGE_ROUND_OFF) + 1 if step else 0
    require_memory([count])
    return base + step * np.arange(count)[None]


def is_octave_hdf5(file: h5py.File) -> bool:
    return any(_MARK in getattr(file.get(name), "attrs", ()) for name in file)


def octave_hdf5(file: h5py.File) -> Catalogue:
    """Each variable is a group with a type and a value, whose axes are backwards."""

    def load(stored: h5py.Dataset) -> Variable:
        if "base" in (stored.dtype.names or ()):
            return Variable(_range(*(stored[()][key] for key in ("base", "limit", "increment"))))
        return Variable(views.backwards(views.as_numbers(stored)))

    variables: Loaders = {}
    for name, stored in datasets_in(file).items():
        if name.endswith("/value") and _MARK in stored.parent.attrs:
            own = _Saved(name, {"type": views.text_of(stored.parent["type"][()])})
            if own.is_range or own.is_matrix:
                variables[without_value(name)] = partial(load, stored)
    return Catalogue(variables, habitual=False)


def without_value(path: str) -> str:
    """A variable's name, from the path of its dataset. A struct's fields are in its value."""
    return path.removesuffix("/value").replace("/value/", "/")
