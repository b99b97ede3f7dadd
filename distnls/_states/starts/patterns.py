"""Starts for a nonlocal term that may break the trap's symmetry: droplets, and crystals of them."""

import math
from collections.abc import Iterator

import numpy as np

from distnls._arrays import Real, densities, open_mesh
from distnls._formulas.functions import variables_at
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

_WIDTHS = 48  # of the trial Gaussians each way, from under a cell to a part of the box
_RANDOM_STARTS = 4  # each costs a descent
_WAVES = 32  # in such a start, so that some lie near whatever length the kernel favours
_NEARLY_BOUND = 0.2  # of 1/(m·width²): a Gaussian's energy is too high, so this much may still bind


def droplet_start(energy: Functional, centre: Real) -> Values | None:
    """The Gaussian at `centre`, round about a term's own axis, of least energy without the trap."""
    equation = energy.equation
    mesh = energy.grid.mesh
    masses = energy.masses
    term = next((term for term in equation.terms.whole_field if term.droplet_axis), None)
    if term is None:
        return None
    widths = np.geomspace(mesh.spacing.min() / 4, mesh.lengths.max() / 6, _WIDTHS) / energy.epsilon
    across, along = np.meshgrid(widths, widths)
    peaks = masses.total / ((2 * math.pi) ** 1.5 * across**2 * along)
    at = variables_at(list(centre), 0.0)
    # The widths are in a geometric progression, so few peaks differ.
    rungs = np.add.outer(np.arange(_WIDTHS), 2 * np.arange(_WIDTHS))
    distinct = peaks.ravel()[np.unique(rungs, return_index=True)[1]]
    with energy.grid.team.agreed():
        local = [equation.nonlinearity.gaussian_energy(p * masses.shares, at) for p in distinct]
    energies = np.ravel(local)[rungs] + term.stretched_energies(
        across / along, peaks, masses.shares
    )
    mobility = np.sum(masses.shares / equation.dispersion.masses)
    energies += (2 / across**2 + 1 / along**2) / 8 * mobility
    best = np.argmin(np.nan_to_num(energies, nan=np.inf))
    if not energies.flat[best] < _NEARLY_BOUND * mobility / across.flat[best] ** 2:
        return None
    offsets = [
        (x - c) / energy.epsilon for x, c in zip(open_mesh(energy.grid.axes), centre, strict=True)
    ]
    axial = sum(n * x for n, x in zip(term.droplet_axis, offsets, strict=True)) ** 2
    radial = sum(x * x for x in offsets) - axial
    least = mesh.spacing.min() / energy.epsilon / 2
    squares = (
        radial / max(across.flat[best], least) ** 2 + axial / max(along.flat[best], least) ** 2
    )
    return np.asarray(np.exp(-squares / 4) * energy.envelope() * energy.at_rest(centre))


def rippled_starts(energy: Functional, state: Values) -> Iterator[Values]:
    """A wide cloud round the state, broken up by seeded waves of all lengths."""
    mesh = energy.grid.mesh
    random = np.random.default_rng(0)
    cloud = np.sqrt(densities(state)) + np.abs(energy.normalised(energy.spread_guess())) / 2
    longest = 2 * np.pi / mesh.lengths.min()
    shortest = mesh.top_wavenumbers.min() / 3
    for _ in range(_RANDOM_STARTS):
        ripples = np.zeros(energy.grid.shape)
        for _wave in range(_WAVES):
            k = random.normal(size=mesh.dim)
            k *= np.exp(random.uniform(*sorted(np.log([longest, shortest])))) / np.linalg.norm(k)
            k = np.rint(k * mesh.lengths / (2 * np.pi)) * 2 * np.pi / mesh.lengths
            waves = (
                np.exp(1j * c * x) for c, x in zip(k, open_mesh(energy.grid.axes), strict=True)
            )
            ripples += np.real(math.prod(waves, start=np.exp(7j * random.uniform())))
        yield cloud * np.exp(ripples / math.sqrt(_WAVES))
