"""Transform, multiply and transform back, on a tile: one line in each vector lane.

A tile's point is a vector of real parts and one of imaginary parts, so no step shuffles lanes.
Decimation in frequency leaves the spectrum scrambled, and its mirror image takes it back from
there. So the factor is scrambled once, and the field never is.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex
from distnls._kernels.emit import LANES, MachineCode, Writer, machine_code
from distnls._kernels.simd import Lanes, Place

POINT_BYTES = 16 * LANES  # a tile's point: a complex number for each lane
_LARGEST_RADIX = 8 if LANES == 8 else 4  # as many points as the registers hold


class Point(NamedTuple):
    real: Lanes
    imag: Lanes

    def plus(self, other: "Point") -> "Point":
        return Point(self.real + other.real, self.imag + other.imag)

    def minus(self, other: "Point") -> "Point":
        return Point(self.real - other.real, self.imag - other.imag)

    def scaled(self, factor: float) -> "Point":
        return Point(self.real * factor, self.imag * factor)

    def times_i(self, sign: int) -> "Point":
        return Point(self.imag * -float(sign), self.real * float(sign))

    def weighted(self, factors: Place, index: int) -> "Point":
        """A real number for each lane, from an array."""
        weights = factors.load(LANES, LANES * index)
        return Point(self.real * weights, self.imag * weights)

    def times(self, factors: Place, index: int, sign: int = 1) -> "Point":
        """A complex number from an array; or with the sign −1, its conjugate."""
        c = factors.spread(LANES, 2 * index)
        s = factors.spread(LANES, 2 * index + 1) * float(sign)
        return Point(self.real * c - self.imag * s, self.real * s + self.imag * c)


def radices(n: int) -> list[int] | None:
    """From the outermost pass to the innermost. None for a size that is left to FFTW."""
    if n % 4:
        return None
    factors: list[int] = []
    for prime in (7, 5, 3):
        while n % prime == 0:
            factors = [*factors, prime]
            n = n // prime
    if n & (n - 1):
        return None
    powers: list[int] = []
    while n > 1:
        radix = 4 if n == 16 else min(n, _LARGEST_RADIX)
        powers = [radix, *powers]
        n = n // radix
    return factors + powers


def scrambled_order(n: int) -> Any:
    """The index of the wavenumber at each place of the scrambled spectrum."""
    order = np.zeros(1, dtype=int)
    for radix in reversed(radices(n) or []):
        order = (np.arange(radix)[:, None] + radix * order).ravel()
    return order


@functools.lru_cache(maxsize=64)
def convolution(n: int, by_lane: bool = False) -> MachineCode:
    """It takes the addresses of a tile, and of a scrambled factor that includes the 1/n.

    That is complex, and the same for all lines; or `by_lane` real, and by point and lane.
    """
    passes = radices(n) or []
    sizes = [math.prod(passes[level:]) for level in range(len(passes))]
    twiddles = [
        _roots(np.outer(range(m // r), range(r)), m) for r, m in zip(passes, sizes, strict=True)
    ]
    body = functools.partial(write_convolution, passes, twiddles, by_lane=by_lane)
    return machine_code(body, 2, twiddles)


def _roots(powers: Any, n: int) -> Complex:
    """exp(2πi·powers/n), rounded only once."""
    angles = 8 * np.arctan(np.longdouble(1)) * powers / n
    return np.array(np.cos(angles) + 1j * np.sin(angles), dtype=complex)


def write_convolution(
    passes: list[int],
    twiddles: list[Complex],
    code: Writer,
    tile: Any,
    factor: Any,
    by_lane: bool = False,
) -> None:
    multiply, factor_bytes = (Point.weighted, 8 * LANES) if by_lane else (Point.times, 16)
    radix = passes[0]
    rest = math.prod(passes[1:])

    def load(place: Place) -> list[Point]:
        offsets = range(0, 2 * LANES * rest * radix, 2 * LANES * rest)
        return [Point(place.load(LANES, k), place.load(LANES, k + LANES)) for k in offsets]

    def store(place: Place, points: list[Point]) -> None:
        for k, point in enumerate(points):
            place.store(point.real, 2 * LANES * rest * k)
            place.store(point.imag, 2 * LANES * rest * k + LANES)

    def twiddled(points: list[Point], j: Any, sign: int) -> list[Point]:
        row = code.place(twiddles[0].ctypes.data, (j, 16 * radix))
        return [point.times(row, k, sign) if k else point for k, point in enumerate(points)]

    if rest == 1:
        spectrum = _transform(load(code.place(tile)), -1)
        store(
            code.place(tile),
            _transform([multiply(z, code.place(factor), k) for k, z in enumerate(spectrum)], 1),
        )
        return
    with code.loop(rest) as (j, _):
        place = code.place(tile, (j, POINT_BYTES))
        store(place, twiddled(_transform(load(place), -1), j, -1))
    with code.loop(radix) as (k, _):
        part = (
            code.offset(tile, (k, POINT_BYTES * rest)),
            code.offset(factor, (k, factor_bytes * rest)),
        )
        write_convolution(passes[1:], twiddles[1:], code, *part, by_lane)
    with code.loop(rest) as (j, _):
        place = code.place(tile, (j, POINT_BYTES))
        store(place, _transform(twiddled(load(place), j, 1), 1))


def _transform(points: list[Point], sign: int) -> list[Point]:
    """Σ_j points[j] exp(sign·2πi jk/n), for n = 1, 2, 4, 8 or an odd prime."""
    n = len(points)
    if n % 2:
        return _odd_transform(points, sign)
    even = _transform(points[::2], sign)
    odd = _transform(points[1::2], sign)
    odd = [_turned(point, 8 * k // n, sign) for k, point in enumerate(odd)]
    return [*map(Point.plus, even, odd), *map(Point.minus, even, odd)]


def _turned(point: Point, eighths: int, sign: int) -> Point:
    if eighths >= 2:
        return _turned(point.times_i(sign), eighths - 2, sign)
    return point.plus(point.times_i(sign)).scaled(math.sqrt(0.5)) if eighths else point


def _odd_transform(points: list[Point], sign: int) -> list[Point]:
    """The points j and n − j share a cosine and a sine."""
    n = len(points)
    pairs = range(1, (len(points) + 1) // 2)
    roots = _roots(np.arange(n), n).tolist()
    sums = {j: points[j].plus(points[-j]) for j in pairs}
    gaps = {j: points[j].minus(points[-j]) for j in pairs}
    spectrum = {0: functools.reduce(Point.plus, sums.values(), points[0])}
    for k in pairs:
        even = functools.reduce(
            Point.plus, [sums[j].scaled(roots[j * k % n].real) for j in pairs], points[0]
        )
        odd = functools.reduce(Point.plus, [gaps[j].scaled(roots[j * k % n].imag) for j in pairs])
        spectrum[k] = even.plus(odd.times_i(sign))
        spectrum[n - k] = even.minus(odd.times_i(sign))
    return [spectrum[k] for k in range(n)]
