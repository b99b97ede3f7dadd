"""Transform, multiply and transform back, on a tile: one line in each vector lane.

A tile's point is a vector of real parts and one of imaginary parts, so no step shuffles lanes.
Decimation in frequency leaves the spectrum scrambled, and its mirror image takes it back from
there. So the factor is scrambled once, and the field never is.

A single line is *folded* into a tile, with its point LANES·j + l in lane l of the tile's point j.
Its transform is that of each lane, then a twiddle, then a short one across the lanes.
"""

import functools
import math
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex
from distnls._kernels.emit import LANES, MachineCode, Writer, machine_code
from distnls._kernels.simd import Lanes, Place

POINT_BYTES = 16 * LANES  # a tile's point: a complex number for each lane
_LARGEST_RADIX = 8 if LANES == 8 else 4  # as many points as the registers hold


class Factor(Enum):
    """What multiplies a tile's spectrum."""

    SHARED = auto()  # a complex number for each point, the same for all lines
    BY_LANE = auto()  # a real one for each point and lane
    FOLDED = auto()  # a complex one for each point and lane, which are those of one line


_FACTOR_BYTES = {Factor.SHARED: 16, Factor.BY_LANE: 8 * LANES, Factor.FOLDED: 16 * LANES}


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
        factor = Point(factors.spread(LANES, 2 * index), factors.spread(LANES, 2 * index + 1))
        return self.product(factor, sign)

    def product(self, other: "Point", sign: int = 1) -> "Point":
        c = other.real
        s = other.imag * float(sign)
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


