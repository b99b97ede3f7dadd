"""Small pictures of |φ|²: the whole box, and a close-up of each soliton."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from distnls._arrays import Complex, Real, Region, densities
from distnls._mesh import Mesh
from distnls._physics.profile import FreeState

# The most bins along an axis. Every sample stores them, so they are few.
_WHOLE_BINS = 192
_CLOSE_UP_BINS = 96  # an inset is smaller
LINE_BINS = 2048  # a line costs little, and this is finer than a figure's pixels
_OUTSIDE_CLOSE_UP = 0.003  # of a soliton's L² norm: too faint to see


@dataclass(frozen=True)
class View:
    """|φ|² in bins over `extent`, along one or two `axes` and integrated over any other."""

    axes: tuple[int, ...]
    extent: Real
    by_component: Real
    close_up: bool

    @property
    def density(self) -> Real:
        return np.asarray(self.by_component.sum(axis=0))


def close_up_radius(state: FreeState, epsilon: float) -> float:
    return epsilon * state.reach(_OUTSIDE_CLOSE_UP)


def views(
    mesh: Mesh,
    components: int,
    blocks: Iterable[tuple[Region, Complex]],
    spots: Iterable[tuple[Real, float]],
) -> list[View]:
    """What these blocks add to each view. `spots` are the close-ups' centres and half-widths."""
    planes = list(itertools.combinations(range(mesh.dim), min(mesh.dim, 2)))
    whole = [range(n) for n in mesh.points]
    canvases = [_Canvas(mesh, components, whole, axes, close_up=False) for axes in planes]
    if mesh.dim == 1:  # a line's bins are fine enough
        spots = ()
    for centre, radius in spots:
        counts = np.minimum(np.ceil(2 * radius / mesh.spacing), mesh.points).astype(int)
        firsts = np.rint((centre - radius - mesh.first_point) / mesh.spacing).astype(int)
        firsts = np.clip(firsts, 0, mesh.points - counts)
        window = [range(first, first + count) for first, count in zip(firsts, counts, strict=True)]
        canvases.append(_Canvas(mesh, components, window, planes[0], close_up=True))
    for region, block in blocks:
        density = densities(block)
        for canvas in canvases:
            canvas.add(region, density)
    return [canvas.view for canvas in canvases]


class _Canvas:
    def __init__(
        self,
        mesh: Mesh,
        components: int,
        window: list[range],
        axes: tuple[int, ...],
        close_up: bool,
    ) -> None:
        most = _CLOSE_UP_BINS if close_up else _WHOLE_BINS if mesh.dim > 1 else LINE_BINS
        self._window = window
        self._widths = [-(-len(window[a]) // most) for a in axes]  # points in a bin
        shape = [-(-len(window[a]) // width) for a, width in zip(axes, self._widths, strict=True)]
        extent = [
            mesh.first_point[a]
            + (window[a].start - 0.5 + np.array([0, n * width])) * mesh.spacing[a]
            for a, n, width in zip(axes, shape, self._widths, strict=True)
        ]
        self._hidden = tuple(a for a in range(mesh.dim) if a not in axes)
        self._weight = np.prod(mesh.spacing[list(self._hidden)]) / np.prod(self._widths)
        self.view = View(axes, np.array(extent), np.zeros((components, *shape)), close_up)

    def add(self, region: Region, density: Real) -> None:
        placed = zip(region, self._window, strict=True)
        seen = [range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in placed]
        if not all(seen):
            return
        parts = zip(seen, region, strict=True)
        inside = density[:, *(slice(a.start - b.start, a.stop - b.start) for a, b in parts)]
        sums = inside.sum(axis=tuple(1 + axis for axis in self._hidden))
        covered = []
        for place, (axis, width) in enumerate(zip(self.view.axes, self._widths, strict=True)):
            first = seen[axis].start - self._window[axis].start
            bins = (first + np.arange(len(seen[axis]))) // width
            if width > 1:
                sums = np.add.reduceat(sums, np.flatnonzero(np.diff(bins, prepend=-1)), 1 + place)
            covered.append(slice(bins[0], bins[-1] + 1))
        self.view.by_component[:, *covered] += sums * self._weight
