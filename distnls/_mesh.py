"""A box with its points, and the ways to share it among ranks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from distnls._arrays import Flags, Real
from distnls._bases import PERIODIC, Basis, WalledBasis, basis_of
from distnls._errors import InputError

Box = tuple[tuple[float, float], ...]
MARGIN = 0.1  # the share of each axis, in x and in k, that counts as its edge
INTERIOR = 1 - MARGIN  # the share that does not
_SIZE_ROUND_OFF = 1e-9  # a size that is exceeded by no more than this is enough


@dataclass(frozen=True)
class Mesh:
    """The tensor product of a basis on each axis."""

    box: Box
    points: tuple[int, ...]
    walls: tuple[str, ...] = ()  # the kind of each axis; empty if all are periodic

    @classmethod
    def of(
        cls, box: Iterable[Iterable[float]], points: Iterable[int], walls: Iterable[str] = ()
    ) -> "Mesh":
        """From any sequences, such as those read from a file."""
        kinds = tuple(walls)
        ends = tuple((float(a), float(b)) for a, b in box)
        return cls(ends, tuple(int(n) for n in points), kinds if set(kinds) - {PERIODIC} else ())

    def with_points(self, points: Iterable[int]) -> "Mesh":
        return Mesh.of(self.box, points, self.walls)

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        sides = zip(self.walls or (PERIODIC,) * self.dim, self.box, self.points, strict=True)
        return tuple(basis_of(wall, *ends, n) for wall, ends, n in sides)

    @property
    def walled(self) -> Flags:
        return np.array([isinstance(basis, WalledBasis) for basis in self.bases])

    @property
    def first_point(self) -> Real:
        return np.asarray(np.array(self.box)[:, 0] + self.walled * self.spacing / 2)

    @property
    def dim(self) -> int:
        return len(self.points)

    @property
    def size(self) -> int:
        return math.prod(self.points)

    @property
    def lengths(self) -> Real:
        return np.array([b - a for a, b in self.box])

    @property
    def spacing(self) -> Real:
        return np.asarray(self.lengths / self.points)

    @property
    def cell(self) -> float:
        """The weight of each point in an integral."""
        return float(math.prod(basis.weight for basis in self.bases))

    @property
    def top_wavenumbers(self) -> Real:
        return np.array([basis.top_wavenumber for basis in self.bases])

    def coordinates(self, axis: int) -> Real:
        return self.bases[axis].nodes()

    def wavenumbers(self, axis: int) -> Real:
        return self.bases[axis].wavenumbers()


def wall_attributes(mesh: Mesh) -> dict[str, str]:
    """For a stored field, whose points they place. A periodic box has none."""
    return {"walls": " ".join(mesh.walls)} if mesh.walls else {}


def stored_walls(attributes: Mapping[str, Any]) -> list[str]:
    return str(attributes.get("walls", "")).split()


class Twist(NamedTuple):
    """Along one axis, the field times exp(i·angles) is a Fourier series with shifted wavenumbers.

    Each has an axis of components first, which may be of length 1; or it is None for 0.
    """

    angles: Real | None
    shifts: Real | None  # one for each line


class Gauge(Protocol):
    """What a vector potential does to a field's Fourier series, on the tensor grid of `axes`."""

    def twist(self, axis: int, axes: Sequence[Real]) -> Twist: ...

    def about(self, centre: Real, axes: Sequence[Real]) -> Real: ...


@dataclass(frozen=True)
class MovedGauge:
    """That of a field whose values are those at x + `moved`."""

    gauge: Gauge
    moved: Real

    def twist(self, axis: int, axes: Sequence[Real]) -> Twist:
        return self.gauge.twist(axis, self._places(axes))

    def about(self, centre: Real, axes: Sequence[Real]) -> Real:
        return self.gauge.about(centre + self.moved, self._places(axes))

    def _places(self, axes: Sequence[Real]) -> list[Real]:
        return [x + move for x, move in zip(axes, self.moved, strict=True)]


def fast_size(least: float) -> int:
    """The next of the sizes for which FFTW is at its fastest: {4, 5, 7}·2^k, 24, 48 and 96."""
    least = max(least, 16)
    unit: int = 2 ** (math.floor(math.log2(least)) - 2)
    size = int(math.ceil(least / unit - _SIZE_ROUND_OFF) * unit)
    return size + unit if size > 128 and size % 3 == 0 else size


def process_grid(points: Sequence[int], ranks: int) -> tuple[int, ...] | None:
    """Ranks along each axis but the last: slabs in 2-D, the squarest pencils that fit in 3-D.

    A transpose moves a split to the next axis, so each count must fit on two axes.
    """
    if len(points) == 1:
        return ()
    limits = [min(points[axis : axis + 2]) for axis in range(len(points) - 1)]
    if len(points) == 2:
        return (ranks,) if ranks <= limits[0] else None
    for small in range(math.isqrt(ranks), 0, -1):
        for pair in ((ranks // small, small), (small, ranks // small)):
            if math.prod(pair) == ranks and pair[0] <= limits[0] and pair[1] <= limits[1]:
                return pair
    return None


def most_ranks(points: Sequence[int]) -> int:
    return math.prod(min(points[axis : axis + 2]) for axis in range(len(points) - 1))


def fitting_ranks(points: Sequence[int]) -> str:
    """The rank counts that fit, in words."""
    if len(points) == 1:
        return "1 (a 1-D case computes on one rank)"
    if len(points) == 2:
        return f"1 to {min(points)}"
    first = min(points[:2])
    second = min(points[1:])
    return f"any product a·b with a ≤ {first} and b ≤ {second}, so at most {most_ranks(points)}"


def require_process_grid(points: Sequence[int], ranks: int) -> tuple[int, ...]:
    counts = process_grid(points, ranks)
    if counts is None:
        raise InputError(
            f"grid.points = {list(points)} cannot be shared among {ranks} ranks. "
            f"Use more points, or a rank count that fits: {fitting_ranks(points)}."
        )
    return counts
