"""Numbers in text or CSV, as spreadsheets, NumPy, pandas, MATLAB and Fortran write them."""

import csv
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distnls._inputs.contents import Unusable, require_memory
from distnls._inputs.encodings import wide_encoding

_SPELLING = str.maketrans({"−": "-", "–": "-", "i": "j", "I": "j", "d": "e", "D": "e"})


class Table(NamedTuple):
    header: list[str]  # empty if there is none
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
    return line.lstrip().startswith(("#", "%", "sep="))


def _separator(path: Path) -> str | None:
    """That of the last line, as the first may be a title. None stands for blanks."""
    last = ""
    for _, line in _lines(path):
        last = last if _is_remark(line) else line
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


def _number(cell: str) -> complex:
    try:
        return float(cell)
    except ValueError:
        if not re.search(r"\d", cell):
            raise
        return complex(
            cell.translate(_SPELLING).replace(",", ".").replace(" ", "").replace("+-", "-")
        )


def read_table(path: Path) -> Table:
    """The header is the last line of words before the numbers, be it a remark or not."""
    require_memory([path.stat().st_size], 2)
    separator, header, width = _separator(path), list[str](), 0
    real, imaginary = array("d"), array("d")
    for number, line in _lines(path):
        cells = _cells(line.lstrip("#% "), separator)
        try:
            if _is_remark(line):
                raise ValueError
            row = list(map(_number, cells))
        except ValueError:
            if not width:
                header = cells
            elif not _is_remark(line):
                raise Unusable(
                    f"line {number}: {line[:60]!r} is not all numbers. Mend it"
                ) from None
            continue
        if len(row) != (width := width or len(row)):
            raise Unusable(
                f"line {number} has {len(row)} numbers, but those before it have {width}. Give "
                "every line as many, and write decimals with a point"
            )
        real.extend(z.real for z in row)
        imaginary.extend(z.imag for z in row)
    if not width:
        raise Unusable("holds no numbers. Save it as .npy, .npz, .mat, HDF5, text or CSV")
    values = (
        np.frombuffer(real) + 1j * np.frombuffer(imaginary)
        if any(imaginary)
        else np.frombuffer(real)
    )
    return Table(header, values.reshape(-1, width))
