"""Convolutions between walls, in sines or cosines, on a tile that has room for twice its points.

J. Makhoul, IEEE Trans. ASSP 28 (1980) 27: the cosine transform is the Fourier transform V of the
even points followed by the odd ones in reverse. Factors f on the cosines then make V_k into

    (f_k + f_{n−k}) V_k/2 + exp(iπk/n) (f_k − f_{n−k}) V_{n−k}/2.

Sines are the cosines, in reverse order, of the line with its odd points negated. A folded line is
instead continued by its image, and takes a Fourier transform of twice the length.
"""

import functools
import math
from typing import Any

import numpy as np

from distnls._kernels.convolution import (
    POINT_BYTES,
    Factor,
    Pass,
    Point,
    passes_and_twiddles,
    roots_of_unity,
    scrambled_order,
    write_convolution,
)
from distnls._kernels.emit import LANES, MachineCode, Writer, machine_code
from distnls._kernels.simd import Place


def mirrored_order(n: int, parity: int) -> Any:
    """The index of the sine or the cosine at each place of the factor."""
    return scrambled_order(n) if parity > 0 else n - 1 - scrambled_order(n)


@functools.lru_cache(maxsize=64)
def mirrored_convolution(n: int, parity: int, is_folded: bool) -> MachineCode:
    """It is called as a `convolution` is. A folded line's factor is that of 2n points."""
    name = f"mirrored-{n}-{parity}-{is_folded}"
    if is_folded:
        passes, twiddles = passes_and_twiddles(2 * n, Factor.FOLDED)
        return machine_code(functools.partial(_write_folded, passes, parity), 2, twiddles, name)
    passes, twiddles = passes_and_twiddles(n, Factor.SHARED)
    twiddles.append(roots_of_unity(scrambled_order(n), 2 * n))
    return machine_code(functools.partial(_write_reordered, passes, parity), 2, twiddles, name)


def _write_folded(passes: list[int], parity: int, code: Writer, tile: Any, factor: Any) -> None:
    count = math.prod(passes)
    with code.loop(count // 2) as (j, _):
        point = _load(code.place(tile, (j, POINT_BYTES)))
        image = Point(*(part.shuffle(range(LANES - 1, -1, -1)) for part in point))
        _store(code.place(tile, (count - 1, POINT_BYTES), (j, -POINT_BYTES)), image.scaled(parity))
    write_convolution(passes, code, tile, factor, Factor.FOLDED)


def _write_reordered(passes: list[int], parity: int, code: Writer, tile: Any, factor: Any) -> None:
    n = math.prod(passes)
    room = code.offset(tile, (n, POINT_BYTES))

    def places(j: Any) -> list[tuple[Place, Place, float]]:
        """In the tile and in the room, with the sign between them."""
        even = code.place(tile, (j, 2 * POINT_BYTES))
        odd = code.place(tile, (j, 2 * POINT_BYTES), (1, POINT_BYTES))
        rising = code.place(room, (j, POINT_BYTES))
        falling = code.place(room, (n - 1, POINT_BYTES), (j, -POINT_BYTES))
        return [(even, rising, 1.0), (odd, falling, float(parity))]

    with code.loop(n // 2) as (j, _):
        for source, target, sign in places(j):
            _store(target, _load(source).scaled(sign))
    _write_transform(passes, code, room, -1)
    _write_pairs(passes, code, room, factor)
    _write_transform(passes, code, room, 1)
    with code.loop(n // 2) as (j, _):
        for target, source, sign in places(j):
            _store(target, _load(source).scaled(sign))


def _write_transform(passes: list[int], code: Writer, tile: Any, sign: int) -> None:
    """With the sign −1 to the scrambled spectrum, and with 1 back."""
    outer = Pass(passes, code, tile)
    if sign < 0:
        outer.write(sign)
    if len(passes) > 1:
        with code.loop(outer.radix) as (k, _):
            part = code.offset(tile, (k, POINT_BYTES * outer.rest))
            _write_transform(passes[1:], code, part, sign)
    if sign > 0:
        outer.write(sign)


def _write_pairs(passes: list[int], code: Writer, spectrum: Any, factor: Any) -> None:
    """Scrambled, k and n − k lie opposite each other in the stretch that each pass adds."""
    turns = code.constant(len(passes))
    ends = np.cumprod([1, *reversed(passes)]).tolist()
    for start, end in zip([0, *ends], ends, strict=False):
        with code.loop((end - start + 1) // 2) as (j, _):
            pair = code.offset(start, (j, 1)), code.offset(end - 1, (j, -1))
            here, there = (code.place(spectrum, (p, POINT_BYTES)) for p in pair)
            f, g = (_spread(code.place(factor, (p, 16))).scaled(0.5) for p in pair)
            turn = _spread(code.place(turns, (pair[0], 16)))
            u = _load(here)
            v = _load(there)
            mean = f.plus(g)
            gap = f.minus(g)
            _store(here, u.product(mean).plus(v.product(turn).product(gap)))
            _store(there, v.product(mean).plus(u.product(turn, -1).product(gap)))


def _load(place: Place) -> Point:
    return Point(place.load(LANES), place.load(LANES, LANES))


def _spread(place: Place) -> Point:
    """One complex number, in every lane."""
    return Point(place.spread(LANES, 0), place.spread(LANES, 1))


def _store(place: Place, point: Point) -> None:
    place.store(point.real)
    place.store(point.imag, LANES)
