"""How far φ is from solitons that follow Newton's law."""

import math
from dataclasses import replace

import numpy as np

from distnls._arrays import Complex, Real, densities, open_mesh, slabs
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.distributions import Distributions
from distnls._kernels.fields import modulus
from distnls._parallel.gauged import summed_over_axes
from distnls._parallel.sweeps import Fourier
from distnls._physics.frame import Placement
from distnls._physics.orbit import Motion
from distnls._physics.profile import FreeState

_CORE_LEVEL = 0.07  # two solitons are apart while their cores, to this level, do not meet
_TIE = 1e-9  # distances that agree this far are equal but for round-off
_PHASE_ROUND_OFF = 1e-14  # phases that change by less have settled
_STARTS = 8  # of the descent over the phases, evenly round the circle
_MOST_ROUNDS = 2000  # of it: solitons that nearly coincide make it slow


class SolitonErrors:
    """`work` is a field that each call overwrites."""

    def __init__(self, fourier: Fourier, epsilon: float, states: list[FreeState]) -> None:
        self._fourier = fourier
        self._grid = fourier.grid
        self._epsilon = epsilon
        self._states = states
        self._cores = np.array([epsilon * state.reach(_CORE_LEVEL) for state in states])

    def __call__(
        self, field: Complex, work: Complex, motion: Motion, frame: Placement, center: Real
    ) -> dict[str, float | Real]:
        placed = list(
            zip(
                self._states,
                motion.position - frame.origin,
                motion.momentum - frame.momentum,
                strict=True,
            )
        )
        errors = []
        for j in range(len(field)):
            bumps = [
                Bump(self._grid, s.components[j], self._epsilon, q, p, self._fourier.gauge)
                for s, q, p in placed
                if s.masses[j]
            ]
            errors.append(self._errors(field[j : j + 1], work[:1], bumps, frame.momentum))
        error, error_full = np.linalg.norm(errors, axis=0).tolist()
        centers = center[None] if len(placed) == 1 else self._centers(field, motion.position)
        return {
            "newton": motion.position,
            "soliton_center": centers,
            "error": error,
            "error_full": error_full,
        }

    def _errors(
        self, field: Complex, work: Complex, bumps: list[Bump], carrier: Real
    ) -> tuple[float, float]:
        """Of one component's modulus, and of the component itself."""
        at_rest = np.zeros(self._grid.dim)
        modulus(field.ravel(), work.ravel())
        for bump in bumps:
            replace(bump, momentum=at_rest, gauge=None).add_to(work[0], -1)
        error = self._norm(self._fourier.plain, work, at_rest)

        # Subtract on the grid: expanding the square would lose half the digits.
        phases = self._best_phases(field, work, bumps, carrier) if bumps else ()
        np.copyto(work, field)
        for bump, phase in zip(bumps, phases, strict=True):
            bump.add_to(work[0], -phase)
        return error, self._norm(self._fourier, work, carrier)

    def _norm(self, fourier: Fourier, field: Complex, carrier_momentum: Real) -> float:
        """The paper's norm, ε^−N ∫ |u|² + ε²|∇u|², of u = field·exp(i x·momentum/ε)."""
        grid = self._grid
        epsilon = self._epsilon
        spectra = [s.sum(axis=0) for s in fourier.local_spectra(field)[0]]
        gradient = Distributions(grid.mesh, [], spectra).wavenumber_moments(
            2, carrier_momentum / epsilon
        )
        square = grid.team.sum(spectra[0].sum() + epsilon**2 * gradient.sum())
        return math.sqrt(square / epsilon**grid.dim)

    def _best_phases(
        self, field: Complex, work: Complex, bumps: list[Bump], frame_momentum: Real
    ) -> Complex:
        """The unit z_j that minimise ‖φ − Σ z_j R_j‖, improved one at a time."""
        count = len(bumps)
        products = np.zeros((count + 1, count), dtype=complex)  # rows: each R_k, then φ
        products[-1] = self._overlaps(field, bumps, frame_momentum)
        for k in range(1, count):
            work[...] = 0
            bumps[k].add_to(work[0], 1)
            products[k, :k] = self._overlaps(work, bumps[:k], frame_momentum)
        products = self._grid.team.sum(products.view(float)).view(complex)
        gram = products[:-1] + products[:-1].conj().T
        return _unit_minimiser(gram, products[-1])

    def _overlaps(self, field: Complex, bumps: list[Bump], carrier: Real) -> list[complex]:
        """This rank's shares of the products in the paper's norm."""
        if self._fourier.gauge is None:
            return [bump.overlap(field[0], carrier) for bump in bumps]
        grid = self._grid
        epsilon = self._epsilon
        overlaps = []
        placed = grid.new_field(1)
        weighted = field + summed_over_axes(
            self._fourier, field, placed, lambda axis, _j, k: (epsilon * k + carrier[axis]) ** 2
        )
        for bump in bumps:
            placed[...] = 0
            bump.add_to(placed[0], 1)
            overlaps.append(complex(np.vdot(placed, weighted)) * grid.mesh.cell / epsilon**grid.dim)
        return overlaps

    def _centers(self, field: Complex, positions: Real) -> Real:
        """The centre of the mass that is nearest to each orbit, or NaN while two overlap."""
        grid = self._grid
        count = len(positions)
        moments = np.zeros((grid.dim + 1, count))
        for rows in slabs(grid.shape):
            point = open_mesh([grid.axes[0][rows], *grid.axes[1:]])
            distances = np.array(
                [
                    sum((x - c) ** 2 for x, c in zip(point, q, strict=True)) / core**2
                    for q, core in zip(positions, self._cores, strict=True)
                ]
            )
            # A point on the border is shared, so that round-off cannot tip it.
            nearest = distances <= distances.min(axis=0) * (1 + _TIE)
            shares = nearest * (densities(field[:, rows]).sum(axis=0) / nearest.sum(axis=0))
            moments += [(shares * x).reshape(count, -1).sum(axis=1) for x in (1, *point)]
        mass, *first = grid.team.sum(moments)
        gaps = np.linalg.norm(positions[:, None] - positions, axis=-1)
        touching = np.sum(gaps < self._cores[:, None] + self._cores, axis=1) > 1
        return np.asarray(np.transpose(first / np.where(touching | (mass == 0), np.nan, mass)))


def _unit_minimiser(gram: Complex, overlaps: Complex) -> Complex:
    """Minimise Σ z_k z̄_j gram[k, j] − 2 Re Σ z̄_j overlaps[j]; gram's diagonal is left out.

    Overlapping solitons give several local minima, so the descent starts from a few places.
    """
    turns = np.exp(2j * np.pi * np.arange(_STARTS)[:, None] / _STARTS * np.arange(len(overlaps)))
    z = np.exp(1j * np.angle(overlaps)) * turns
    for _ in range(_MOST_ROUNDS):
        before = z.copy()
        for j, overlap in enumerate(overlaps):
            z[:, j] = np.exp(1j * np.angle(overlap - np.sum(z * gram[:, j], axis=1)))
        if not np.abs(z - before).max() > _PHASE_ROUND_OFF:
            break
    values = np.einsum("sk,sj,kj->s", z, z.conj(), gram) - 2 * np.sum(z.conj() * overlaps, axis=1)
    return np.asarray(z[np.argmin(values.real)])
