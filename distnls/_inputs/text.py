"""Tables of numbers in text or CSV."""

import csv
import re
from array import array
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distnls._inputs.contents import Unusable, require_memory
from distnls._inputs.encodings import wide_encoding
from distnls._inputs.names import axis_named
from distnls._inputs.numbers import is_gap, is_like_a_number, number_in, with_whole_numbers

_UNIT_LIKE_A_NUMBER = re.compile(
    r"[(\[]?(?:1|-+|(?:1|10\^?-?\d+|1e-?\d+)\s*[/ ]\s*[^\W\d].*)[)\]]?"
)
_BRACKETED_UNIT = re.compile(r"\s+(?=\[[^\]]*\](?:\s|$)|\([^)]*\)(?:\s|$))")
_LEAST_COUNT = 8  # of values: a shorter list may well begin with its own length


class TextTable(NamedTuple):
    cells: Any  # (rows, columns of numbers)
    places: list[int]  # of those columns among all, from 0
    headers: list[list[str]]  # the lines before the numbers that have a cell for each column
    idle_titles: list[str]  # in those lines, of the columns that hold no numbers
    remarks: str  # all the lines before the numbers


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    values: list[complex | None]

    @property
    def places(self) -> list[int]:
        return [place for place, value in enumerate(self.values) if value is not None]


def lines_of(path: Path) -> Iterator[tuple[int, str]]:
    """Those that hold anything, with their numbers."""
    with path.open("rb") as file:
        encoding = wide_encoding(file.read(4)) or "utf-8"
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(file, start=1):
            if "\0" in line:
                raise Unusable(
                    "is not .npy, .npz, .mat, HDF5 or text, nor NetCDF. Save it as one of them"
                )
            line = line.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\n")
            if line == '""':  # as pandas writes NaN in a single column
                yield number, "NaN"
            elif line.strip(" \t,;\"'"):
                yield number, line


def read_table(path: Path) -> TextTable:
    """A column that holds no number in any line is left out."""
    require_memory([path.stat().st_size], 2)
    last = deque((text for _, text in lines_of(path) if not _is_remark(text)), maxlen=1)
    separator = _separator("".join(last))
    above: list[_Line] = []
    first: _Line | None = None
    real = array("d")
    imaginary = array("d")
    for number, text in lines_of(path):
        if first and _is_remark(text):
            continue
        line = _parsed(number, text, separator)
        if first is None and (_is_remark(text) or _is_header(line, above, separator)):
            above.append(line)
            continue
        rows = [line]
        while first is None and above and _was_data(above[-1], line):
            rows.insert(0, above.pop())
        first = first or rows[0]
        for row in rows:
            _require_numbers(row, first)
            real.extend(z.real for z in row.values if z is not None)
            imaginary.extend(z.imag for z in row.values if z is not None)
    if first is None:
        raise Unusable("holds no numbers. Save it as .npy, .npz, .mat, HDF5, NetCDF, text or CSV")
    values: Any = np.frombuffer(real)
    if any(imaginary):
        values = values + 1j * np.frombuffer(imaginary)
    cells = values.reshape(-1, len(first.places))
    _refuse_a_count(first, cells)
    titled = [titles for line in above if (titles := _titles(line, first, separator))]
    headers = [[titles[place] for place in first.places] for titles in titled]
    idle = [t for titles in titled for place, t in enumerate(titles) if place not in first.places]
    remarks = "\n".join(line.text for line in above)
    return TextTable(cells, first.places, headers, idle, remarks)


def _is_remark(text: str) -> bool:
    starts = text.lstrip().startswith(("#", "%", "!", "//", "sep=", "```"))
    return starts and not is_gap(re.split(r"[\s,;]", text.strip())[0])


def _separator(last: str) -> str | None:
    """That of the last line, as the first may be a title. None stands for blanks."""
    bare = re.sub(r'"[^"]*"', "", with_whole_numbers(last).strip(" "))
    if re.search(r"\d +[-+\d]", bare) and not re.search(r", |[;\t]|\.", bare):
        return None  # decimal commas between blanks
    return next((mark for mark in (";", "\t", "|", ",") if mark in bare), None)


