"""Vortices and phases of a 2-D field that is shared among ranks."""

import numpy as np

from distnls._arrays import LARGE_SLAB, Complex, slabs
from distnls._diagnostics.pictures.vortices import HALO, Phases, Strip, phases_of
from distnls._mesh import Gauge
from distnls._parallel.grid import Grid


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


def shared_phases(grid: Grid, field: Complex, gauge: Gauge | None) -> Phases:
    strips = _strips(grid, field)
    return phases_of(grid.mesh, lambda: strips, gauge, np.zeros(2), grid.team.collect)
