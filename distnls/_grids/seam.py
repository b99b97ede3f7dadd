"""How a field's two ends meet across the periodic boundary."""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real, quotient
from distnls._parallel.sweeps import Fourier


class Seam(NamedTuple):
    """For each axis, in the component where each is largest."""

    misfit: Real  # the share of the L² norm that the grid misses there, for a jump or a kink
    jump: Real  # the step across it, over the field's root mean square; 0 if it is no steeper


def seam_of(fourier: Fourier, field: Complex) -> Seam:
    grid = fourier.grid
    sums = np.zeros((3, len(field), grid.dim))
    for sweep in fourier.outward(field):
        for _, block in sweep.blocks(field, store=False):
            ends = block[..., np.arange(-3, 4) % sweep.n]
            steps = np.sum(np.abs(np.diff(ends)) ** 2, axis=1).T
            sixth = np.sum(np.abs(np.diff(ends, 6) / 10) ** 2, axis=(1, 2))
            sums[:, :, sweep.axis] += sixth, steps[2], steps[1] + steps[3]
    totals = grid.squared_norms(field)[:, None]
    sixth, across, beside = quotient(grid.team.sum(sums) * grid.mesh.cell, totals)
    jump = np.sqrt(across * grid.mesh.points) * (across > 8 * beside)
    return Seam(np.sqrt(sixth).max(axis=0), jump.max(axis=0))
