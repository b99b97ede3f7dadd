"""What the columns of a table mean."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._inputs import names as naming
from distnls._inputs.contents import Catalogue, Contents, Dimension, Request, Unusable, Variable
from distnls._inputs.selection import nameless, selected, sole_field
from distnls._inputs.text import TextTable
from distnls._units import counted

_MOST_COLUMNS = 6  # of a list of points; a wider table with no titles is a matrix
_UNTITLED = re.compile(r"(?i)|index|unnamed.*")


def contents_of(table: TextTable, request: Request) -> Contents:
    headers = [list(map(_spaced, titles)) for titles in table.headers]
    table = table._replace(headers=headers)
    request = request._replace(dataset=tuple(map(_spaced, request.dataset)))
    cells = table.cells
    width = cells.shape[1]
    is_numbered = width > 1 and len(cells) > 1 and np.array_equal(cells[0], np.arange(width))
    if is_numbered and not table.headers:  # pandas numbers the columns that have no names
        table = table._replace(cells=cells[1:])
    if request.columns:
        return _as_the_case_says(table, request)
    if len(table.cells) == 1:
        return _nameless(table.cells[0], table, request)
    titles = _titles(table, request)
    is_placed = any(map(naming.axis_named, titles))
    if request.dim == 2 and width > _MOST_COLUMNS and not (is_placed or request.dataset):
        has_index = bool(titles) and not titles[0]  # pandas numbers the rows too
        matrix = table.cells[:, 1:] if has_index else table.cells
        return replace(_nameless(matrix, table, request), habitual=False)
    if titles:
        return _by_titles(table, titles, request)
    if width == 1:
        return _nameless(table.cells[:, 0], table, request)
    raise _unclear(width, request.dim)


def _spaced(title: str) -> str:
    """A slash in a title comes before a unit, and not after a group as in a dataset's name."""
    return re.sub(r"\s*/\s*", " / ", title)


def _nameless(values: Any, table: TextTable, request: Request) -> Contents:
    return nameless(Variable(_real_if_it_is(values), description=table.remarks), request)


def _titles(table: TextTable, request: Request) -> list[str]:
    """The header line that tells the most; of equals, the last."""

    def told(titles: list[str]) -> int:
        known = [
            title
            for title in titles
            if title in request.dataset or naming.axis_named(title) or naming.polar_role(title)
        ]
        return len(known) + 2 * len(naming.complex_pairs(titles))

    return max(reversed(table.headers), key=told, default=[])


def _by_titles(table: TextTable, titles: list[str], request: Request) -> Contents:
    axes = {}
    fields = {}
    for column, title in enumerate(titles):
        axis = None if title in request.dataset else naming.axis_named(title)
        if axis and axis not in axes:
            axes[axis] = column
        elif not _UNTITLED.fullmatch(title):
            fields[title if title not in fields else f"{title} ({column + 1})"] = column
    counters = [title for title in fields if _counts_the_rows(table.cells[:, fields[title]])]
    if len(counters) < len(fields) and axes and not request.dataset:
        fields = {title: column for title, column in fields.items() if title not in counters}
    is_clear = bool(request.dataset or sole_field(list(fields), request.is_field))
    if not is_clear or sorted(axes) not in ([], list(AXIS_NAMES[: request.dim])):
        raise _unclear(len(titles), request.dim)
    contents = _from_columns(table, axes, fields, request)
    doubts = [
        f"its column '{title}' holds no numbers, and is taken as 0. Remove that title"
        for title in table.idle_titles
        if naming.is_imaginary(title) or naming.polar_role(title) == "phase"
    ]
    return replace(contents, doubts=(*contents.doubts, *doubts))


def _counts_the_rows(column: Any) -> bool:
    return column[0] in (0, 1) and bool(np.all(np.diff(column) == 1))


def _as_the_case_says(table: TextTable, request: Request) -> Contents:
    """It may count the columns that are empty or hold words, or leave them out."""
    roles: Sequence[str] = request.columns
    of_the_others = {role for place, role in enumerate(roles) if place not in table.places}
    if len(roles) > table.places[-1] and of_the_others == {"skip"}:
        roles = [roles[place] for place in table.places]
    axes = {role: column for column, role in enumerate(roles) if role in tuple(AXIS_NAMES)}
    own = {column: role for column, role in enumerate(roles) if role in naming.ROLES}
    is_placed = sorted(role for role in roles if role in axes) == list(AXIS_NAMES[: request.dim])
    if len(roles) != len(table.places) or not own or (axes and not is_placed):
        raise _unclear(len(table.places), request.dim)
    titles = _titles(table, request)
    if request.dataset and titles:
        fields = {
            title: column for column, title in enumerate(titles) if column not in axes.values()
        }
        return _from_columns(table, axes, fields, request)
    fields = {f"column {table.places[column] + 1}": column for column in own}
    stated = request._replace(dataset=tuple(fields), holds=tuple(own.values()))
    return _from_columns(table, axes, fields, stated)


def _from_columns(
    table: TextTable, axes: dict[str, int], fields: dict[str, int], request: Request
) -> Contents:
    points = [table.cells[:, axes[name]].real for name in sorted(axes)]
    vectors, order = _grid_of(points)

    def load(column: int) -> Variable:
        values = _real_if_it_is(table.cells[:, column])
        if points:
            values = values[order].reshape([len(vector) for vector in vectors])
        above = [titles[column] for titles in table.headers]
        description = table.remarks if len(fields) == 1 else ""
        return Variable(values, unit=" ".join(above), description=description)

    catalogue = Catalogue({name: partial(load, column) for name, column in fields.items()})
    dimensions = tuple(map(Dimension, AXIS_NAMES, vectors))
    return replace(selected(catalogue, request), dimensions=dimensions)


def _grid_of(points: list[Any]) -> tuple[list[Any], Any]:
    """The axes of a list of points in any order, and the order that makes an array of it."""
    if not points:
        return [], None
    found = [np.unique(x, return_inverse=True) for x in points]
    shape = [len(vector) for vector, _ in found]
    count = len(points[0])
    is_whole = np.prod(shape, dtype=float) == count
    places: Any = np.ravel_multi_index([index for _, index in found], shape) if is_whole else []
    if len(np.unique(places)) != count:
        raise Unusable(
            f"has {count} points, which are not each point of a grid once. Save a whole grid"
        )
    return [vector for vector, _ in found], np.argsort(places)


def _real_if_it_is(values: Any) -> Any:
    return values if np.iscomplexobj(values) and values.imag.any() else values.real


def _unclear(width: int, dim: int) -> Unusable:
    example = [*AXIS_NAMES[:dim], *(["value"] if width <= dim + 1 else ["real", "imag"])]
    example = (example + ["skip"] * width)[: max(width, dim + 1)][:_MOST_COLUMNS]
    return Unusable(
        f"has {counted(width, 'column')}, whose meaning is not clear for a {dim}-D case. "
        f"Name each in the key columns, as in columns = {example}".replace("'", '"')
    )
