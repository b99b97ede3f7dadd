"""Starts that may break the trap's symmetry: droplets, and crystals of them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from distnls._arrays import Real, densities, open_mesh
from distnls._formulas.functions import variables_at
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

_WIDTHS = 48  # of the trial Gaussians each way, from under a cell to a part of the box
_RANDOM_STARTS = 4  # each costs a descent
_WAVES = 32  # in such a start, so that some lie near whatever length the kernel favours
_NEARLY_BOUND = 0.2  # of 1/(m·width²): a Gaussian's energy is too high, so this much may still bind
_STRETCHES = (
    1.04,
    1.08,
    1.16,
    1.32,
    1.8,
    3.0,
)  # and their inverses: a site more, for 1 to 50 sites
_MOST_SHIFT = 0.16  # of its radius: more could carry a state to the edge of the box
_SHARPNESS = 30  # of a flat top's edge, so that a site is plainly inside or outside
_ON_SEVERAL_SITES = 1.0  # the variances in x and k, multiplied; one Gaussian has a quarter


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


def stretched_starts(energy: Functional, state: Values) -> Iterator[Values]:
    """Flat tops like the state, wider or narrower along one axis, and so on one flank first."""
    mesh = energy.grid.mesh
    centre, widths, _ = energy.shape_of(state)
    radii = math.sqrt(mesh.dim + 2) * widths  # of an ellipsoid with these variances
    at_rest = energy.at_rest(centre)
    u = np.abs(energy.normalised(state)) * at_rest
    for axis in range(mesh.dim):
        slope = energy.derivative(u, axis)
        if widths[axis] ** 2 * energy.inner(slope, slope) < _ON_SEVERAL_SITES * energy.inner(u, u):
            continue
        # Of equal states the first is kept, so they first move towards the middle of the box.
        inward = math.copysign(1, np.mean(mesh.box[axis]) - centre[axis])
        for side, stretch, power in itertools.product((inward, -inward), _STRETCHES, (1, -1)):
            change = np.eye(mesh.dim)[axis] * radii * (stretch**power - 1)
            own_centre = centre + side * np.minimum(np.abs(change), _MOST_SHIFT * radii)
            placed = zip(open_mesh(energy.grid.axes), own_centre, radii + change, strict=True)
            squares = sum(((x - c) / radius) ** 2 for x, c, radius in placed)
            yield special.expit(_SHARPNESS * (1 - np.sqrt(squares)))[None] * at_rest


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
