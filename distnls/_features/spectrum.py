"""The features of an array, from its spectrum: high-pass filters at strides 1, 2, 4, …"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np

from distnls._arrays import Real, Region
from distnls._features.features import Features
from distnls._mesh import Mesh

_TILES = {1: 1, 2: 32, 3: 8}  # across the lines, on each axis
_MOST_WINDOWS = {1: 4096, 2: 256, 3: 64}  # along them
_INTERPOLATION_ERROR = 35 / 32768  # of degree 7, in units of the eighth difference
_NOISE = 1e-11  # of the largest value: round-off adds up in high differences


def array_features(mesh: Mesh, read: Callable[[Region], Real]) -> tuple[Features, Features]:
    """What a coarser grid would miss; and what the array itself leaves open between its points."""
    missed = []
    unknown = []
    for axis, n in enumerate(mesh.points):
        for region in _tiles(mesh, axis):
            lines = np.moveaxis(read(region), axis, 0).reshape(n, -1)
            floor = _NOISE * np.abs(lines).max()
            stride = 1
            fine = _filtered(lines, 1, 6)
            while 12 * stride < n:
                coarse = _filtered(lines, 2 * stride, 6)
                heights = _windows(fine, mesh.dim, stride) / 10
                # Where the array is resolved, halving the stride divides the filter by 64.
                peaks = 80 * heights > _windows(coarse, mesh.dim, stride)
                heights = np.where(peaks & (heights > floor), heights, 0.0)
                missed.append(_table(mesh, region, axis, heights, 3 * stride))
                fine = coarse
                stride = 2 * stride
            doubt = _INTERPOLATION_ERROR * _windows(_filtered(lines, 1, 8), mesh.dim, 1)
            unknown.append(_table(mesh, region, axis, np.where(doubt > floor, doubt, 0.0), 1))
    return Features.joined(missed, mesh.dim), Features.joined(unknown, mesh.dim)


def _tiles(mesh: Mesh, axis: int) -> Iterator[Region]:
    def cuts(n: int, parts: int) -> list[slice]:
        side = -(-n // parts)
        return [slice(first, min(first + side, n)) for first in range(0, n, side)]

    return product(
        *(cuts(n, 1 if a == axis else _TILES[mesh.dim]) for a, n in enumerate(mesh.points))
    )


def _filtered(lines: Real, stride: int, order: int) -> Real:
    """For each place on the lines, the largest central difference there; 0 near their ends."""
    n = len(lines)
    half = order * stride // 2
    if n <= 2 * half:
        return np.zeros(n)
    for _ in range(order):
        lines = lines[stride:] - lines[:-stride]
    return np.pad(np.abs(lines).max(axis=1), half)


def _windows(values: Real, dim: int, stride: int) -> Any:
    side = max(4 * stride, -(-len(values) // _MOST_WINDOWS[dim]))
    return np.repeat(np.maximum.reduceat(values, range(0, len(values), side)), side)[: len(values)]


def _table(mesh: Mesh, region: Region, axis: int, heights: Real, cells: int) -> Features:
    """One feature for each run of equal heights."""
    edges = np.flatnonzero(np.diff(heights, prepend=-1.0, append=-1.0))
    tall = heights[edges[:-1]] > 0
    first = edges[:-1][tall]
    last = edges[1:][tall]
    ends = np.array([[[part.start], [part.stop]] for part in region], dtype=float)
    ends = np.repeat(ends, len(first), axis=2)
    ends[axis] = first, last
    corner = mesh.first_point[:, None]
    cell = mesh.spacing[:, None]
    low = corner + cell * ends[:, 0]
    high = corner + cell * ends[:, 1]
    count = len(first)
    spacing = cells * mesh.spacing[axis]
    return Features(
        low,
        high,
        high - low,
        (low + high) / 2,
        np.full(count, axis),
        np.full(count, spacing),
        heights[first],
        np.zeros(count, dtype=bool),
        np.full(count, spacing),
    )
