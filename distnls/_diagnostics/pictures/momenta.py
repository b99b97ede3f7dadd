"""The mass per unit momentum k = ε·wavenumber: along the line in 1-D, and else in shells of |k|."""

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._diagnostics.distributions import Distributions
from distnls._diagnostics.pictures.densities import LINE_BINS, View
from distnls._parallel.spectral.transform import WholeTransform


def along_the_line(found: Distributions, momentum: Real, epsilon: float) -> View:
    """Of a field whose frame has that `momentum`. A bin holds one mode or several."""
    mesh = found.mesh
    rising = np.argsort(mesh.wavenumbers(0))
    k = epsilon * mesh.wavenumbers(0)[rising] + momentum[0]
    masses = np.array([part.spectra[0][rising] for part in found.components]) / epsilon
    spacing = (1 if mesh.walls else 2) * np.pi * epsilon / mesh.lengths[0]
    modes = -(-len(k) // LINE_BINS)
    sums = np.add.reduceat(masses, np.arange(0, len(k), modes), axis=1)
    return _view(k[0] - spacing / 2, modes * spacing, sums)


def in_shells(transform: WholeTransform, field: Complex, momentum: Real, epsilon: float) -> View:
    """They are as thick as the widest gap between modes. The field is spoilt. Collective."""
    mesh = transform.grid.mesh
    thickness = 2 * np.pi * epsilon / float(mesh.lengths.min())
    reach = epsilon * float(np.linalg.norm(mesh.top_wavenumbers))
    carried = float(np.linalg.norm(momentum))
    first = int(max(carried - reach, 0) / thickness)
    sums = np.zeros((len(field), int((carried + reach) / thickness) + 2 - first))
    momenta = [
        [epsilon * k + p for k, p in zip(transform.wavenumbers_of(j), momentum, strict=True)]
        for j in range(len(field))
    ]
    for lines, j, modes in transform.modes_by_blocks(field):
        along, *across = momenta[j]
        moduli = np.sqrt(sum((k[lines] ** 2 for k in across), along**2))
        shells = np.minimum(np.rint(moduli / thickness).astype(int) - first, sums.shape[1] - 1)
        sums[j] += np.bincount(shells.ravel(), densities(modes).ravel(), sums.shape[1])
    masses = transform.grid.team.sum(sums) * transform.cell / epsilon**mesh.dim
    return _view((first - 0.5) * thickness, thickness, masses)


def _view(low: float, width: float, masses: Real) -> View:
    extent = np.array([[low, low + width * masses.shape[1]]])
    return View((0,), extent, masses / width, close_up=False)
