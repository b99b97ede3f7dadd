"""How far φ is from solitons that follow Newton's law."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.bumps import Bump, three
from distnls._diagnostics.distributions import with_three_axes
from distnls._diagnostics.patch import Patch
from distnls._diagnostics.solitons.neighbours import CORE_LEVEL, close_pairs, clusters
from distnls._diagnostics.solitons.norm import squared_modulus_error, squared_norm, weighted
from distnls._kernels.bumps import add_nearest_moments
from distnls._physics.orbit import Motion
from distnls._physics.profile import FreeState

_TAIL_LEVEL = 1e-7  # where tails meet only below it, two solitons' product is round-off
_PHASE_ROUND_OFF = 1e-14  # phases that change by less have settled
_STARTS = 8  # of the descent over the phases, evenly round the circle
_MOST_ROUNDS = 2000  # of it: solitons that nearly coincide make it slow
_TILE_SIDES = (256, 16, 8)  # by dimension: enough points to repay a look at every soliton

Products = list[dict[int, complex]]  # entry [j][k] is that of bump k with its neighbour j


class SolitonErrors:
    """Make it once for a run. Its methods are collective."""

    def __init__(self, epsilon: float, states: Sequence[FreeState]) -> None:
        self._epsilon = epsilon
        self.states = states
        self.cores = np.array([epsilon * state.reach(CORE_LEVEL) for state in states])
        self._tails = np.array([epsilon * state.reach(_TAIL_LEVEL) for state in states])

    def squares(self, patch: Patch, motion: Motion) -> Real:
        """The patch's shares of error² and error_full². `motion` is that of all solitons."""
        squares = np.zeros(2)
        for j in range(len(patch.field)):
            present = [s for s in patch.members if self.states[s].masses[j]]
            bumps = [
                Bump(
                    patch.fourier.grid,
                    self.states[s].components[j],
                    self._epsilon,
                    motion.position[s] - patch.placement.origin,
                    self.states[s].particle_masses[j] * motion.velocity[s]
                    - patch.placement.momentum,
                    patch.fourier.gauge,
                )
                for s in present
            ]
            own = patch._replace(field=patch.field[j : j + 1], work=patch.work[:1])
            squares += self._squares(own, bumps, self._tails[present])
        return squares

    def centers(self, patches: Sequence[Patch], positions: Real) -> Real:
        """The centre of the mass that is nearest to each position, or NaN while two overlap."""
        count, dim = positions.shape
        moments = np.zeros((count, 4))
        for patch in patches:
            grid = patch.fourier.grid
            grid.kept(add_nearest_moments, partial(grid.load_kernels, add_nearest_moments))
            places = np.zeros((count, 3))
            places[:, -dim:] = positions - patch.placement.origin
            axes = three(list(map(np.ascontiguousarray, grid.axes)), np.zeros(1))
            own = np.zeros_like(moments)
            for component in map(with_three_axes, patch.field):
                add_nearest_moments(
                    component, axes, _TILE_SIDES[dim - 1], places, self.cores**-2, own
                )
            moments += grid.team.sum(own) * grid.mesh.cell
        mass = np.where(moments[:, 0] > 0, moments[:, 0], np.nan)
        mass[close_pairs(positions, self.cores).ravel()] = np.nan
        return np.asarray(positions + moments[:, -dim:] / mass[:, None])

    def _squares(self, patch: Patch, bumps: list[Bump], tails: Real) -> tuple[float, float]:
        """Of one component's modulus, and of the component itself."""
        fourier, field, work, placement, _ = patch
        square = squared_modulus_error(fourier, field, work, self._epsilon, bumps)

        # Subtract on the grid: expanding the square would lose half the digits.
        phases = self._best_phases(patch, bumps, tails) if bumps else ()
        np.copyto(work, field)
        for bump, phase in zip(bumps, phases, strict=True):
            bump.add_to(work[0], -phase)
        return square, squared_norm(fourier, work, self._epsilon, placement.momentum)

    def _best_phases(self, patch: Patch, bumps: list[Bump], tails: Real) -> Complex:
        """The unit z_j that minimise ‖φ − Σ z_j R_j‖."""
        overlaps = self._overlaps(patch, patch.field, bumps)
        phases = np.exp(1j * np.angle(overlaps))
        pairs = close_pairs(np.array([bump.position for bump in bumps]), tails)
        if len(pairs) == 0:
            return np.asarray(phases)
        gram = self._gram(patch, bumps, pairs.tolist())
        for cluster in clusters(len(bumps), pairs):
            if len(cluster) > 1:
                phases[cluster] = _unit_minimiser(cluster, gram, overlaps[cluster])
        return np.asarray(phases)

    def _gram(self, patch: Patch, bumps: list[Bump], pairs: list[list[int]]) -> Products:
        earlier: dict[int, list[int]] = {}
        for j, k in pairs:
            earlier.setdefault(k, []).append(j)
        gram: Products = [{} for _ in bumps]
        work = patch.work
        work[...] = 0
        for k, neighbours in earlier.items():
            bumps[k].add_to(work[0], 1)
            products = self._overlaps(patch, work, [bumps[j] for j in neighbours])
            work[0][bumps[k].window] = 0
            for j, product in zip(neighbours, products.tolist(), strict=True):
                gram[j][k] = product
                gram[k][j] = product.conjugate()
        return gram

    def _overlaps(self, patch: Patch, field: Complex, bumps: list[Bump]) -> Complex:
        """The products of one component with the bumps, in the paper's norm."""
        carrier = patch.placement.momentum
        values = weighted(patch.fourier, field, self._epsilon, carrier)[0]
        own = np.array([bump.overlap(values, carrier) for bump in bumps])
        return patch.fourier.grid.team.sum(own.view(float)).view(complex)


def _unit_minimiser(cluster: list[int], gram: Products, overlaps: Complex) -> Complex:
    """Minimise Σ z_k z̄_j gram[j][k] − 2 Re Σ z̄_j overlaps[j] over a cluster, one z at a time.

    Overlapping solitons give several local minima, so the descent starts from a few places.
    """
    place = {member: j for j, member in enumerate(cluster)}
    near = [np.array([place[k] for k in gram[member]]) for member in cluster]
    products = [np.array(list(gram[member].values())) for member in cluster]
    turns = np.exp(2j * np.pi * np.arange(_STARTS)[:, None] / _STARTS * np.arange(len(overlaps)))
    z = np.exp(1j * np.angle(overlaps)) * turns
    for _ in range(_MOST_ROUNDS):
        before = z.copy()
        for j, overlap in enumerate(overlaps):
            z[:, j] = np.exp(1j * np.angle(overlap - z[:, near[j]] @ products[j]))
        if not np.abs(z - before).max() > _PHASE_ROUND_OFF:
            break
    pulls = np.transpose([z[:, k] @ own for k, own in zip(near, products, strict=True)])
    values = np.sum(z.conj() * (pulls - 2 * overlaps), axis=1)
    return np.asarray(z[np.argmin(values.real)])
