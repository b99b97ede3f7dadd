"""How a field's two ends meet across the periodic boundary, or meet its images at walls."""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real, quotient
from distnls._parallel.sweeps import Fourier


class Seam(NamedTuple):
    """For each axis, in the component where each is largest."""

    misfit: Real  # the share of the L² norm that the grid misses there, for a jump or a kink
    jump: Real  # the step across it, over the field's root mean square; 0 if it is no steeper
    place: Real  # of that step: the lower face, or else the upper wall


def seam_of(fourier: Fourier, field: Complex) -> Seam:
    grid = fourier.grid
    sums = np.zeros((3, 2, len(field), grid.dim))  # for each face
    for sweep in fourier.outward(field):
        for _, block in sweep.blocks(field, store=False):
            lines = sweep.basis.extended(block)
            for face, first in enumerate(range(0, lines.shape[-1], sweep.n)):
                ends = lines.take(first + np.arange(-3, 4), axis=-1, mode="wrap")
                steps = np.sum(np.abs(np.diff(ends)) ** 2, axis=1).T
                sixth = np.sum(np.abs(np.diff(ends, 6) / 10) ** 2, axis=(1, 2))
                sums[:, face, :, sweep.axis] += sixth, steps[2], steps[1] + steps[3]
    totals = grid.squared_norms(field)[:, None]
    sixth, across, beside = quotient(grid.team.sum(sums) * grid.mesh.cell, totals)
    jump = np.sqrt(across * grid.mesh.points) * (across > 8 * beside)
    faces = jump.max(axis=1).argmax(axis=0)
    place = np.array(grid.mesh.box)[range(grid.dim), faces]
    return Seam(np.sqrt(sixth.sum(axis=0)).max(axis=0), jump.max(axis=(0, 1)), place)
