"""Pictures that need more than a rank's own block: a 2-D field's phases, and a round field."""

import numpy as np

from distnls._arrays import LARGE_SLAB, Complex, slabs
from distnls._diagnostics.pictures.sketch import sketched_mesh
from distnls._diagnostics.pictures.vortices import HALO, Phases, Strip, phases_of
from distnls._mesh import Gauge, Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.round.section import sampled_in_whole_space


def _strips(grid: Grid, field: Complex) -> list[Strip]:
    padded = field
    for done in range(HALO):  # a row at a time, as a rank may have only one
        before = grid.team.from_neighbour(padded[:, -1 - 2 * done], 1)
        after = grid.team.from_neighbour(padded[:, 2 * done], -1)
        padded = np.concatenate([before[:, None], padded, after[:, None]], axis=1)
    return [
        Strip(grid.region[0].start + rows.start, padded[:, rows.start : rows.stop + 2 * HALO])
        for rows in slabs(grid.shape, LARGE_SLAB)
    ]


def in_a_picture(grid: Grid, field: Complex, mesh: Mesh | None = None) -> tuple[Mesh, Complex]:
    """A round field on few points of the whole space, on every rank. `mesh` has its charges."""
    whole = sketched_mesh(grid.mesh)
    axes = [whole.coordinates(axis) for axis in range(whole.dim)]
    return whole, sampled_in_whole_space(grid, mesh or grid.mesh, field, axes)


def shared_phases(grid: Grid, field: Complex, gauge: Gauge | None) -> Phases:
    if grid.mesh.symmetry:
        mesh, whole = in_a_picture(grid, field)
        padded = whole.take(range(-HALO, mesh.points[0] + HALO), axis=1, mode="wrap")
        return phases_of(mesh, lambda: [Strip(0, padded)], None, np.zeros(2))
    strips = _strips(grid, field)
    return phases_of(grid.mesh, lambda: strips, gauge, np.zeros(2), grid.team.collect)
