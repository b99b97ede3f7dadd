"""Numbers in text or CSV, as spreadsheets, NumPy, pandas, MATLAB and Fortran write them."""

import csv
import re
from array import array
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distnls._inputs.contents import Unusable, require_memory
from distnls._inputs.encodings import wide_encoding

_GAP = re.compile(r"(?i)n/?a|null|none|-+|#[a-z/0]+[!?]|#n/a")  # where a number is missing
_SPELLING = str.maketrans({"−": "-", "–": "-", "i": "j", "I": "j", "d": "e", "D": "e"})


class TextTable(NamedTuple):
    headers: list[list[str]]  # the lines of words before the numbers that have a word a column
    cells: Any  # (rows, columns)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open("rb") as file:
        encoding = wide_encoding(file.read(4)) or "utf-8"
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(file, start=1):
            if "\0" in line:
                raise Unusable("is not .npy, .npz, .mat, HDF5 or text. Save it as one of them")
            line = line.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\n")
            if line.strip(" \t,;\"'"):
                yield number, line


def _is_remark(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "sep=", "```")) and not _GAP.match(line.strip())


def _separator(last: str) -> str | None:
    """That of the last line, as the first may be a title. None stands for blanks."""
    bare = re.sub(r'"[^"]*"', "", last.strip(" "))
    if re.search(r"\d +[-+\d]", bare) and not re.search(r", |[;\t]|\.", bare):
        return None  # decimal commas between blanks
    return next((mark for mark in (";", "\t", "|", ",") if mark in bare), None)


def _cells(line: str, separator: str | None) -> list[str]:
    line = line.partition(" #")[0]
    if separator is None:
        return [cell.strip("\"'") for cell in line.split()]
    cells = next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)
    cells = [cell.strip(" \"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> complex | None:
    try:
        return float(cell)
    except ValueError:
        text = cell.translate(_SPELLING).replace(",", ".").replace(" ", "").replace("+-", "-")
    if not re.search(r"\d", text) or ("(" in text and "j" not in text):  # (2) may mean −2
        return None
    with suppress(ValueError):
        return complex(text)
    return None


def read_table(path: Path) -> TextTable:
    """A column that holds no number in any line is left out."""
    require_memory([path.stat().st_size], 2)
    last = deque((line for _, line in _lines(path) if not _is_remark(line)), maxlen=1)
    separator = _separator("".join(last))
    headers = list[list[str]]()
    numeric: list[bool] = []
    real = array("d")
    imaginary = array("d")
    for number, line in _lines(path):
        remark = _is_remark(line)
        cells = _cells(line.lstrip("#% ") if remark else line, separator)
        row = list(map(_number, cells))
        marks = [z is not None for z in row]
        if remark or not (numeric or _is_data(line, cells, marks, separator)):
            if not numeric:
                headers.append(cells)
            continue
        if not numeric:
            numeric = marks
            first = number
        words = [cell for cell, mark in zip(cells, marks, strict=True) if not mark]
        if garbled := [
            w for w in words if _GAP.fullmatch(w) or re.match(r"\W*\d", w) or not any(marks)
        ]:
            raise Unusable(f"line {number}: {garbled[0][:40]!r} is not a number. Write a plain one")
        if marks != numeric:
            raise Unusable(
                f"line {number}, {line[:60]!r}, does not have its numbers where line {first} has. "
                "Give both the same columns"
            )
        real.extend(z.real for z in row if z is not None)
        imaginary.extend(z.imag for z in row if z is not None)
    if not numeric:
        raise Unusable("holds no numbers. Save it as .npy, .npz, .mat, HDF5, text or CSV")
    values = (
        np.frombuffer(real) + 1j * np.frombuffer(imaginary)
        if any(imaginary)
        else np.frombuffer(real)
    )
    kept = [list(compress(cells, numeric)) for cells in headers if len(cells) == len(numeric)]
    return TextTable(kept, values.reshape(-1, sum(numeric)))


def _is_data(line: str, cells: list[str], marks: list[bool], separator: str | None) -> bool:
    """Whether the numbers begin here. A title may hold some, and pandas numbers its columns."""
    if any(_GAP.fullmatch(cell) for cell in cells):
        return True
    if line.lstrip(" ").startswith(separator or "\0") and cells[1:] == [
        *map(str, range(len(cells) - 1))
    ]:
        return False
    return 2 * sum(marks) > len(marks) or (any(marks) and (separator is not None or marks[0]))
