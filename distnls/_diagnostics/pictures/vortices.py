"""The vortices of a 2-D field: the zeros round which its phase winds, inside its bulk."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.sparse.csgraph import connected_components

from distnls._arrays import Complex, Real, densities
from distnls._bases.straight import WalledBasis
from distnls._mesh import Gauge, Mesh
from distnls._physics.gauges import LabGauge

HALO = 4  # rows, on both sides of a strip
_BULK = 0.02  # of the peak density: a vortex has at least this much all round it
_NOISE = 1e-5  # of the peak modulus
_MOST_MAPPED = 1024  # points on an axis of the bulk's map, which every rank holds
_MOST_SHOWN = 256  # and of the phase's picture, which is stored
_NODES = np.arange(1 - HALO, HALO + 1)  # of the interpolant round the cell from 0 to 1
_BASIS = np.linalg.inv(np.vander(_NODES, increasing=True).astype(float))
_EMPTY = 1e-12  # of the densest component's peak: a fainter component has no bulk
_CORE_ON_RIM = 0.05  # the most of the box's rim that a core covers; the outside covers more
_NEWTON_STEPS = 40  # a multiple zero is approached only linearly
_SINGULAR = 1e-9  # a Jacobian's smaller singular value against its larger: no step goes that way
_LONGEST_STEP = 0.5  # of a cell, so that Newton's method does not leap to another zero
_NEAR_THE_CELL = (-1.5, 2.5)  # where the interpolant is good
_SETTLED = 1e-9  # of a cell: far finer than the interpolant is
_SAME_VORTEX = 0.8  # cells: the grid cannot tell nearer zeros apart
_COMPONENTS_APART = 9  # cells, along an axis of their own, so that their vortices never merge
_COMPONENTS_PERIOD = 999  # of that axis: beyond the last component
_NODAL_LINE = 1e-4  # ∇Re and ∇Im that are this near to parallel mark no vortex

Gather = Callable[[Any], list[Any]]  # every rank's value


class Strip(NamedTuple):
    """Some whole rows of a field, with a halo."""

    first: int
    padded: Complex

    def every(self, strides: list[int]) -> Complex:
        return self.padded[:, HALO + -self.first % strides[0] : -HALO : strides[0], :: strides[1]]


@dataclass(frozen=True)
class Vortices:
    """`position` has a row (x, y) for each. `component` counts from 0."""

    position: Real
    charge: Any
    component: Any

    @classmethod
    def of(cls, rows: Any) -> "Vortices":
        table = np.reshape(rows, (-1, 4)).astype(float)
        return cls(table[:, :2], table[:, 2].astype(int), table[:, 3].astype(int))

    def __len__(self) -> int:
        return len(self.charge)

    @property
    def table(self) -> Real:
        return np.column_stack([self.position, self.charge, self.component])

    def as_dicts(self) -> list[dict[str, Any]]:
        return [
            {"x": x, "y": y, "charge": int(charge), "component": int(component)}
            for x, y, charge, component in self.table.tolist()
        ]


class Phases(NamedTuple):
    """What a picture of the phase shows: φ at some of its points, and its vortices."""

    extent: Real
    values: Complex
    vortices: Vortices


def _alone(value: Any) -> list[Any]:
    return [value]


def _thinned(
    mesh: Mesh, strips: Iterable[Strip], most: int, gather: Gather
) -> tuple[Any, list[int]]:
    strides = [-(-n // most) for n in mesh.points]
    own = [strip.every(strides).copy() for strip in strips]
    return np.concatenate([part for share in gather(own) for part in share], axis=1), strides


def phases_of(
    mesh: Mesh,
    strips: Callable[[], Iterable[Strip]],
    gauge: Gauge | None,
    carrier: Real,
    gather: Gather = _alone,
) -> Phases:
    values, strides = _thinned(mesh, strips(), _MOST_SHOWN, gather)
    low = mesh.first_point - mesh.spacing * strides / 2
    extent = np.transpose([low, low + mesh.spacing * strides * values.shape[1:]])
    return Phases(extent, values, find_vortices(mesh, strips, gauge, carrier, gather))


def find_vortices(
    mesh: Mesh,
    strips: Callable[[], Iterable[Strip]],
    gauge: Gauge | None,
    carrier: Real,
    gather: Gather = _alone,
) -> Vortices:
    """`strips` gives this rank's, in order. The wave exp(i carrier·x) need not be resolved."""
    sketch, strides = _thinned(mesh, strips(), _MOST_MAPPED, gather)
    rho = densities(sketch)
    peaks = rho.max(axis=(1, 2))
    maps = [
        _holes(part > _BULK * max(peak, _EMPTY * peaks.max()))
        for part, peak in zip(rho, peaks, strict=True)
    ]
    found = []
    for strip in strips():
        angles = _angles(mesh, strip, gauge, carrier)
        padded = _with_images(mesh, strip)
        for j, (values, holes) in enumerate(zip(padded, maps, strict=True)):
            along = [a[j % len(a)] for a in angles]
            charges = _windings(values, along)
            if mesh.walled[0]:  # the last cell holds the wall
                charges[mesh.points[0] - 1 - strip.first :] = 0
            if mesh.walled[1]:
                charges[:, -1] = 0
            rows, columns = np.nonzero(charges)
            regions = holes[(rows + strip.first) // strides[0], columns // strides[1]]
            for i, k, region in np.transpose([rows, columns, regions])[regions >= 0].tolist():
                patch = _patch(values, along, i, k)
                place = np.array([strip.first + i, k])
                if np.abs(patch[3:5, 3:5]).max() < _NOISE * math.sqrt(peaks[j]) and region:
                    place = np.array(scipy.ndimage.center_of_mass(holes == region)) * strides
                    slant = 1.0
                else:
                    offset, slant = _zero_of(patch)
                    place = place + offset
                found.append((*place, charges[i, k], j, slant))
    return _merged(mesh, np.reshape([row for share in gather(found) for row in share], (-1, 5)))


def _with_images(mesh: Mesh, strip: Strip) -> Complex:
    """With a halo along both axes. Beyond a wall, that is the field's image."""
    first, second = map(mesh.straight, range(2))
    values = strip.padded
    if isinstance(first, WalledBasis):
        rows = np.arange(values.shape[1]) + strip.first - HALO
        inside = np.minimum(rows % (2 * first.count), (-1 - rows) % (2 * first.count))
        signs = np.where(inside == rows, 1, first.parity)[:, None]
        values = signs * values[:, inside - rows[0]]
    columns = np.arange(-HALO, second.count + HALO)
    return second.extended(values).take(columns, axis=2, mode="wrap")


def _holes(bulk: Any) -> Any:
    """0 in the bulk, −1 outside it, and a number for each hole in it."""
    labels, count = scipy.ndimage.label(~bulk)
    rim = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    # In a periodic field a core may lie on the rim, but covers little of it.
    outside = np.bincount(rim, minlength=count + 1) > (
        _CORE_ON_RIM * len(rim) if np.any(rim == 0) else 0
    )
    return np.where(outside[labels] & ~bulk, -1, labels)


def _angles(mesh: Mesh, strip: Strip, gauge: Gauge | None, carrier: Real) -> list[Real]:
    """For each axis, those that leave the field smooth along it."""
    numbers = np.arange(strip.padded.shape[1]) + strip.first, np.arange(mesh.points[1] + 2 * HALO)
    placed = zip(mesh.box, numbers, mesh.spacing, strict=True)
    axes = [low + (n - HALO) * cell for (low, _), n, cell in placed]
    x, y = np.ix_(*axes)
    angles = [-(carrier[0] * x + carrier[1] * y)[None]] * 2
    if not isinstance(gauge, LabGauge):
        return angles
    unwrapped = replace(gauge, wraps=[False] * 2)
    return [own + unwrapped.twist(axis, axes).angles for axis, own in enumerate(angles)]


def _windings(values: Complex, angles: list[Real]) -> Any:
    """Of the phase, round each cell whose lower corner is one of the strip's own points."""
    inner = (slice(HALO, 1 - HALO),) * 2
    rises = []
    phase = np.angle(values[inner])
    for axis, own in enumerate(angles):
        smooth = np.diff(phase + own[inner], axis=axis)
        rises.append(np.rint(smooth / (2 * np.pi)))
    return (np.diff(rises[0], axis=1) - np.diff(rises[1], axis=0)).astype(int)


def _patch(values: Complex, angles: list[Real], i: int, k: int) -> Complex:
    near = np.ix_(HALO + i + _NODES, HALO + k + _NODES)
    along_x, along_y = (own[near] for own in angles)
    middle = slice(HALO - 1, HALO)
    return np.asarray(
        values[near] * np.exp(1j * (along_x[:, middle] + along_y - along_y[:, middle]))
    )


def _zero_of(patch: Complex) -> tuple[Real, float]:
    """Of its interpolant, by Newton's method; and how far from parallel ∇Re and ∇Im are there."""
    series = _BASIS @ patch @ _BASIS.T
    place = np.full(2, 0.5)
    degrees = np.arange(len(_NODES))
    for _ in range(_NEWTON_STEPS):
        powers = place[:, None] ** degrees
        slopes = degrees * np.roll(powers, 1, axis=1)
        value = powers[0] @ series @ powers[1]
        gradient = np.array([slopes[0] @ series @ powers[1], powers[0] @ series @ slopes[1]])
        jacobian = np.array([gradient.real, gradient.imag])
        step = np.linalg.lstsq(jacobian, [value.real, value.imag], rcond=_SINGULAR)[0]
        place = np.clip(place - np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), *_NEAR_THE_CELL)
        if np.abs(step).max() < _SETTLED:
            break
    return place, abs(np.linalg.det(jacobian)) / (np.sum(jacobian**2) or 1)


