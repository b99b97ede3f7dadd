"""The force between solitons: that between two rigid, round clouds of their own densities."""

import itertools
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from distnls._arrays import Flags, Real
from distnls._formulas.formula import ZERO
from distnls._formulas.panels import Panels, gauss_rule, refined
from distnls._physics.profile import SPHERE, FreeState, Radial
from distnls._physics.terms.interaction.kernel import Kernel
from distnls._physics.terms.interaction.strength import Strength

_FAINT = 1e-7  # of a soliton's L² norm
_VALUES = 400  # of a density along its radius: many in each of the soliton's widths
_RADIANS_A_VALUE = 0.3  # of the fastest wave that those values are taken to hold
_TABLE_ERROR = 1e-12  # of the largest energy: a little over the quadrature's round-off
_SMOOTH_RADIANS = 8  # of that fastest wave: on a shorter panel a misfit is round-off
_MOST_PANELS = 2000  # each costs many convolutions
_ANGLE_PANELS = np.array([0, 0.25, 1])  # of the widest angle: the cloud is densest near 0


class Pull:
    """Positions are (N, solitons). Components that are alike in all ways make one cloud."""

    def __init__(
        self,
        kernel: Kernel,
        strength: Strength,
        epsilon: float,
        states: Sequence[FreeState],
        weights: Real,
    ) -> None:
        self.masses = np.array([weights @ state.masses for state in states])
        self._epsilon = epsilon
        self._strength = strength
        self._weights = weights
        kinds = list(zip(strength.species, weights.tolist(), strict=True))
        firsts = np.array(list(map(kinds.index, kinds)))

        @cache
        def tabulated(first: FreeState, p: int, second: FreeState, q: int) -> _Bond:
            return _Bond(kernel, _density(first, firsts == p), _density(second, firsts == q))

        alike = [next(s for s in states if s.masses == state.masses) for state in states]
        clouds = [np.unique(firsts[np.flatnonzero(state.masses)]).tolist() for state in states]
        # By two solitons, and by a component for one cloud of each.
        self._bonds = {
            (j, k, p, q): tabulated(alike[j], p, alike[k], q)
            for j, k in itertools.combinations(range(len(states)), 2)
            for p, q in itertools.product(clouds[j], clouds[k])
            if strength.rows[p][q] != ZERO or strength.rows[q][p] != ZERO
        }

    def energy(self, positions: Real) -> Real:
        felt = self._felt(0.0)
        apart = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=0) / self._epsilon
        return np.asarray(
            sum(felt[p, q] * bond(apart[j, k]) for (j, k, p, q), bond in self._bonds.items())
        )

    def slopes(self, positions: Real, t: float) -> Real:
        felt = self._felt(t)
        slopes = np.zeros_like(positions)
        for (j, k, p, q), bond in self._bonds.items():
            apart = (positions[:, j] - positions[:, k]) / self._epsilon
            distance = np.linalg.norm(apart)
            slope = apart / (distance or 1) * bond(np.array(distance), slope=True) / self._epsilon
            slopes[:, j] += felt[p, q] * slope
            slopes[:, k] -= felt[q, p] * slope
        return np.asarray(slopes / self.masses)

    def heights(self, positions: Real, t: float) -> Real:
        felt = self._felt(t)
        energies = np.zeros(len(self.masses))
        for (j, k, p, q), bond in self._bonds.items():
            distance = np.linalg.norm(positions[:, j] - positions[:, k]) / self._epsilon
            energies[[j, k]] += felt[[p, q], [q, p]] * bond(np.array(distance))
        return np.asarray(energies / self.masses)

    def _felt(self, t: float) -> Real:
        strength = self._strength
        matrix = strength(np.float64(t)) if strength.varying else strength.first
        return np.asarray(self._weights[:, None] * matrix)


class _Bond:
    """Two clouds' energy at unit strength, by their distance, tabulated as far as is asked for."""

    def __init__(self, kernel: Kernel, first: Radial, second: Radial) -> None:
        self._kernel = kernel
        dim = kernel.dim
        narrow, wide = sorted((first, second), key=lambda rho: rho.radii[-1])
        self._reach = narrow.radii[-1] + wide.radii[-1]
        self._top = _RADIANS_A_VALUE / narrow.spacing
        distances = np.linspace(0, self._reach, 2 * _VALUES)
        edges = narrow.radii[[0, -1]]
        overlaps = _convolved(narrow, edges, wide, self._top, distances)
        self._overlap = Radial(dim, float(distances[1]), overlaps)
        self._table = self._tabulated(4 * self._reach)

    def __call__(self, distance: Real, slope: bool = False) -> Real:
        if distance.max() > self._table.high[-1]:
            self._table = self._tabulated(4 * distance.max())
        return self._table(distance, slope)

    def _tabulated(self, farthest: float) -> Panels:
        kernel = self._kernel
        edges = kernel.radial_edges(farthest + self._reach)
        energies = partial(_convolved, kernel.radial, edges, self._overlap, self._top / 2)

        def coarse(panels: Panels) -> Flags:
            rough = panels.misfits > _TABLE_ERROR * np.abs(panels.series).max()
            return np.asarray(rough & ((panels.high - panels.low) * self._top > _SMOOTH_RADIANS))

        cuts = np.append(0, np.geomspace(self._reach / 8, farthest, 8))
        return refined(energies, cuts, coarse, _MOST_PANELS)


def potential_of(kernel: Kernel, state: FreeState, sources: Real, distances: Real) -> Real:
    """K ∗ Σ sources_k ρ_k, at any distances from a soliton."""
    cloud = _density(state, sources)
    edges = kernel.radial_edges(distances.max() + cloud.radii[-1])
    return _convolved(kernel.radial, edges, cloud, _RADIANS_A_VALUE / cloud.spacing, distances)


def _density(state: FreeState, sources: Real | Flags) -> Radial:
    radii = np.linspace(0, state.reach(_FAINT), _VALUES)
    values = sum(w * r(radii) ** 2 for w, r in zip(sources, state.components, strict=True))
    return Radial(state.components[0].dim, float(radii[1]), np.asarray(values))


def _convolved(
    function: Callable[[Real], Real], edges: Real, cloud: Radial, top: float, distances: Real
) -> Real:
    """∫ function(|x|) cloud(|x − d|) dx. The function is smooth between the `edges`."""
    dim = cloud.dim
    reach = cloud.radii[-1]
    results = np.zeros(distances.shape)
    shares, spans = gauss_rule(_ANGLE_PANELS)
    for index, d in np.ndenumerate(distances):
        near = np.unique(np.clip(edges, d - reach, d + reach))
        if len(near) < 2:
            continue
        r, weights = gauss_rule(near, top)
        if dim == 1:
            shells = cloud(r - d) + cloud(r + d)
        else:  # |x − d|² = (r − d)² + 4 r d sin²(θ/2)
            sine = np.sqrt(np.maximum(reach**2 - (r - d) ** 2, 0) / (4 * r * d + 1e-300))
            widest = 2 * np.arcsin(np.minimum(sine, 1))[:, None]
            angles = widest * shares
            apart = np.sqrt((r - d)[:, None] ** 2 + 4 * d * r[:, None] * np.sin(angles / 2) ** 2)
            rings = SPHERE[dim - 1] * np.sin(angles) ** (dim - 2) * widest * spans
            shells = np.sum(cloud(apart) * rings, axis=1) * r ** (dim - 1)
        results[index] = np.sum(weights * function(r) * shells)
    return results
