"""Compile formulas of a field's values into one loop of vector instructions."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distnls._elementary.table import entry_of
from distnls._elementary.vectors import constant_power
from distnls._formulas.compiler.matrices import ExponentialTimesVector, Part
from distnls._formulas.formula import Formula, in_order
from distnls._kernels.convolution import POINT_BYTES
from distnls._kernels.emit import LANES, MachineCode, Writer, machine_code
from distnls._kernels.programs import CHUNK
from distnls._kernels.simd import Lanes, Place, joined
from distnls._kernels.vector_math import WIDTH, load_points, load_values, store_points

_TILE_POINTS = 4  # at a time: their chains of instructions overlap
SUM_WIDTH = max(WIDTH, _TILE_POINTS * LANES)


class Loop(NamedTuple):
    """At each point, the field's `parts` become the `results`, and each of the `sums` grows."""

    parts: tuple[Formula, ...]  # real and imaginary in turn
    rows: tuple[Formula, ...]  # inputs that vary from point to point
    tabled: int  # the first so many rows have a part that is no sum over the axes
    scalars: tuple[Formula, ...]
    results: tuple[Formula, ...]
    sums: tuple[Formula, ...]

    def steps(self) -> list[Formula]:
        """What it works out, in order."""
        inputs = {*self.parts, *self.rows, *self.scalars}
        nodes = in_order([*self.results, *self.sums], inputs.__contains__)
        return [node for node in nodes if node not in inputs]


@functools.lru_cache(maxsize=32)
def for_blocks(loop: Loop) -> MachineCode:
    return machine_code(functools.partial(_write_for_blocks, loop), 6)


@functools.lru_cache(maxsize=32)
def for_tiles(loop: Loop, folded: bool = False) -> MachineCode:
    return machine_code(functools.partial(write_for_tiles, loop, folded=folded), 9)


def _write_for_blocks(loop: Loop, code: Writer, *arguments: Any) -> None:
    """On complex numbers as NumPy has them, with rows that the caller has filled."""
    points, stride, rows, scalars, sums, count = arguments
    with code.loop(count, WIDTH) as (j, _):
        components = [code.place(points, (stride, c), (j, 16)) for c in range(len(loop.parts) // 2)]
        inputs = [part for component in components for part in load_points(component)]
        inputs += [
            load_values(code.place(rows, (k, 8 * CHUNK), (j, 8))) for k in range(len(loop.rows))
        ]
        results = _results(loop, code, inputs, code.place(scalars), code.place(sums))
        for c, component in enumerate(components):
            store_points(component, *results[2 * c : 2 * c + 2])


def write_for_tiles(loop: Loop, code: Writer, *arguments: Any, folded: bool = False) -> None:
    """A row is along[j] + across[lane], plus its table, which goes by point, row and lane.

    For a `folded` line it is along[LANES·j + lane], plus its table.
    """
    tile, stride, n, along, along_stride, across, tables, scalars, sums = arguments
    points = range(_TILE_POINTS)
    with code.loop(n, _TILE_POINTS) as (j, _):
        parts = [
            code.place(tile, (stride, k // 2), (j, POINT_BYTES), (k % 2, 8 * LANES))
            for k in range(len(loop.parts))
        ]
        inputs = [joined([part.load(LANES, 2 * LANES * p) for p in points]) for part in parts]
        for k in range(len(loop.rows)):
            if folded:
                line = code.place(along, (along_stride, k), (j, 8 * LANES))
                values = [line.load(LANES, p * LANES) for p in points]
            else:
                line = code.place(along, (along_stride, k), (j, 8))
                lanes = code.place(across).load(LANES, k * LANES)
                values = [line.spread(LANES, p) + lanes for p in points]
            if k < loop.tabled:
                table = code.place(tables, (j, 8 * LANES * loop.tabled), (k, 8 * LANES))
                values = [values[p] + table.load(LANES, p * LANES * loop.tabled) for p in points]
            inputs.append(joined(values))
        for part, result in zip(
            parts, _results(loop, code, inputs, code.place(scalars), code.place(sums)), strict=True
        ):
            for p in points:
                part.store(result.shuffle(range(p * LANES, (p + 1) * LANES)), 2 * LANES * p)


def _results(
    loop: Loop, code: Writer, inputs: list[Lanes], scalars: Place, sums: Place
) -> list[Lanes]:
    width = inputs[0].count
    values = dict(zip((*loop.parts, *loop.rows), inputs, strict=True))
    values |= {name: scalars.spread(width, k) for k, name in enumerate(loop.scalars)}
    vectors: dict[Formula, list[Lanes]] = {}
    for node in loop.steps():
        if isinstance(node.head, Part):
            values[node] = vectors[node.arguments[0]][node.head.index]
            continue
        arguments = [values[argument] for argument in node.arguments]
        if isinstance(node.head, ExponentialTimesVector):
            vectors[node] = node.head.write(code, arguments)
        else:
            values[node] = _value(node, arguments, inputs[0])
    for k, term in enumerate(loop.sums):
        if term.names:
            sums.store(sums.load(width, k * SUM_WIDTH) + values[term], k * SUM_WIDTH)
    return [values[result] for result in loop.results]


def _value(node: Formula, arguments: Sequence[Lanes], model: Lanes) -> Lanes:
    if not arguments:
        return model.like(float(node.head))
    if node.head is np.power and not node.arguments[1].names:
        return constant_power(arguments[0], float(node.arguments[1]({})))
    write = entry_of(node.head).vector
    assert write  # or the program would not be compiled
    return write(*arguments)
