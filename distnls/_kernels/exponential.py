"""v ← exp(A) v for a small complex matrix A, with another A and v in each vector lane.

Where A is small, Taylor's series acts on v itself. Otherwise it gives exp(A/2^s) − 1, which is
squared s times. Leaving out the 1 keeps the digits of slow levels beside a fast one. Unlike an
eigenvector, each entry also keeps its own digits, however weak the coupling that makes it.
"""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from distnls._kernels.emit import MachineCode, Writer, machine_code
from distnls._kernels.simd import Lanes, Place
from distnls._kernels.vector_math import WIDTH, exp2, log2

SLOT_BYTES = 8 * WIDTH  # one real number in each lane

_SERIES_NORM = 0.5  # A is halved down to this; there one more halving costs what it saves
_TRUNCATION = 2.0**-56  # of the series: an eighth of a double's rounding
_MOST_TERMS = 15  # which reach that at `_SERIES_NORM`
# The largest norm for which 1, 2, … terms are enough.
_REACHES = [(_TRUNCATION * math.factorial(m + 1)) ** (1 / (m + 1)) for m in range(1, _MOST_TERMS)]
_LARGEST_NORM = 1e300  # a lane beyond it, or with NaN, sets no count, and overflows by itself
_REPEATS_PER_LEVEL = 2  # of the series on v, beyond which squaring the matrix is cheaper


class Slot(NamedTuple):
    """The real or the imaginary part of one entry."""

    row: int
    column: int
    is_imaginary: bool


class Pattern(NamedTuple):
    """A matrix's size, and the parts of it that are not zero."""

    size: int
    slots: tuple[Slot, ...]

    @property
    def record_slots(self) -> int:
        """A *record* holds A's slots, and then v's real and imaginary parts in turn."""
        return len(self.slots) + 2 * self.size


@functools.lru_cache(maxsize=32)
def exponential(pattern: Pattern) -> MachineCode:
    """It takes the address of some records, and their number. It spoils each A."""
    series = machine_code(functools.partial(_write_series, pattern), 4)
    return machine_code(functools.partial(_write_exponential, pattern, series), 2)


def _write_exponential(
    pattern: Pattern, series: MachineCode, code: Writer, records: Any, count: Any
) -> None:
    with code.loop(count) as (index, _):
        matrix = code.offset(records, (index, pattern.record_slots * SLOT_BYTES))
        vector = code.offset(matrix, (len(pattern.slots), SLOT_BYTES))
        entries = _load(code.place(matrix), len(pattern.slots))
        norm = _largest_norm(pattern, entries)
        halvings = norm.choose(
            ">", _SERIES_NORM, log2(norm * (1 / _SERIES_NORM)).call("ceil"), norm.like(0.0)
        )
        repeats = exp2(halvings)
        shrink = (norm.like(1.0) / repeats).shuffle([0] * WIDTH)
        _store(code.place(matrix), [entry * shrink for entry in entries])
        terms = code.whole(_terms_for(norm / repeats))
        with code.branches(repeats, "<=", _REPEATS_PER_LEVEL * pattern.size) as (small, large):
            with small:
                change = code.scratch(2 * pattern.size * WIDTH)
                with code.loop(code.whole(repeats)):
                    code.call(series, matrix, vector, change, terms)
                    _add(code.place(change), code.place(vector), pattern.size)
            with large:
                columns = _series_by_columns(code, pattern.size, series, matrix, terms)
                with code.loop(code.whole(halvings)):
                    _square(code, pattern.size, columns)
                change = code.scratch(2 * pattern.size * WIDTH)
                _multiply(code, pattern.size, columns, vector, change)
                _add(code.place(change), code.place(vector), pattern.size)