def _merged(mesh: Mesh, found: Real) -> Vortices:
    """Zeros within a cell are one vortex. A nodal line's windings are round-off, and none."""
    if not len(found):
        return Vortices.of([])
    places = np.column_stack([found[:, :2] % mesh.points, _COMPONENTS_APART * found[:, 3]])
    places[:, :2] %= mesh.points  # a tiny negative one has become the length itself
    tree = scipy.spatial.KDTree(places, boxsize=[*mesh.points, _COMPONENTS_PERIOD])
    near = tree.query_pairs(_SAME_VORTEX, output_type="ndarray")
    links = scipy.sparse.coo_array((np.ones(len(near)), tuple(near.T)), shape=(len(found),) * 2)
    count, groups = connected_components(links, directed=False)
    rows = []
    for own in (found[groups == group] for group in range(count)):
        charge = own[:, 2].sum()
        apart = own[:, :2] - own[0, :2]
        middle = own[0, :2] + np.mean(apart - np.rint(apart / mesh.points) * mesh.points, axis=0)
        if abs(charge) > 1 or (charge and own[:, 4].max() > _NODAL_LINE):
            rows.append((*(mesh.first_point + middle * mesh.spacing), charge, own[0, 3]))
    return Vortices.of(
        sorted(rows, key=lambda row: (row[3], round(row[0] / mesh.spacing[0], 5), row[1]))
    )
