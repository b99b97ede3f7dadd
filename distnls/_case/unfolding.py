"""Users' arrays whose points run from wall to wall, as NumPy's linspace gives them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Region
from distnls._bases.straight import WalledBasis
from distnls._mesh import Mesh

_SAME_PLACE = 1e-3  # of a cell: coordinates may be saved with few digits

Read = Callable[[Region], Complex]


class Unfolded(NamedTuple):
    """The array with its mirror images, which is periodic."""

    mesh: Mesh
    read: Read
    images: list[bool]  # the axes along which it has them
    warnings: tuple[tuple[str, str], ...]


def unfolded(own: Mesh, read: Read, grid: Mesh) -> Unfolded:
    """Along any other axis that meets a wall, it stays periodic, with a warning."""
    box = list(own.box)
    points = list(own.points)
    parities = [0] * own.dim
    warnings = {}
    for axis, basis in enumerate(grid.bases):
        if not isinstance(basis, WalledBasis) or own.walled[axis]:
            continue
        gaps = (own.coordinates(axis)[[0, -1]] - grid.box[axis]) / own.spacing[axis]
        if np.abs(gaps).max() < _SAME_PLACE:
            box[axis] = basis.low, 2 * basis.high - basis.low
            points[axis] = 2 * (points[axis] - 1)
            parities[axis] = basis.parity
        elif np.abs(gaps).min() < 1 + _SAME_PLACE:
            warnings["placed"] = (
                f"The data's points along {AXIS_NAMES[axis]} end at a wall, but neither run from "
                "wall to wall nor lie at the centres of cells. They are continued periodically, "
                "which may spoil them. Save them on such points."
            )

    def with_images(region: Region) -> Complex:
        wanted = [np.arange(part.start, part.stop) for part in region]
        placed = zip(wanted, own.points, strict=True)
        sources = [np.where(j < n, j, 2 * (n - 1) - j) for j, n in placed]
        spans = [slice(j.min(), j.max() + 1) if len(j) else slice(0, 0) for j in sources]
        block = read(tuple(spans))
        for axis, (j, source, span) in enumerate(zip(wanted, sources, spans, strict=True)):
            signs = np.where(j == source, 1, parities[axis]).reshape(
                -1, *[1] * (own.dim - 1 - axis)
            )
            block = signs * block.take(source - span.start, axis=1 + axis)
        return block

    images = list(map(bool, parities))
    mesh = Mesh.of(box, points, own.walls)
    return Unfolded(mesh, with_images if any(images) else read, images, tuple(warnings.items()))
