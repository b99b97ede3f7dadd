"""Solitons' paths from any state, forward or back, by Newton's law or by the effective one.

The effective law (Holmer and Zworski) averages the forces over each soliton's density. A state has
a row for each soliton: its position, its velocity, and the action of its heaviest component.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from distnls._arrays import Real, quotient
from distnls._errors import InputError
from distnls._physics.orbit import Orbits
from distnls._physics.profile import FreeState, volume_weights

_TOLERANCE = 1e-12  # the effective orbit is within 1e-7 of Newton's at ε = 1e-4
_LONGEST_STEP = 12  # of the times on Newton's track, which crowd at barriers and pulses
_ROUGH = 0.3  # of the largest correction to the force: with more beyond second order, it is none
_ONSET = 0.01  # likewise, for when that began
_FORCE_ERROR = 1e-6  # of the largest force: a smaller correction may be an interpolant's error
_SPARE_STEPS = 5000  # beyond those times. A path that needs more has met a singularity


class Path:
    """Call it with times, which come last in the states. They are NaN where it could not go."""

    def __init__(self, start: Real, times: list[float], pieces: list[Any]) -> None:
        self.times = np.array(times)  # of its steps
        self._start = start
        self._solution = scipy.integrate.OdeSolution(times, pieces) if pieces else None

    def __call__(self, t: Any) -> Real:
        if self._solution is None:
            states = np.multiply.outer(self._start, np.ones_like(t))
        else:
            states = self._solution(t).reshape(*self._start.shape, *np.shape(t))
        return np.where((t < self.times.min()) | (t > self.times.max()), np.nan, states)


class Paths:
    def __init__(self, orbits: Orbits, states: Sequence[FreeState], epsilon: float) -> None:
        self._orbits = orbits
        self._particles = particles = orbits.particles
        self._dim = dim = orbits.potential.dim
        self.heaviest = np.array([np.argmax(state.masses) for state in states])
        self.carried_masses = particles.component_masses[self.heaviest]  # its m_j
        alone = np.eye(len(particles.component_masses))[self.heaviest]
        self._heaviest_alone = replace(particles, weights=alone)
        # The mean over these 2N points is that over the density, for any cubic.
        variances = {state: _variances(state) for state in dict.fromkeys(states)}
        spreads = np.sum(particles.shares * [variances[state] for state in states], axis=1)
        self._variances = epsilon**2 * spreads
        self._arms = np.sqrt(dim * self._variances)
        self._star = np.hstack([np.eye(dim), -np.eye(dim)])[:, None] * self._arms[:, None]
        self._on_the_stars = particles.grouped(
            [[s] for s in range(len(states)) for _ in range(2 * dim)]
        )

    @property
    def start(self) -> Real:
        motion = self._orbits(0.0)
        action = self.carried_masses * np.sum(motion.position * motion.velocity, axis=1)
        return np.column_stack([motion.position, motion.velocity, action])

    @cached_property
    def effective(self) -> Path:
        """Over the whole run. Unlike components strain each other, which it leaves out."""
        start = self.start
        if self._orbits.gauge_term:  # the mean of A round the centre takes from the momentum
            curls = self._curls_on_the_stars(start[:, : self._dim].T)
            current = np.einsum("bbas->sa", self._slopes_over_the_stars(curls))
            shares = self._variances / 3 / self._particles.inertias
            start[:, self._dim : -1] -= shares[:, None] * current
        return self.averaged(start, 0.0, float(self._orbits.times[-1]))

    def effective_positions(self, t: float) -> Real:
        """NaN once a soliton has met a potential that is not smooth across it."""
        positions = self.effective(t)[:, : self._dim]
        return np.where(t <= self._smooth_until[:, None], positions, np.nan)

    @cached_property
    def _smooth_until(self) -> Real:
        """For each soliton. Until then, half the star gives a quarter of its correction."""
        times = self.effective.times
        centres = np.moveaxis(self.effective(times)[:, : self._dim], 0, 1)
        try:
            plain, half, whole = (
                np.array([self._averages(centres[..., n], t, size)[1] for n, t in enumerate(times)])
                for size in (0, 0.5, 1)
            )
        except InputError:  # the path could not even start
            return np.zeros(len(self._arms))
        defects = np.linalg.norm(whole - 4 * half + 3 * plain, axis=1)
        sizes = np.linalg.norm(whole - plain, axis=1).max(axis=0)
        sizes = np.maximum(sizes, _FORCE_ERROR * np.abs(whole).max(axis=(0, 1)))
        onsets = times[np.maximum(np.argmax(defects > _ONSET * sizes, axis=0) - 1, 0)]
        return np.where(defects.max(axis=0) > _ROUGH * sizes, onsets, np.inf)

    def averaged(self, start: Real, t: float, end: float) -> Path:
        return self._followed(self._effective_forces, start, t, end)

    def newtons(self, start: Real, t: float, end: float) -> Path:
        return self._followed(self._newtons_forces, start, t, end)

    def phase_slopes(self, state: Real) -> Real:
        """ε times the gradient of the phase at each centre: m v + A."""
        dim = self._dim
        slopes = self.carried_masses[:, None] * state[:, dim : 2 * dim]
        if gauge_term := self._orbits.gauge_term:
            slopes += gauge_term.fields[0](list(state[:, :dim].T)).T
        return np.asarray(slopes)

    def _newtons_forces(self, position: Real, velocity: Real, t: float) -> tuple[Real, Real]:
        """With the heights. Vectors are (N, solitons)."""
        heights, slopes = self._particles.tangents(position, t)
        if gauge_term := self._orbits.gauge_term:
            slopes = slopes - np.sum(gauge_term.fields[0].curl(list(position)) * velocity, axis=1)
        return heights, -slopes

    def _effective_forces(self, position: Real, velocity: Real, t: float) -> tuple[Real, Real]:
        heights, forces = self._averages(position, t, 1)
        if self._orbits.gauge_term:
            curls = self._curls_on_the_stars(position)
            forces += np.sum(curls.mean(axis=-1) * velocity, axis=1)
            # The field drives a current round the soliton, whose energy is ε²σ²B²/4m.
            rises = self._slopes_over_the_stars(np.sum(curls**2, axis=(0, 1)))
            forces -= rises * self._variances / (8 * self._particles.inertias)
        return heights, forces

    def _averages(self, position: Real, t: float, size: float) -> tuple[Real, Real]:
        """Of V and of −∇V, over stars of that relative size."""
        count = 2 * self._dim
        points = (position[..., None] + size * self._star).reshape(self._dim, -1)
        heights, slopes = self._on_the_stars.tangents(points, t)
        forces = slopes.reshape(self._dim, -1, count).sum(axis=-1) / -count
        return heights.reshape(-1, count).sum(axis=-1) / count, forces

    def _curls_on_the_stars(self, position: Real) -> Real:
        assert self._orbits.gauge_term is not None
        return self._orbits.gauge_term.fields[0].curl(list(position[..., None] + self._star))

    def _slopes_over_the_stars(self, values: Real) -> Real:
        """From (…, solitons, 2N) to (N, …, solitons)."""
        ahead, behind = np.split(np.moveaxis(values, -1, 0), 2)
        return np.asarray((ahead - behind) / (2 * self._arms))

    def _followed(
        self,
        forces: Callable[[Real, Real, float], tuple[Real, Real]],
        start: Real,
        t: float,
        end: float,
    ) -> Path:
        orbits = self._orbits
        track = orbits.times
        tolerance = max(_TOLERANCE, orbits.potential.orbit_tolerance)
        stride = _LONGEST_STEP if end > t else -_LONGEST_STEP
        times = [t]
        pieces: list[Any] = []
        if not np.isfinite(start).all():  # an earlier path has ended
            return Path(start, times, pieces)

        def solver_from(begins: float, state: Real) -> Any:
            return scipy.integrate.DOP853(
                lambda time, flat: self._rates(forces, time, flat),
                begins,
                state,
                end,
                rtol=tolerance,
                atol=tolerance * orbits.sizes,
                first_step=abs(end - begins) or None,
            )

        try:
            solver = solver_from(t, start.ravel())
            while times[-1] != end and len(pieces) < _SPARE_STEPS + len(track):
                ahead = np.clip(np.searchsorted(track, solver.t) + stride, 0, len(track) - 1)
                solver.max_step = abs(track[ahead] - solver.t) or np.inf
                solver.step()
                if solver.status == "failed":
                    break
                pieces.append(solver.dense_output())
                hit = orbits.mirrors.first_hit(pieces[-1], times[-1], solver.t)
                if hit is not None:
                    solver = solver_from(hit, orbits.mirrors.turned(pieces[-1](hit), end - t))
                times.append(solver.t)
        except InputError:  # the potential has no value there, so the path ends
            pass
        return Path(start, times, pieces)

    def _rates(
        self, forces: Callable[[Real, Real, float], tuple[Real, Real]], t: float, flat: Real
    ) -> Real:
        dim = self._dim
        state = flat.reshape(-1, 2 * dim + 1).T
        position = state[:dim]
        velocity = state[dim:-1]
        heights, force = forces(position, velocity, t)
        if len(set(self._particles.component_potentials)) > 1:
            heights = self._heaviest_alone.tangents(position, t)[0]
        for pull in self._orbits.pulls:
            force = force - pull.slopes(position, t)
            heights = heights + pull.heights(position, t)
        rates = np.empty_like(state)
        rates[:dim] = velocity
        rates[dim:-1] = force / self._particles.inertias
        rates[-1] = self.carried_masses / 2 * (velocity * velocity).sum(axis=0) - heights
        if gauge_term := self._orbits.gauge_term:
            rates[-1] += np.sum(gauge_term.fields[0](list(position)) * velocity, axis=0)
        return rates.T.ravel()


def _variances(state: FreeState) -> Real:
    """Of each component's density along an axis, in units of ε²."""
    first = state.components[0]
    weights = volume_weights(first.dim, len(first.values), first.spacing) * first.radii**2
    moments = np.array([component.values**2 @ weights for component in state.components])
    return quotient(moments / first.dim, np.array(state.masses))
