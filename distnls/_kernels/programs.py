"""Run machine code that was made for one equation over a block of lines."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from distnls._arrays import Complex, Real
from distnls._kernels.jit import kernel
from distnls._kernels.rotation import CHUNK, sum_potential
from distnls._kernels.vector_math import WIDTH

# The code takes these integers: the address of the first component's points, the bytes to the
# next component's, the addresses of the rows, the scalars and the sums, and the number of points.
PROTOTYPE = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 6)


def _typed_call(_context: Any, *arguments: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address, *integers = cgutils.unpack_tuple(builder, values[0])
        builder.call(builder.inttoptr(address, PROTOTYPE.as_pointer()), integers)
        return context.get_dummy_value()

    return types.void(types.StarArgTuple.from_types(arguments)), emit


_call = intrinsic(_typed_call)


@kernel(
    "void(i8, c16[:, :, :], i8, f8[:, ::1], f8[:, ::1], f8[:, :, ::1], "
    "f8[::1], f8[:, ::1], f8[:, ::1], c16[:, ::1])"
)
def run_program(
    code: int,
    block: Complex,
    first_line: int,
    along: Real,
    across: Real,
    rest: Real,
    scalars: Real,
    sums: Real,
    rows: Real,
    last: Complex,
) -> None:
    """Row k is along[k, j] + across[k, l] + rest[k, l, j], as far as `rest` goes.

    Each component of the block is contiguous. `rows` and `last` are scratch: the second takes the
    points that do not fill a vector.
    """
    n, size, start = block.shape[2], block.shape[1] * block.shape[2], 0
    others = rows.ctypes.data, scalars.ctypes.data, sums.ctypes.data
    while start < size:
        count = min(CHUNK, (size - start) // WIDTH * WIDTH) or size - start
        for k in range(len(along)):
            extra = rest[k] if k < len(rest) else along[:0]
            sum_potential(start, along[k], across[k, first_line:], extra, rows[k, :count])
        if count >= WIDTH:
            points = np.int64(block.ctypes.data) + 16 * start
            _call(code, points, block.strides[0], others[0], others[1], others[2], count)
        else:
            for j in range(WIDTH):
                line, place = divmod(start + j, n)
                for c in range(len(block)):
                    last[c, j] = block[c, line, place] if j < count else 0
                for k in range(len(along)):
                    rows[k, j] = rows[k, min(j, count - 1)]
            _call(
                code, last.ctypes.data, 16 * WIDTH, others[0], others[1], others[2], np.int64(WIDTH)
            )
            for j in range(count):
                line, place = divmod(start + j, n)
                for c in range(len(block)):
                    block[c, line, place] = last[c, j]
        start += count
