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
    sums = np.zeros((3, 2, len(field), grid.dim))  # at the lower and the upper face
    for sweep in fourier.outward(field):
        for lines, block in sweep.blocks(field, store=False):
            for end, values in sweep.basis.across_the_faces(block).items():
                ends = sweep.weighted(values, lines)
                steps = np.sum(np.abs(np.diff(ends)) ** 2, axis=1).T
                sixth = np.sum(np.abs(np.diff(ends, 6) / 10) ** 2, axis=(1, 2))
                face = grid.mesh.box[sweep.axis].index(end)
                sums[:, face, :, sweep.axis] += sixth, steps[2], steps[1] + steps[3]
    totals = grid.squared_norms(field)[:, None]
    sixth, across, beside = quotient(grid.team.sum(sums) * grid.mesh.cell, totals)
    jump = np.sqrt(across * grid.mesh.shape) * (across > 8 * beside)
    faces = jump.max(axis=1).argmax(axis=0)
    place = np.array(grid.mesh.box)[range(grid.dim), faces]
    return Seam(np.sqrt(sixth.sum(axis=0)).max(axis=0), jump.max(axis=(0, 1)), place)
