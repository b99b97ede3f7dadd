"""The crystal of least energy under a kernel with a roton.

A crystal keeps the number of droplets that it starts with, so each period is a local minimum. The
best is sought for each kind of lattice, by a pattern search from the roton's wavelength.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from distnls._arrays import Real, densities, open_mesh
from distnls._states.energy.functional import Functional
from distnls._states.solvers.descent import Minimiser, minimise
from distnls._states.solvers.needless import back_at
from distnls._states.starts.mixtures import first_start

_RESIDUAL = 1e-4  # the energy is then good to its square, which ranks them
_SEARCHED = 2  # lattices: those that are lowest at the roton's own wavelength
_FIRST_STRIDE = 0.12  # in the logarithm of the wavenumber
_CONTRAST = 1.5  # the logarithm of a start's ratio of droplet to background
_BLUR = 1.5  # periods, over which a state is averaged to give its cloud
_ITERATIONS = 120  # a lattice that needs more is ranked as it stands
_FILLING = 4  # widths in an axis: a uniform cloud has √12, and one with fewer than this fills it


def best_crystal(energy: Functional, state: Minimiser, roton: float) -> Minimiser:
    """Roughly, in the cloud of that state. `roton` is a wavenumber. Collective."""
    mesh = energy.grid.mesh
    rho = densities(energy.normalised(state.field)).sum(axis=0, keepdims=True)
    blurred = energy.filtered(rho, lambda k2: np.exp(-k2 * (_BLUR * np.pi / roton) ** 2 / 2))
    cloud = np.sqrt(np.maximum(blurred, 0)) * energy.envelope()
    centre, widths, _ = energy.shape_of(cloud)
    fills = widths > mesh.lengths / _FILLING
    # Axes along which the cloud is thinner than a period hold no lattice.
    wide = np.flatnonzero(math.sqrt(12) * widths * roton > 2 * np.pi)
    wide = wide[np.argsort(-np.round(widths[wide] / widths.max(), 6), kind="stable")]
    offsets = [x - c for x, c in zip(open_mesh(energy.grid.axes), centre, strict=True)]
    steps = 2 * np.pi / mesh.lengths
    energies: dict[tuple[bytes, float], float] = {}
    best: list[Minimiser] = []

    def tried(waves: Real, shift: float) -> float:
        """The lattice is moved by `shift` periods of its first wave."""
        waves = np.where(fills, np.rint(waves / steps) * steps, waves) + 0.0
        key = waves.tobytes(), shift
        if key not in energies:
            moved = 2 * np.pi * shift * waves[0] / (waves[0] @ waves[0] or 1)
            ripples = sum(
                np.cos(sum(c * x for c, x in zip(k, offsets, strict=True)) - k @ moved)
                for k in waves
            )
            start = first_start(energy, cloud * np.exp(_CONTRAST * ripples / len(waves)))
            found = minimise(energy, start, _RESIDUAL, _ITERATIONS, back_at(energy, state))
            energies[key] = found.energy
            best[:] = [min([*best, found], key=lambda s: s.energy)]
        return energies[key]

    # One droplet more along the cloud changes the wavenumber by twice this.
    finest = np.pi / (math.sqrt(12) * float(widths.max()) * roton)
    shifts = (0.0,) if fills.all() else (0.0, 0.5)
    kinds = list(itertools.product(_lattices(wide.tolist(), mesh.dim), shifts))
    kinds.sort(key=lambda kind: tried(roton * kind[0], kind[1]))
    for lattice, shift in kinds[:_SEARCHED]:
        k = roton
        stride = max(_FIRST_STRIDE, finest)
        while stride >= finest / 2:
            near = k, k * math.exp(-stride), k * math.exp(stride)
            lowest = min(near, key=lambda own: tried(own * lattice, shift))
            if lowest == k or not roton / 2 < lowest < 2 * roton:
                stride /= 2
            else:
                k = lowest
    return best[0]


def _lattices(axes: list[int], dim: int) -> Iterator[Real]:
    """The unit wavevectors of each, as rows: stripes, triangles, and the cubic lattices."""
    x, *others = np.eye(dim)[axes or [0]]
    yield np.array([x])
    if len(others) >= 1:
        for a, b in (x, others[0]), (others[0], x):
            yield np.array([a, (math.sqrt(3) * b - a) / 2, (math.sqrt(3) * b + a) / 2])
    if len(others) == 2:
        y, z = others
        yield np.array([x + y, x - y, y + z, y - z, z + x, z - x]) / math.sqrt(2)  # body-centred
        yield np.array([x + y + z, x + y - z, x - y + z, x - y - z]) / math.sqrt(3)  # face-centred
