"""Run machine code that was made for one equation over a block of lines."""

import numpy as np

from distnls._arrays import Complex, Real
from distnls._kernels.emit import address_of, call
from distnls._kernels.jit import inlined, kernel
from distnls._kernels.vector_math import WIDTH

CHUNK = 1024  # points whose rows are filled at a time, in L1


@inlined
def _fill_row(start: int, along: Real, across: Real, rest: Real, out: Real) -> None:
    """Its values at the points from `start` on, counted through the lines."""
    done = 0
    while done < out.size:
        line, first = divmod(start + done, along.size)
        stretch = out[done : done + along.size - first]
        varying = along[first:]
        level = across[line]
        for j in range(stretch.size):
            stretch[j] = varying[j] + level
        done += stretch.size
    extra = rest.ravel()[start : start + out.size]
    for j in range(extra.size):
        out[j] += extra[j]


@kernel(
    "void(i8, c16[:, :, :], i8, f8[:, ::1], f8[:, ::1], f8[:, :, ::1], "
    "f8[::1], f8[:, ::1], f8[:, ::1], c16[:, ::1])",
    on_demand=True,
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
    n = block.shape[2]
    size = block.shape[1] * block.shape[2]
    start = 0
    others = address_of(rows), address_of(scalars), address_of(sums)
    while start < size:
        count = min(CHUNK, (size - start) // WIDTH * WIDTH) or size - start
        for k in range(len(along)):
            extra = rest[k] if k < len(rest) else along[:0]
            _fill_row(start, along[k], across[k, first_line:], extra, rows[k, :count])
        if count >= WIDTH:
            points = address_of(block) + 16 * start
            call(code, points, block.strides[0], others[0], others[1], others[2], count)
        else:
            for j in range(WIDTH):
                line, place = divmod(start + j, n)
                for c in range(len(block)):
                    last[c, j] = block[c, line, place] if j < count else 0
                for k in range(len(along)):
                    rows[k, j] = rows[k, min(j, count - 1)]
            call(
                code, address_of(last), 16 * WIDTH, others[0], others[1], others[2], np.int64(WIDTH)
            )
            for j in range(count):
                line, place = divmod(start + j, n)
                for c in range(len(block)):
                    block[c, line, place] = last[c, j]
        start += count
