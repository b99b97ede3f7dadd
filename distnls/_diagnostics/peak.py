"""The largest modulus of a field's Fourier series, which lies between the grid's points."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from distnls._arrays import Complex, Real, densities, slabs
from distnls._diagnostics.distributions import with_three_axes
from distnls._kernels.fields import highest_points
from distnls._mesh import Gauge, Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.round.section import on_the_section, section_of

Index = tuple[int, ...]

# Between a summit's two neighbours, so many Chebyshev points hold the shortest wave to 1e-7.
_NODES = chebyshev.chebpts1(13)
# From values at the nodes.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_ZOOM = np.linspace(-1, 1, 17)  # each round looks this closely round the best place so far
_ROUNDS = 6  # they leave 8^−6 of a cell, and the square of that in the value
_SUMMITS = 4  # that are looked at, of those that could be the highest
_SLAB_POINTS = 2**16  # at a time, as the whole density would take half a field's memory
_SAME_HEIGHT = 1e-11  # summits of several slabs that differ by less are alike by a symmetry
_MISJUDGED = 0.1  # the most by which parabolas miss the top of a resolved density


def peak_modulus(grid: Grid, field: Complex, gauge: Gauge | None = None) -> float:
    """Of all components together. Give the `gauge` if its phases are not resolved. Collective."""
    if grid.mesh.symmetry:
        return peak_modulus(section_of(grid).grid, on_the_section(grid, field))
    peak = 0.0
    for index in _summits(grid, field):
        smooth = field
        if gauge:
            place = np.array([grid.mesh.coordinates(a)[j] for a, j in enumerate(index)])
            with grid.team.agreed():
                smooth = field * np.exp(-1j * gauge.about(place, grid.axes))
        peak = max(peak, _highest_density(_at_the_nodes(grid, smooth, index)))
    return float(np.sqrt(peak))


def _summits(grid: Grid, field: Complex) -> list[Index]:
    """The points that are higher than their neighbours, and could be beside the peak."""
    own: list[tuple[float, Index]] = []
    corner = np.array([part.start for part in grid.region])
    points = _SLAB_POINTS if grid.dim > 1 else field.size  # the last axis wraps, so it stays whole
    for rows in slabs(field.shape[1:], points) if field.size else ():
        first = max(rows.start - 1, 0)  # a row more on each side, for the neighbours
        density = densities(field[:, first : rows.stop + 1]).sum(axis=0)
        heights = np.zeros(3 * _SUMMITS)  # each of those two rows may have false ones
        places = np.zeros((len(heights), 3), dtype=np.int64)
        highest_points(with_three_axes(density), heights, places)
        for height, place in zip(heights, places[:, 3 - grid.dim :], strict=True):
            place[0] += first
            is_new = all(abs(height - other) > _SAME_HEIGHT * height for other, _ in own)
            if is_new and rows.start <= place[0] < rows.stop:
                own.append((height, tuple((place + corner).tolist())))
        own = sorted(own, reverse=True)[:_SUMMITS]
    ranked = sorted((summit for share in grid.team.collect(own) for summit in share), reverse=True)
    lowest = ranked[0][0] / (1 + _MISJUDGED)
    return [index for height, index in ranked if height > lowest][: 2 * _SUMMITS]


def _at_the_nodes(grid: Grid, field: Complex, index: Index) -> Complex:
    """The series round one point: an axis of components, then one of nodes for each axis."""
    values = field
    for axis in reversed(range(grid.dim)):
        weights = _weights(grid.mesh, axis, index[axis])[grid.region[axis]]
        values = np.moveaxis(values @ weights, -1, 0)
    own = np.ascontiguousarray(np.moveaxis(values, -1, 0))
    return grid.team.sum(own.view(float)).view(complex)


def _weights(mesh: Mesh, axis: int, point: int) -> Complex:
    basis = mesh.straight(axis)
    return basis.restricted(np.roll(_weights_at_zero(basis.periodic.count), point, axis=0))


@functools.lru_cache(maxsize=3)
def _weights_at_zero(n: int) -> Complex:
    """Of each of n points, in the series at each node."""
    waves = np.exp(2j * np.pi * np.outer(np.fft.fftfreq(n), _NODES))
    return np.asarray(np.fft.fft(waves, axis=0).real / n, dtype=complex)


def _highest_density(at_the_nodes: Complex) -> float:
    centre: Sequence[float] = np.zeros(at_the_nodes.ndim - 1).tolist()
    for zoom in range(_ROUNDS):
        places = [np.clip(c + _ZOOM / 8**zoom, -1, 1) for c in centre]
        values = at_the_nodes
        for x in places:
            values = np.moveaxis(values, 1, -1) @ _interpolation(x)
        rho = densities(values).sum(axis=0)
        best = np.unravel_index(np.argmax(rho), rho.shape)
        centre = [x[j] for x, j in zip(places, best, strict=True)]
    return float(rho[best])


def _interpolation(places: Real) -> Real:
    """From the nodes to these places."""
    polynomials = np.cos(np.outer(np.arange(len(_NODES)), np.arccos(places)))
    return np.asarray(_TO_SERIES.T @ polynomials)
