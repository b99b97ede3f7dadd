"""What the columns of a table mean."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._inputs.contents import Contents, Unusable
from distnls._inputs.text import TextTable
from distnls._units import counted

_ROLES = {
    "real": r"re(al)?([^a-z].*|phi|psi|u)?|.*[^a-z]re(al)?\W*",
    "imag": r"im(ag(inary)?)?([^a-z].*|phi|psi|u)?|.*[^a-z]im(ag(inary)?)?\W*",
    **{axis: rf"{axis}\s*([(\[].*|_[a-z]*m)?" for axis in AXIS_NAMES},  # with a unit
    "skip": r"|index|unnamed.*",
}
_MOST_COLUMNS = 6  # of a list of points; a wider table is a matrix


def _role(title: str) -> str:
    found = (role for role, words in _ROLES.items() if re.fullmatch(words, title.lower()))
    return next(found, "value")


def _is_complete(roles: Sequence[str], dim: int) -> bool:
    used = sorted(role for role in roles if role != "skip")
    axes = [role for role in used if role in tuple(AXIS_NAMES)]
    values = [role for role in used if role not in axes]
    placed = axes == list(AXIS_NAMES[:dim]) or (dim == 1 and not axes)
    return placed and values in (["value"], ["real"], ["imag", "real"])


def contents_of(
    table: TextTable, dim: int, columns: Sequence[str] | None, dataset: str | None
) -> Contents:
    headers, cells = table
    telling = [titles for titles in headers if _is_complete([*map(_role, titles)], dim)]
    header = (telling or [h for h in headers if dataset in h] or headers or [[]])[-1]
    width = cells.shape[1]
    if not header and width > 1 and len(cells) > 1 and np.array_equal(cells[0], np.arange(width)):
        cells = cells[1:]  # pandas numbers the columns that have no names
    if columns is None and dim == 1 and len(cells) == 1:
        return Contents(cells[0])
    roles = list(columns or map(_role, header if len(header) == width else ["?"] * width))
    if dataset and len(header) == width:
        if dataset not in header:
            raise Unusable(f"has no column '{dataset}'. Set dataset to one of {header[:20]}")
        others = ["skip" if role in ("value", "real", "imag") else role for role in roles]
        roles = ["value" if h == dataset else role for h, role in zip(header, others, strict=True)]
    if len(roles) == width and _is_complete(roles, dim):
        return _gridded(cells, roles, dim)
    if columns is None and dim == 2 and width > _MOST_COLUMNS and len(cells) > 1:
        if header and not header[0]:
            cells = cells[:, 1:]  # pandas numbers the rows too
        return Contents(cells, habitual=False)
    example = [*AXIS_NAMES[:dim], *(["value"] if width <= dim + 1 else ["real", "imag"])]
    example = (example + ["skip"] * width)[: max(width, dim + 1)][:_MOST_COLUMNS]
    raise Unusable(
        f"has {counted(width, 'column')}, whose meaning is not clear for a {dim}-D case. "
        f"Name each in the key columns, as in columns = {example}".replace("'", '"')
    )


def _gridded(cells: Any, roles: list[str], dim: int) -> Contents:
    """A list of points, in any order."""
    column = {role: cells[:, index] for index, role in enumerate(roles)}
    values = column["value"] if "value" in column else column["real"]
    if "imag" in column:
        values = values + 1j * column["imag"]
    if "x" not in column:
        return Contents(values)
    found = [np.unique(column[name].real, return_inverse=True) for name in AXIS_NAMES[:dim]]
    shape = [len(points) for points, _ in found]
    whole = np.prod(shape, dtype=float) == len(values)
    places: Any = np.ravel_multi_index([index for _, index in found], shape) if whole else []
    if len(np.unique(places)) != len(values):
        raise Unusable(
            f"has {len(values)} points, which are not each point of a grid once. Save a whole grid"
        )
    vectors = (points for points, _ in found)
    return Contents(
        values[np.argsort(places)].reshape(shape), {}, dict(zip(AXIS_NAMES, vectors, strict=False))
    )
