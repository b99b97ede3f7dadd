"""The modulated solitons that are nearest to φ, followed from sample to sample."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from distnls._arrays import Flags, Real
from distnls._diagnostics.patch import Patch
from distnls._diagnostics.solitons.descent import Fit, descend
from distnls._diagnostics.solitons.held import HELD
from distnls._diagnostics.solitons.model import Modulated, SolitonModel
from distnls._diagnostics.solitons.neighbours import CORE_LEVEL
from distnls._diagnostics.solitons.search import Expected, search

_TAIL_LEVEL = 1e-3  # a soliton that has no fit biases those whose tails meet its own above this


class Modulation:
    """`memory` is all that it keeps between samples, in plain values for a checkpoint.

    That is the last sample's time and, for each soliton, its state on a path, its mass and the
    time of its last fit. The state's action is ε times the phase at the soliton's centre.
    """

    def __init__(self, model: SolitonModel, memory: dict[str, Any] | None = None) -> None:
        self._model = model
        self.memory = memory or self._first_memory()

    def row(self, t: float, patches: Sequence[Patch]) -> dict[str, float | Real]:
        """At a time since the start. At 0 it begins anew. Collective on each patch's grid."""
        model = self._model
        if t == 0:
            self.memory = self._first_memory()
        states = patches[0].fourier.grid.team.share(self._expected_states(t))
        masses = np.array(self.memory["masses"])
        fitted_at = np.array(self.memory["fitted_at"])
        positions, velocities = np.split(states[:, :-1], 2, axis=1)
        misfits = np.full(len(states), np.nan)
        found: dict[int, Fit] = {}
        square = 0.0
        for patch in patches:
            expected = {
                s: Expected(Modulated(positions[s], velocities[s], masses[s]), t - fitted_at[s])
                for s in patch.members
            }
            fits, own = self._fit(patch, expected)
            square += own
            slopes = model.paths.phase_slopes(states)
            for s, fit in fits.items():
                moved = slopes[s] @ (fit.soliton.position - positions[s])
                turned = self._turned(s, fit.soliton.mass, masses[s], t)
                states[s, -1] = self._unwrapped(s, fit, patch, states[s, -1] + moved + turned)
                positions[s], velocities[s], masses[s] = fit.soliton
                misfits[s] = fit.misfit
            found |= fits
        is_fitted = np.isfinite(misfits)
        for s in np.flatnonzero(~is_fitted).tolist():
            states[s, -1] += self._turned(s, masses[s], masses[s], t)
        fitted_at[is_fitted] = t
        self.memory = _memory(t, states, masses, fitted_at)
        row = self._columns("fit/", states, masses, is_fitted)
        row["fit/misfit"] = misfits
        row["fit/remainder"] = math.sqrt(square) if is_fitted.all() else math.nan
        if len(states) > 1:
            row |= self._columns(HELD, *self._held(states, masses, found), is_fitted)
        if not model.orbits.particles.have_unlike_parts:
            row["effective"] = model.paths.effective_positions(t)
        return row

    def _columns(
        self, prefix: str, states: Real, masses: Real, is_fitted: Flags
    ) -> dict[str, float | Real]:
        known = np.where(is_fitted[:, None], states, np.nan)
        positions, velocities = np.split(known[:, :-1], 2, axis=1)
        carriers = self._model.paths.carried_masses * np.sum(positions * velocities, axis=1)
        return {
            f"{prefix}position": positions,
            f"{prefix}velocity": velocities,
            f"{prefix}phase": known[:, -1] - carriers,
            f"{prefix}mass": np.where(is_fitted, masses, np.nan),
        }

    def _held(self, states: Real, masses: Real, fits: dict[int, Fit]) -> tuple[Real, Real]:
        """The states and the masses that the solitons would have if they did not ring."""
        model = self._model
        slopes = model.paths.phase_slopes(states)
        states = states.copy()
        masses = masses.copy()
        for s, fit in fits.items():
            assert fit.held is not None
            shift = model.epsilon * fit.held.shift
            turn = model.epsilon * fit.held.phases[model.heaviest_row(s)] + slopes[s] @ shift
            states[s] += np.concatenate([shift, fit.held.velocity, [turn]])
            masses[s] += fit.held.mass
        return states, masses

    def _first_memory(self) -> dict[str, Any]:
        model = self._model
        states = model.paths.start
        states[:, -1] += model.epsilon * model.phases
        return _memory(0.0, states, model.masses, np.zeros(len(states)))

    def _expected_states(self, t: float) -> Real:
        """Beside the effective orbit while they are near it, and else by Newton's law."""
        paths = self._model.paths
        then = self.memory["t"]
        last = np.array(self.memory["states"])
        if t == then:
            return last
        dim = last.shape[1] // 2
        guide = paths.effective(then)
        offsets = last - guide
        drifts = offsets[:, dim:-1] * (t - then)
        strays = np.linalg.norm(offsets[:, :dim], axis=1) + np.linalg.norm(drifts, axis=1)
        ahead = paths.effective(t)
        if np.all(strays < self._model.cores) and np.isfinite(ahead).all():
            offsets[:, -1] -= np.sum(paths.phase_slopes(guide) * offsets[:, :dim], axis=1)
            offsets[:, :dim] += drifts
            offsets[:, -1] += np.sum(paths.phase_slopes(ahead) * offsets[:, :dim], axis=1)
            return np.asarray(ahead + offsets)
        path = paths.newtons(last, then, t)
        return path(path.times[-1])

    def _fit(self, patch: Patch, expected: dict[int, Expected]) -> tuple[dict[int, Fit], float]:
        """The sound fits, and the square of the remainder's norm."""
        model = self._model
        solitons = {s: own.soliton for s, own in expected.items()}
        hidden = set(model.confused(solitons, CORE_LEVEL).ravel().tolist())
        fits, square = descend(model, patch, {s: solitons[s] for s in solitons if s not in hidden})
        fits = {s: fit for s, fit in fits.items() if self._is_near(s, fit.soliton, solitons[s])}
        if lost := {s: own for s, own in expected.items() if s not in fits}:
            fits = search(model, patch, lost, fits)
            fits, square = descend(model, patch, {s: fit.soliton for s, fit in fits.items()})
        elif len(fits) == 1 and square > next(iter(fits.values())).soliton.mass:
            # It has split, and so much is left over that another piece may be nearer to φ.
            others = search(model, patch, expected, {})
            others, rest = descend(model, patch, {s: fit.soliton for s, fit in others.items()})
            if others and rest < square:
                return others, rest
        found = {s: fit.soliton for s, fit in fits.items()}
        doubtful = set(model.confused(found, CORE_LEVEL).ravel().tolist())
        if len(found) < len(solitons):
            for pair in model.confused(solitons | found, _TAIL_LEVEL).tolist():
                if not all(s in found for s in pair):
                    doubtful.update(pair)
        return {s: fit for s, fit in fits.items() if s not in doubtful}, square

    def _is_near(self, index: int, soliton: Modulated, expected: Modulated) -> bool:
        return bool(
            math.dist(soliton.position, expected.position) < self._model.cores[index]
            and math.dist(soliton.velocity, expected.velocity) < self._model.bands[index]
        )

    def _turned(self, index: int, mass: float, last_mass: float, t: float) -> float:
        """∫λ since the last sample."""
        model = self._model
        mean = model.families[index].at(math.sqrt(mass * last_mass))
        return (t - self.memory["t"]) * model.eigenvalue(index, mean) if mean else 0.0

    def _unwrapped(self, index: int, fit: Fit, patch: Patch, expected: float) -> float:
        """ε times φ's phase at the centre: of all its values, the nearest to the expected one."""
        epsilon = self._model.epsilon
        origin, momentum, action = patch.placement
        own = epsilon * fit.phases[self._model.heaviest_row(index)]
        whole = own + momentum @ (fit.soliton.position - origin) + action
        return expected + math.remainder(whole - expected, 2 * math.pi * epsilon)


def _memory(t: float, states: Real, masses: Real, fitted_at: Real) -> dict[str, Any]:
    return {
        "t": t,
        "states": states.tolist(),
        "masses": masses.tolist(),
        "fitted_at": fitted_at.tolist(),
    }
