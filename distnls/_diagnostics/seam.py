"""How a field's two ends meet across the periodic boundary."""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._parallel.sweeps import Fourier


class Seam(NamedTuple):
    """For each axis."""

    misfit: Real  # the share of the L² norm that the grid misses there, for a jump or a kink
    jump: Real  # the step across it, over the field's root mean square; 0 if it is no steeper


def seam_of(fourier: Fourier, field: Complex, total: float) -> Seam:
    """`total` is ∫|field|²."""
    mesh = fourier.grid.mesh
    sums = np.zeros((3, mesh.dim))
    for sweep in fourier.outward(field):
        for _, block in sweep.blocks(field, store=False):
            ends = block[..., np.arange(-3, 4) % sweep.n].reshape(-1, 7)
            steps = np.sum(np.abs(np.diff(ends)) ** 2, axis=0)
            sixth = np.sum(np.abs(np.diff(ends, 6) / 10) ** 2)
            sums[:, sweep.axis] += sixth, steps[2], steps[1] + steps[3]
    sixth, across, beside = fourier.grid.team.sum(sums) * mesh.cell / total
    return Seam(np.sqrt(sixth), np.sqrt(across * mesh.points) * (across > 8 * beside))
