"""Compile formulas of a field's values into one loop of vector instructions."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils

from distnls._formulas.formula import Formula, in_order
from distnls._formulas.vector_functions import VECTOR_FUNCTIONS, constant_power
from distnls._kernels.programs import PROTOTYPE
from distnls._kernels.rotation import CHUNK
from distnls._kernels.simd import Lanes, Place
from distnls._kernels.vector_math import WIDTH, load_points, load_values, store_points

_INTEGER = ir.IntType(64)


class Loop(NamedTuple):
    """At each point, the field's `parts` become the `results`, and each of the `sums` grows."""

    parts: tuple[Formula, ...]  # real and imaginary in turn
    rows: tuple[Formula, ...]  # inputs that vary from point to point
    scalars: tuple[Formula, ...]
    results: tuple[Formula, ...]
    sums: tuple[Formula, ...]

    def steps(self) -> list[Formula]:
        """What it works out, in order."""
        inputs = {*self.parts, *self.rows, *self.scalars}
        nodes = in_order([*self.results, *self.sums], inputs.__contains__)
        return [node for node in nodes if node not in inputs]


class MachineCode(NamedTuple):
    address: int
    engine: Any  # owns the code


@functools.lru_cache(maxsize=32)
def compiled(loop: Loop) -> MachineCode:
    target = binding.Target.from_default_triple().create_target_machine(
        cpu=numba.config.CPU_NAME or binding.get_host_cpu_name(),
        features=numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten(),
        opt=2,
        jit=True,
    )
    module = ir.Module()
    module.triple = target.triple
    _emit(loop, ir.Function(module, PROTOTYPE, "loop"))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), target)
    engine.finalize_object()
    return MachineCode(engine.get_function_address("loop"), engine)


def _emit(loop: Loop, function: Any) -> None:
    builder = ir.IRBuilder(function.append_basic_block())
    points, stride, rows, scalars, sums, count = function.args

    def place(address: Any, *offsets: tuple[Any, int]) -> Place:
        for bytes_or_index, times in offsets:
            address = builder.add(address, builder.mul(bytes_or_index, _INTEGER(times)))
        return Place(builder, builder.inttoptr(address, ir.DoubleType().as_pointer()))

    values = {name: place(scalars).spread(WIDTH, k) for k, name in enumerate(loop.scalars)}
    with cgutils.for_range_slice(builder, _INTEGER(0), count, _INTEGER(WIDTH)) as (j, _):
        components = [place(points, (stride, c), (j, 16)) for c in range(len(loop.parts) // 2)]
        parts = [part for component in components for part in load_points(component)]
        values |= dict(zip(loop.parts, parts, strict=True))
        for k, name in enumerate(loop.rows):
            values[name] = load_values(place(rows, (_INTEGER(k), 8 * CHUNK), (j, 8)))
        for node in loop.steps():
            values[node] = _value(node, [values[a] for a in node.arguments], parts[0])
        for c, component in enumerate(components):
            store_points(component, *(values[part] for part in loop.results[2 * c : 2 * c + 2]))
        for k, term in enumerate(loop.sums):
            place(sums).store(place(sums).load(WIDTH, k * WIDTH) + values[term], k * WIDTH)
    builder.ret_void()


def _value(node: Formula, arguments: Sequence[Lanes], model: Lanes) -> Lanes:
    if not arguments:
        return model.like(float(node.head))
    if node.head is np.power and not node.arguments[1].names:
        return constant_power(arguments[0], float(node.arguments[1]({})))
    return VECTOR_FUNCTIONS[node.head](*arguments)