def can_fold(n: int) -> bool:
    return n % LANES == 0 and radices(n // LANES) is not None


def folded_order(n: int) -> Any:
    """The same for a folded line, by point and lane. Its lanes end in bit-reversed order."""
    bits = LANES.bit_length() - 1
    lanes = np.array([int(f"{lane:0{bits}b}"[::-1], 2) for lane in range(LANES)])
    return (scrambled_order(n // LANES)[:, None] + n // LANES * lanes).ravel()


@functools.lru_cache(maxsize=64)
def convolution(n: int, factor: Factor = Factor.SHARED) -> MachineCode:
    """Of lines of n points.

    It takes the addresses of a tile, and of a scrambled factor that includes the 1/n.
    """
    passes, twiddles = passes_and_twiddles(n, factor)
    body = functools.partial(write_convolution, passes, kind=factor)
    return machine_code(body, 2, twiddles, name=f"convolution-{n}-{factor.name.lower()}")


def passes_and_twiddles(n: int, factor: Factor) -> tuple[list[int], list[Any]]:
    points = n // LANES if factor is Factor.FOLDED else n
    passes = radices(points) or []
    twiddles = []  # from the innermost pass out
    for level in reversed(range(len(passes))):
        size = math.prod(passes[level:])
        radix = passes[level]
        twiddles.append(roots_of_unity(np.outer(range(size // radix), range(radix)), size))
    if factor is Factor.FOLDED:  # the innermost pass has none of its own
        roots = roots_of_unity(np.outer(scrambled_order(points), range(LANES)), n)
        twiddles[0] = np.hstack([roots.real, roots.imag])
    return passes, twiddles


def roots_of_unity(powers: Any, n: int) -> Complex:
    """exp(2πi·powers/n), rounded only once."""
    angles = 8 * np.arctan(np.longdouble(1)) * powers / n
    return np.array(np.cos(angles) + 1j * np.sin(angles), dtype=complex)


class Pass:
    """The outermost of some passes: `rest` short transforms, each of `radix` points."""

    def __init__(self, passes: list[int], code: Writer, tile: Any) -> None:
        self.radix = passes[0]
        self.rest = math.prod(passes[1:])
        self._level = len(passes) - 1
        self._code = code
        self._tile = tile
        self._offsets = range(0, 2 * LANES * self.rest * self.radix, 2 * LANES * self.rest)

    def load(self, j: Any) -> list[Point]:
        place = self._code.place(self._tile, (j, POINT_BYTES))
        return [Point(place.load(LANES, k), place.load(LANES, k + LANES)) for k in self._offsets]

    def store(self, j: Any, points: list[Point]) -> None:
        place = self._code.place(self._tile, (j, POINT_BYTES))
        for k, point in zip(self._offsets, points, strict=True):
            place.store(point.real, k)
            place.store(point.imag, k + LANES)

    def write(self, sign: int) -> None:
        """With the sign −1 towards the spectrum, and with 1 back."""
        with self._code.loop(self.rest) as (j, _):
            if sign < 0:
                self.store(j, self._twiddled(_transform(self.load(j), sign), j, sign))
            else:
                self.store(j, _transform(self._twiddled(self.load(j), j, sign), sign))

    def _twiddled(self, points: list[Point], j: Any, sign: int) -> list[Point]:
        if self.rest == 1:
            return points
        row = self._code.place(self._code.constant(self._level), (j, 16 * self.radix))
        return [point.times(row, k, sign) if k else point for k, point in enumerate(points)]


def write_convolution(
    passes: list[int],
    code: Writer,
    tile: Any,
    factor: Any,
    kind: Factor = Factor.SHARED,
    first: Any = 0,
) -> None:
    """`first` is the place in the whole spectrum at which this part of the tile begins."""
    outer = Pass(passes, code, tile)
    rest = outer.rest

    def multiplied(point: Point, k: int) -> Point:
        factors = code.place(factor, (first, _FACTOR_BYTES[kind]))
        if kind is Factor.SHARED:
            return point.times(factors, k)
        if kind is Factor.BY_LANE:
            return point.weighted(factors, k)
        twiddles = code.place(code.constant(0), (first, POINT_BYTES))
        return _convolved_across_lanes(point, twiddles, factors, 2 * LANES * k)

    if rest == 1:
        spectrum = _transform(outer.load(0), -1)
        outer.store(0, _transform([multiplied(z, k) for k, z in enumerate(spectrum)], 1))
        return
    outer.write(-1)
    with code.loop(outer.radix) as (k, _):
        part = code.offset(tile, (k, POINT_BYTES * rest))
        write_convolution(passes[1:], code, part, factor, kind, code.offset(first, (k, rest)))
    outer.write(1)


def _convolved_across_lanes(point: Point, twiddles: Place, factors: Place, offset: int) -> Point:
    """The factors' real and imaginary parts are in turn; the twiddles' are as a tile has them."""
    twiddle = Point(twiddles.load(LANES, offset), twiddles.load(LANES, offset + LANES))
    pairs = factors.load(2 * LANES, offset)
    factor = Point(*(pairs.shuffle(range(part, 2 * LANES, 2)) for part in (0, 1)))
    gaps = [LANES >> level for level in range(1, LANES.bit_length())]
    point = point.product(twiddle, -1)
    for gap in gaps:
        point = _twiddled_lanes(_butterfly_of_lanes(point, gap), gap, -1)
    point = point.product(factor)
    for gap in reversed(gaps):
        point = _butterfly_of_lanes(_twiddled_lanes(point, gap, 1), gap)
    return point.product(twiddle)


def _butterfly_of_lanes(point: Point, gap: int) -> Point:
    """Two lanes that are `gap` apart become their sum and their difference."""
    partners = [lane ^ gap for lane in range(LANES)]
    signs = point.real.one_each([-1.0 if lane & gap else 1.0 for lane in range(LANES)])
    return Point(*(part * signs + part.shuffle(partners) for part in point))


def _twiddled_lanes(point: Point, gap: int, sign: int) -> Point:
    if gap == 1:
        return point
    roots = roots_of_unity(
        np.array([lane % gap if lane & gap else 0 for lane in range(LANES)]), 2 * gap
    )
    parts = [point.real.one_each(part.tolist()) for part in (roots.real, roots.imag)]
    return point.product(Point(*parts), sign)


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
    roots = roots_of_unity(np.arange(n), n).tolist()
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
