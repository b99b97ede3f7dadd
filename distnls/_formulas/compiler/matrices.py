"""The exponential of a small complex matrix, in formulas.

Such a formula has many values, along a first axis, and a `Part` picks one of them.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._formulas.complex_parts import Pair
from distnls._formulas.formula import ZERO, Formula, total
from distnls._kernels.emit import Writer
from distnls._kernels.exponential import SLOT_BYTES, Pattern, Slot, exponential
from distnls._kernels.simd import Lanes, joined
from distnls._kernels.vector_math import WIDTH

Matrix = Sequence[Sequence[Pair]]  # by rows

_Routine = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


@dataclass(frozen=True)
class Part:
    index: int

    def __call__(self, values: Any) -> Any:
        return values[self.index]


@dataclass(frozen=True)
class ExponentialTimesVector:
    """Of A's slots and v's parts, it gives the parts of exp(A) v."""

    pattern: Pattern

    def __call__(self, *arguments: Any) -> Real:
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        points = int(np.prod(shape))
        count = -(-points // WIDTH)
        slots = np.zeros((len(arguments), count * WIDTH))
        for slot, argument in zip(slots, arguments, strict=True):
            slot[:points].reshape(shape)[...] = argument
        records = slots.reshape(len(arguments), count, WIDTH).transpose(1, 0, 2).copy()
        routine = exponential(self.pattern)
        _Routine(routine.address)(records.ctypes.data, count)
        parts = records[:, len(self.pattern.slots) :].transpose(1, 0, 2)
        return parts.reshape(len(parts), count * WIDTH)[:, :points].reshape(len(parts), *shape)

    def write(self, code: Writer, arguments: Sequence[Lanes]) -> list[Lanes]:
        """The same in a compiled loop, whose vectors may fill several records."""
        count = arguments[0].count // WIDTH
        address = code.scratch(count * len(arguments) * WIDTH)
        records = [code.place(address, (k, len(arguments) * SLOT_BYTES)) for k in range(count)]
        for k, record in enumerate(records):
            for slot, argument in enumerate(arguments):
                record.store(argument.shuffle(range(k * WIDTH, (k + 1) * WIDTH)), slot * WIDTH)
        code.call(exponential(self.pattern), address, count)
        return [
            joined([record.load(WIDTH, slot * WIDTH) for record in records])
            for slot in range(len(self.pattern.slots), len(arguments))
        ]


@dataclass(frozen=True)
class Exponential:
    """Of A's slots, it gives the parts of exp(A), row by row. It has no vector code."""

    pattern: Pattern

    def __call__(self, *slots: Any) -> Real:
        size = self.pattern.size
        units = np.zeros((2 * size, size))
        units[::2] = np.eye(size)
        columns = ExponentialTimesVector(self.pattern)(
            *(np.expand_dims(slot, -1) for slot in slots), *units
        )
        shape = columns.shape[1:-1]
        by_rows = np.moveaxis(columns.reshape(size, 2, *shape, size), -1, 1)
        return by_rows.reshape(2 * size * size, *shape)


def exponential_times(matrix: Matrix, vector: Sequence[Pair]) -> list[Pair]:
    """exp(matrix)·vector. It is the cheaper way where the matrix serves one vector only."""
    pattern, slots = _sparse(matrix)
    parts = [part for entry in vector for part in entry]
    return _pairs(Formula(ExponentialTimesVector(pattern), (*slots, *parts)), len(vector))


def exponential_of(matrix: Matrix) -> Matrix:
    size = len(matrix)
    pattern, slots = _sparse(matrix)
    entries = _pairs(Formula(Exponential(pattern), slots), size * size)
    return [entries[row * size : (row + 1) * size] for row in range(size)]


def product(matrix: Matrix, vector: Sequence[Pair]) -> list[Pair]:
    result = []
    for row in matrix:
        real: list[Formula] = []
        imag: list[Formula] = []
        for (a, b), (x, y) in zip(row, vector, strict=True):
            real += [a * x, b * -y]
            imag += [a * y, b * x]
        result.append(Pair(_sum(real), _sum(imag)))
    return result


def _sum(terms: list[Formula]) -> Formula:
    return total(term for term in terms if term != ZERO)


def _sparse(matrix: Matrix) -> tuple[Pattern, tuple[Formula, ...]]:
    slots = {
        Slot(row, column, is_imaginary): part
        for row, entries in enumerate(matrix)
        for column, entry in enumerate(entries)
        for is_imaginary, part in ((False, entry.real), (True, entry.imag))
        if part != ZERO
    }
    return Pattern(len(matrix), tuple(slots)), tuple(slots.values())


def _pairs(values: Formula, count: int) -> list[Pair]:
    parts = [Formula(Part(index), (values,)) for index in range(2 * count)]
    return list(map(Pair, parts[::2], parts[1::2]))
