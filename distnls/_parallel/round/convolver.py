"""Convolution in free space, for densities with a symmetry or with one angular number."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from distnls._arrays import Complex, Real
from distnls._bases.radial import radial_basis, real_product
from distnls._parallel.convolver import Access
from distnls._parallel.grid import Grid
from distnls._parallel.round.section import along_the_ray
from distnls._parallel.transpose import share_of

Multiplier = Callable[[Real, Real], Real]  # of the wavenumbers along the ray, and along z


class RoundConvolver:
    """For a kernel that ends at `reach`. The rim moves out by half of that, and the period along z
    grows by all of it, so that no image is felt. It is called as a `Convolver` is.
    """

    def __init__(self, grid: Grid, multiplier: Multiplier, reach: float, number: int) -> None:
        self._grid = grid
        mesh = grid.mesh
        radial = mesh.radial
        rim = radial.high + reach / 2
        padded = radial_basis(rim, math.ceil(rim / radial.weight), radial.dim, (number,))
        held = padded.wavenumbers() <= np.pi / radial.weight
        self._back = padded.waves(radial.nodes())[:, held].T
        self._there = self._back.T * (radial.shares * radial.weight)[:, None]
        self._period = 0
        along_z = np.zeros(1)
        if mesh.live_dim > 1:
            self._period = fft.next_fast_len(mesh.shape[2] + math.ceil(reach / mesh.spacing[2]))
            along_z = 2 * np.pi * fft.rfftfreq(self._period, mesh.spacing[2])
            along_z = along_z[share_of(len(along_z), grid.team.size, grid.team.rank)]
        self._factors = multiplier(padded.wavenumbers()[held], along_z[:, None])

    def __call__(self, load: Access, store: Access) -> None:
        grid = self._grid
        n = grid.mesh.shape[-1]
        lines = np.zeros((math.prod(grid.shape) // n, n))
        rows = slice(0, len(lines))
        load(rows, lines)
        if self._period:
            spectra = along_the_ray(grid, fft.rfft(lines, self._period)[None, None], self._filtered)
            store(rows, fft.irfft(spectra[0, 0], self._period))
        else:
            store(rows, (lines @ self._there * self._factors) @ self._back)

    def _filtered(self, _component: int, lines: Complex) -> Complex:
        return real_product(real_product(lines, self._there) * self._factors, self._back)