def _parsed(number: int, text: str, separator: str | None) -> _Line:
    bare = text.lstrip("#%!/ ") if _is_remark(text) else text
    cells = _cells(with_whole_numbers(bare.partition(" #")[0]), separator)
    if "(" in text and separator != "," and any(re.search(r"\d,\d", cell) for cell in cells):
        cells = _cells(bare, separator)  # among decimal commas, (1,5) may mean −1.5
        return _Line(number, text, cells, [None if "(" in c else number_in(c) for c in cells])
    return _Line(number, text, cells, list(map(number_in, cells)))


def _cells(text: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip("\"'") for cell in text.split()]
    cells = next(csv.reader([text], delimiter=separator)) if '"' in text else text.split(separator)
    cells = [cell.strip(" \"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_header(line: _Line, above: list[_Line], separator: str | None) -> bool:
    """A title may hold numbers, though not at its start."""
    cells = line.cells
    if not cells or _is_row_of_units(line, above):
        return True
    if not cells[0] and cells[1:] == [*map(str, range(len(cells) - 1))]:
        return True  # pandas numbers the columns that have no names
    written = [cell for cell in cells if cell]
    if is_like_a_number(written[0]) or (any(map(is_gap, written)) and _has_few_words(line)):
        return False
    if separator is not None or line.values[0] is not None:
        return not line.places
    return 2 * len(line.places) <= len(cells)


def _was_data(earlier: _Line, line: _Line) -> bool:
    """Values of 1 beside a word look like units, until the next line shows its columns."""
    is_alike = earlier.places == line.places and len(earlier.cells) == len(line.cells)
    return is_alike and bool(earlier.places and earlier.cells[0]) and not _is_remark(earlier.text)


def _has_few_words(line: _Line) -> bool:
    """A sentence may hold a dash."""
    pairs = zip(line.cells, line.values, strict=True)
    return sum(bool(cell) and value is None and not is_gap(cell) for cell, value in pairs) < 2


def _is_row_of_units(line: _Line, above: list[_Line]) -> bool:
    """It follows the titles, and has a word where a column of numbers could not.

    Dashes alone could be a missing value, which only coordinates would show.
    """
    cells = [cell for cell in line.cells if cell]
    if above and not "".join(cells).strip("-:"):
        return any(map(axis_named, above[-1].cells))
    numeric = [c for c in cells if is_like_a_number(c) or is_gap(c) or number_in(c) is not None]
    has_word = len(numeric) < len(cells) or any(re.search(r"[/ ][^\W\d]|\[", c) for c in numeric)
    return bool(above) and has_word and all(map(_UNIT_LIKE_A_NUMBER.fullmatch, numeric))


def _require_numbers(line: _Line, first: _Line) -> None:
    if None in line.values:
        for cell, value in zip(line.cells, line.values, strict=True):
            is_spoilt = is_gap(cell) or is_like_a_number(cell) or not line.places
            if value is None and cell and is_spoilt:
                fix = "Write a plain one"
                if line is first:
                    fix += ", or put # before a title"
                raise Unusable(f"line {line.number}: {cell[:40]!r} is not a number. {fix}")
    if line.places != first.places:
        raise Unusable(
            f"line {line.number}, {line.text[:60]!r}, does not have its numbers where line "
            f"{first.number} has. Give both the same columns"
        )


def _refuse_a_count(first: _Line, cells: Any) -> None:
    """Programs often write the number of values before them."""
    rest = cells[1:].real
    is_count = first.cells == [str(len(rest))] and len(rest) >= _LEAST_COUNT
    if is_count and np.any(rest % 1):
        raise Unusable(
            f"line {first.number} seems to count the {len(rest)} values below it. Put # before "
            f"it; or if it is a value, write {len(rest)}.0"
        )


def _titles(line: _Line, first: _Line, separator: str | None) -> list[str]:
    """If the line has one cell for each column."""
    cells = line.cells
    if separator is None and len(cells) != len(first.cells):  # a title may hold a blank
        text = line.text.lstrip("#%!/ ").strip()
        joined = [cell.replace("\0", " ") for cell in _BRACKETED_UNIT.sub("\0", text).split()]
        cells = joined if len(joined) == len(first.cells) else re.split(r"\s{2,}|\t|,\s*", text)
    if separator is None and len(cells) != len(first.cells):
        return []
    if len(cells) <= first.places[-1] and not (separator and len(cells) > 1):
        return []
    return cells + [""] * (len(first.cells) - len(cells))