def _write_series(
    pattern: Pattern, code: Writer, matrix: Any, vector: Any, change: Any, terms: Any
) -> None:
    """change ← (exp(A) − 1) v by Horner's rule: change ← A(v + change)/k, for k down to 1."""
    parts = 2 * pattern.size
    zero = code.place(vector).load(WIDTH).like(0.0)
    _store(code.place(change), [zero] * parts)
    with code.loop(terms) as (done, _):
        k = code.real(code.offset(terms, (done, -1)))
        weight = (k.like(1.0) / k).shuffle([0] * WIDTH)
        pairs = zip(_load(code.place(vector), parts), _load(code.place(change), parts), strict=True)
        inner = [first + second for first, second in pairs]
        for row in range(pattern.size):
            real = zero
            imag = zero
            for index, slot in enumerate(pattern.slots):
                if slot.row != row:
                    continue
                entry = code.place(matrix).load(WIDTH, index * WIDTH)
                x, y = inner[2 * slot.column : 2 * slot.column + 2]
                if slot.is_imaginary:
                    real = real - entry * y
                    imag = imag + entry * x
                else:
                    real = real + entry * x
                    imag = imag + entry * y
            _store(code.place(change, (row, 2 * SLOT_BYTES)), [real * weight, imag * weight])


def _largest_norm(pattern: Pattern, entries: Sequence[Lanes]) -> Lanes:
    """In one lane: the largest sum of |Re| + |Im| along a row, over the rows and the lanes."""
    largest = entries[0].like(0.0)
    for row in sorted({slot.row for slot in pattern.slots}):
        own = [x for x, slot in zip(entries, pattern.slots, strict=True) if slot.row == row]
        size = functools.reduce(operator.add, [x.call("fabs") for x in own])
        size = size.choose("<", _LARGEST_NORM, size, largest)
        largest = size.choose(">", largest, size, largest)
    while largest.count > 1:
        low = largest.shuffle(range(largest.count // 2))
        high = largest.shuffle(range(largest.count // 2, largest.count))
        largest = low.choose(">", high, low, high)
    return largest


def _terms_for(norm: Lanes) -> Lanes:
    terms = norm.like(1.0)
    for reach in _REACHES:
        terms = terms + norm.choose(">", reach, 1.0, norm.like(0.0))
    return terms


def _series_by_columns(
    code: Writer, size: int, series: MachineCode, matrix: Any, terms: Any
) -> Any:
    """The address of E = exp(A) − 1, column by column."""
    columns = code.scratch(2 * size * size * WIDTH)
    unit = code.scratch(2 * size * WIDTH)
    zero = code.place(matrix).load(WIDTH).like(0.0)
    with code.loop(size) as (k, _):
        _store(code.place(unit), [zero] * (2 * size))
        code.place(unit, (k, 2 * SLOT_BYTES)).store(zero.like(1.0))
        code.call(series, matrix, unit, code.offset(columns, (k, 2 * size * SLOT_BYTES)), terms)
    return columns


def _square(code: Writer, size: int, columns: Any) -> None:
    """E ← (1 + E)² − 1 = 2E + E²."""
    squares = code.scratch(2 * size * size * WIDTH)
    with code.loop(size) as (k, _):
        column = k, 2 * size * SLOT_BYTES
        _multiply(code, size, columns, code.offset(columns, column), code.offset(squares, column))
    with code.loop(2 * size * size) as (index, _):
        own = code.place(columns, (index, SLOT_BYTES))
        own.store(own.load(WIDTH) * 2.0 + code.place(squares, (index, SLOT_BYTES)).load(WIDTH))


def _multiply(code: Writer, size: int, columns: Any, vector: Any, product: Any) -> None:
    with code.loop(size) as (row, _):
        real = code.place(vector).load(WIDTH).like(0.0)
        imag = real
        for k in range(size):
            a, b = _load(code.place(columns, (k, 2 * size * SLOT_BYTES), (row, 2 * SLOT_BYTES)), 2)
            x, y = _load(code.place(vector, (k, 2 * SLOT_BYTES)), 2)
            real = real + a * x - b * y
            imag = imag + a * y + b * x
        _store(code.place(product, (row, 2 * SLOT_BYTES)), [real, imag])


def _add(change: Place, vector: Place, size: int) -> None:
    for offset in range(0, 2 * size * WIDTH, WIDTH):
        vector.store(vector.load(WIDTH, offset) + change.load(WIDTH, offset), offset)


def _load(place: Place, slots: int) -> list[Lanes]:
    return [place.load(WIDTH, slot * WIDTH) for slot in range(slots)]


def _store(place: Place, values: Sequence[Lanes]) -> None:
    for slot, value in enumerate(values):
        place.store(value, slot * WIDTH)
