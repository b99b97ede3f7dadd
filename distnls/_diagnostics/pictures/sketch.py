"""A field at so few of its points that every rank can hold it, to be drawn."""

from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Real, Region
from distnls._mesh import Mesh
from distnls._round_field import whole_space_mesh

_MOST_POINTS = {1: 4096, 2: 256, 3: 64}  # on an axis


class Sketch(NamedTuple):
    axes: list[Real]
    values: Any  # with an axis of components first


def sketched_mesh(mesh: Mesh) -> Mesh:
    """Of the whole space, for a field with a symmetry."""
    return whole_space_mesh(mesh, _MOST_POINTS[mesh.dim])


def sketched_points(mesh: Mesh) -> Region:
    return tuple(slice(0, n, -(-n // _MOST_POINTS[mesh.dim])) for n in mesh.points)


def sketched_axes(mesh: Mesh) -> list[Real]:
    return [mesh.coordinates(axis)[taken] for axis, taken in enumerate(sketched_points(mesh))]


def sketched_share(mesh: Mesh, region: Region, block: Any) -> Any:
    """The sketch's values, with zeros outside this block's region."""
    numbers = [np.arange(taken.stop)[taken] for taken in sketched_points(mesh)]
    inside = [(part.start <= j) & (j < part.stop) for j, part in zip(numbers, region, strict=True)]
    own = [j[kept] - part.start for j, kept, part in zip(numbers, inside, region, strict=True)]
    values = np.zeros((len(block), *map(len, numbers)), dtype=complex)
    values[:, *np.ix_(*inside)] = block[:, *np.ix_(*own)]
    return values
