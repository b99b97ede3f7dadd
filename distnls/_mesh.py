"""A box with its points, and the ways to share it among ranks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from distnls._arrays import Flags, Real
from distnls._bases.basis import MARGIN, Basis
from distnls._bases.radial import PointBasis, RadialBasis, radial_basis
from distnls._bases.straight import PERIODIC, StraightBasis, straight_basis
from distnls._bases.symmetry import Symmetry, round_axes
from distnls._errors import InputError

Box = tuple[tuple[float, float], ...]
INTERIOR = 1 - MARGIN  # the share of each axis, in x and in k, that is not its edge
_LEAST_NODES = 4  # on a ray
_SIZE_ROUND_OFF = 1e-9  # a size that is exceeded by no more than this is enough


@dataclass(frozen=True)
class Mesh:
    """The tensor product of a basis on each axis.

    With a symmetry, `box` and `points` are still those of the whole space, which it resolves as
    well. A field has the `shape` of the nodes: those of a ray, and one on each other round axis.
    """

    box: Box
    points: tuple[int, ...]
    walls: tuple[str, ...] = ()  # the kind of each axis; empty if all are periodic
    symmetry: Symmetry | None = None

    @classmethod
    def of(
        cls,
        box: Iterable[Iterable[float]],
        points: Iterable[int],
        walls: Iterable[str] = (),
        symmetry: Symmetry | None = None,
    ) -> "Mesh":
        """From any sequences. The round axes all get the farthest end and the finest spacing."""
        kinds = tuple(walls)
        ends = [(float(a), float(b)) for a, b in box]
        counts = [int(n) for n in points]
        if symmetry:
            axes = round_axes(symmetry.kind, len(ends))
            radius = max(abs(end) for axis in axes for end in ends[axis])
            spacing = min((ends[axis][1] - ends[axis][0]) / counts[axis] for axis in axes)
            for axis in axes:
                ends[axis] = -radius, radius
                counts[axis] = 2 * max(math.ceil(radius / spacing - _SIZE_ROUND_OFF), _LEAST_NODES)
        return cls(tuple(ends), tuple(counts), kinds if set(kinds) - {PERIODIC} else (), symmetry)

    def with_points(self, points: Iterable[int]) -> "Mesh":
        return self.with_box(self.box, points)

    def with_box(self, box: Iterable[Iterable[float]], points: Iterable[int]) -> "Mesh":
        return Mesh.of(box, points, self.walls, self.symmetry)

    def with_charges(self, charges: Iterable[int]) -> "Mesh":
        assert self.symmetry is not None
        return replace(self, symmetry=replace(self.symmetry, charges=tuple(charges)))

    def of_component(self, component: int) -> "Mesh":
        if self.symmetry is None or len(set(self.symmetry.charges)) == 1:
            return self
        return self.with_charges([self.symmetry.charges[component]])

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        sides = zip(self.walls or (PERIODIC,) * self.dim, self.box, self.points, strict=True)
        bases: list[Basis] = [straight_basis(wall, *ends, n) for wall, ends, n in sides]
        if self.symmetry:
            *needless, ray = self.round_axes
            for axis in needless:
                bases[axis] = PointBasis(*self.box[axis], 1)
            size = self.box[ray][1], self.points[ray] // 2, len(self.round_axes)
            bases[ray] = radial_basis(*size, self.symmetry.charges)
        return tuple(bases)

    def straight(self, axis: int) -> StraightBasis:
        """The basis of an axis that is not round."""
        basis = self.bases[axis]
        assert isinstance(basis, StraightBasis)
        return basis

    @property
    def radial(self) -> RadialBasis:
        """The basis of the ray."""
        basis = self.bases[self.round_axes[-1]]
        assert isinstance(basis, RadialBasis)
        return basis

    @property
    def round_axes(self) -> tuple[int, ...]:
        return round_axes(self.symmetry.kind if self.symmetry else None, self.dim)

    @property
    def live_axes(self) -> range:
        """Those along which a field has more than one node. Any ray is the first of them."""
        return range(max(self.round_axes, default=0), self.dim)

    @property
    def live_dim(self) -> int:
        return len(self.live_axes)

    @property
    def walled(self) -> Flags:
        return np.array([wall != PERIODIC for wall in self.walls or (PERIODIC,) * self.dim])

    @property
    def is_round(self) -> Flags:
        return np.isin(range(self.dim), self.round_axes)

    def on_every_axis(self, values: NDArray[Any]) -> NDArray[Any]:
        """Of some that have one for each axis: every round axis gets that of the ray."""
        if self.symmetry is None:
            return values
        return np.where(self.is_round, values[self.round_axes[-1]], values)

    @property
    def first_point(self) -> Real:
        return np.array([basis.nodes()[0] for basis in self.bases])

    @property
    def dim(self) -> int:
        return len(self.points)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(basis.count for basis in self.bases)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lengths(self) -> Real:
        return np.array([b - a for a, b in self.box])

    @property
    def spacing(self) -> Real:
        return np.asarray(self.lengths / self.points)

    @property
    def cell(self) -> float:
        """The weight of each point in an integral, but for the `shares` along a ray."""
        return float(math.prod(basis.weight for basis in self.bases))

    @property
    def top_wavenumbers(self) -> Real:
        return np.asarray(np.pi / self.spacing)

    def coordinates(self, axis: int) -> Real:
        return self.bases[axis].nodes()

    def wavenumbers(self, axis: int) -> Real:
        return self.bases[axis].wavenumbers()

    def process_grid(self, ranks: int) -> tuple[int, ...]:
        counts = process_grid(self.shape, ranks)
        if counts is None:
            raise InputError(
                f"grid.points = {list(self.points)} cannot be shared among {ranks} ranks. "
                f"Use more points, or a rank count that fits: {fitting_ranks(self.shape)}."
            )
        return counts


def mesh_attributes(mesh: Mesh) -> dict[str, Any]:
    """For a stored field, whose points they place."""
    attributes: dict[str, Any] = {"box": mesh.box}
    if mesh.walls:
        attributes["walls"] = " ".join(mesh.walls)
    if mesh.symmetry:
        attributes |= {"symmetry": mesh.symmetry.kind, "charges": mesh.symmetry.charges}
    return attributes


def stored_mesh(attributes: Mapping[str, Any], shape: Sequence[int]) -> Mesh:
    """Of a field of that shape, which may have an axis of components first."""
    box = attributes["box"]
    points = list(shape[-len(box) :])
    symmetry = None
    if "symmetry" in attributes:
        symmetry = Symmetry(attributes["symmetry"], tuple(map(int, attributes["charges"])))
        points[round_axes(symmetry.kind, len(box))[-1]] *= 2
    return Mesh.of(box, points, str(attributes.get("walls", "")).split(), symmetry)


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


def is_one_line(shape: Sequence[int]) -> bool:
    """Then rank 0 holds it, and the others nothing."""
    return math.prod(shape[:-1]) == 1


def process_grid(points: Sequence[int], ranks: int) -> tuple[int, ...] | None:
    """Ranks along each axis but the last: slabs in 2-D, the squarest pencils that fit in 3-D.

    A transpose moves a split to the next axis, so each count must fit on two axes.
    """
    if is_one_line(points):
        return (1,) * (len(points) - 1)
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
    if is_one_line(points):
        return "1 (a 1-D or radial case computes on one rank)"
    if len(points) == 2 or points[0] == 1:
        return f"1 to {min(points[-2:])}"
    first = min(points[:2])
    second = min(points[1:])
    return f"any product a·b with a ≤ {first} and b ≤ {second}, so at most {most_ranks(points)}"
