"""Move lines between a field and a block in cache, and work on their spectra.

A field is seen as (outer, along, inner), and line number l is [l // inner, :, l % inner].
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from distnls._arrays import Complex, Real
from distnls._kernels.jit import inlined, kernel

_ROWS_AHEAD = 16  # strided rows defeat the hardware's prefetcher
_PER_CACHE_LINE = 4


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    byte_pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
    prototype = ir.FunctionType(ir.VoidType(), [byte_pointer, integer, integer, integer])
    function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    address = builder.bitcast(builder.gep(array.data, [arguments[1]]), byte_pointer)
    builder.call(function, [address, integer(0), integer(3), integer(1)])
    return context.get_dummy_value()


_prefetch = intrinsic(
    lambda _context, array, _index: (types.void(array, types.intp), _emit_prefetch)
)


@inlined
def _exchange(
    flat: Complex,
    geometry: tuple[int, int, int, int, int],
    first: int,
    block: Complex,
    into_block: bool,
) -> None:
    start, length, inner, outer_stride, stride = geometry
    done = 0
    while done < len(block):
        outer, column = divmod(first + done, inner)
        count = min(inner - column, len(block) - done)
        for j in range(length):
            at = outer * outer_stride + j * stride + column
            for line in range(0, count + _PER_CACHE_LINE - 1, _PER_CACHE_LINE):
                _prefetch(flat, at + _ROWS_AHEAD * stride + min(line, count - 1))
            row = flat[at : at + count]
            lines = block[done : done + count, start + j]
            for line in range(count):
                if into_block:
                    lines[line] = row[line]
                else:
                    row[line] = lines[line]
        done += count


@kernel("void(c16[::1], UniTuple(i8, 5), i8, c16[:, ::1])")
def gather(
    flat: Complex, geometry: tuple[int, int, int, int, int], first: int, block: Complex
) -> None:
    """Copy a segment of the lines from `first` on into the block.

    `geometry` is the segment's start and length along the line, the inner size, and the
    strides of the outer index and of the line.
    """
    _exchange(flat, geometry, first, block, True)


@kernel("void(c16[::1], UniTuple(i8, 5), i8, c16[:, ::1])")
def scatter(
    flat: Complex, geometry: tuple[int, int, int, int, int], first: int, block: Complex
) -> None:
    """The reverse of `gather`."""
    _exchange(flat, geometry, first, block, False)


@kernel("void(c16[:, ::1], c16[::1])")
def multiply(block: Complex, factor: Complex) -> None:
    for line in range(block.shape[0]):
        for j in range(factor.size):
            block[line, j] *= factor[j]


@kernel("void(c16[:, ::1], f8[::1])")
def add_power(block: Complex, power: Real) -> None:
    for line in range(block.shape[0]):
        for j in range(power.size):
            power[j] += block[line, j].real ** 2 + block[line, j].imag ** 2


@kernel("f8(c16[:, ::1], f8[::1], f8[::1])", reorder_sums=True)
def damp(block: Complex, along: Real, across: Real) -> float:
    """block[l, j] *= along[j]·across[l]. Returns the fall in the sum of |block|²."""
    lost = 0.0
    for line in range(block.shape[0]):
        for j in range(along.size):
            factor, value = along[j] * across[line], block[line, j]
            lost += (value.real**2 + value.imag**2) * (1 - factor * factor)
            block[line, j] = complex(value.real * factor, value.imag * factor)
    return lost
