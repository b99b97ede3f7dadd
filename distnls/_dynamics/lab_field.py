"""The true φ, from the field that a frame holds."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from distnls._arrays import Complex, slabs
from distnls._dynamics.planning.plan import Plan
from distnls._parallel.grid import Grid
from distnls._physics.gauges import MovingGauge
from distnls._storage.fields import rows_in


def lab_field(plan: Plan, grid: Grid, field: Complex, t: float) -> Callable[[slice], Complex]:
    """It gives some rows of this rank's block at a time, so that no second field is held."""
    if plan.case.grid.frame == "lab":
        return rows_in(field)
    _, momentum, action = plan.frame.placement(t)
    epsilon = plan.equation.epsilon
    gauge = plan.gauge(grid.mesh.box, t)
    waves = [np.exp(1j * p / epsilon * xi) for p, xi in zip(momentum, grid.axes, strict=True)]
    first = waves[0] * cmath.exp(1j * action / epsilon)
    x, *others = grid.axes

    def in_rows(rows: slice) -> Complex:
        values: Complex = math.prod(np.ix_(first[rows], *waves[1:]), start=field[:, rows])
        if isinstance(gauge, MovingGauge):
            values *= np.exp(1j * gauge.phase([x[rows], *others]))
        return values

    return in_rows


def frame_field(plan: Plan, grid: Grid, phi: Complex, t: float) -> None:
    """The way back, in place."""
    phases = lab_field(plan, grid, np.broadcast_to(1 + 0j, phi.shape), t)
    for rows in slabs(grid.shape):
        phi[:, rows] *= phases(rows).conj()
