"""What each encounter does to each soliton.

Its fits before and after are both carried by Newton's law to the time of the collision.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from distnls._arrays import Real
from distnls._diagnostics.solitons.encounters import (
    TOUCH_LEVEL,
    Encounter,
    chords,
    encounters_in,
    shares_in_touch,
)
from distnls._diagnostics.solitons.model import SolitonModel
from distnls._physics.paths import Path

CHANGES = ("shift", "phase_shift", "velocity_change", "mass_loss")
_CLEAR_LEVEL = 1e-4  # solitons whose tails meet only below it change each other by its square
_LOOKS = 65  # at an encounter, for the closest approach
_WORST_SHIFT = 0.1  # of a core: a position that is less sure gives no shift
_WORST_PHASE = 0.3  # radians, likewise


class _Carried(NamedTuple):
    """A soliton's fit at the time of a collision, with how wrong the carrying may have made it."""

    position: Real
    velocity: Real
    mass: float
    phase: float  # at the centre, times ε
    phase_slope: Real
    position_doubt: float
    phase_doubt: float


class Collisions:
    """From a run's diagnostics, whose first time is the start."""

    def __init__(self, model: SolitonModel, rows: Mapping[str, Real]) -> None:
        self._model = model
        self._rows = rows
        self._times = np.minimum(rows["t"] - rows["t"][0], model.orbits.times[-1])
        positions = rows["fit/position"]
        velocities = rows["fit/velocity"]
        carriers = model.paths.carried_masses * np.sum(positions * velocities, axis=-1)
        fits = np.dstack([positions, velocities, rows["fit/phase"] + carriers])
        self._encounters, self._states = encounters_in(model, self._times, fits)
        self._dim = positions.shape[-1]
        self._clear = model.reaches(_CLEAR_LEVEL)
        self._touching = model.reaches(TOUCH_LEVEL)
        self._path = cache(self._newtons_path)
        self._histories: dict[int, list[Encounter]] = {}
        for encounter in self._encounters:
            for index in encounter.solitons:
                self._histories.setdefault(index, []).append(encounter)

    def listed(self) -> list[dict[str, Any]]:
        """As the summary has them. What the samples cannot tell is None."""
        return sorted(map(self._entry, self._encounters), key=lambda entry: entry["time"])

    def _entry(self, encounter: Encounter) -> dict[str, Any]:
        samples = {index: self._samples(index, encounter) for index in encounter.solitons}
        t = self._closest_approach(encounter, [before for before, _ in samples.values()])
        changes = []
        for index, (before, after) in samples.items():
            if before is None or after is None or self._meets_another(index, encounter, after):
                changes.append(dict.fromkeys(CHANGES))
                continue
            old = self._carried(index, before, self._path(before, encounter.last), t)
            new = self._carried(index, after, self._path(after, encounter.first), t)
            changes.append(self._changes(index, old, new))
        entry = {"time": float(self._rows["t"][0] + t), "solitons": list(encounter.solitons)}
        return entry | {name: [own[name] for own in changes] for name in CHANGES}

    def _changes(self, index: int, old: _Carried, new: _Carried) -> dict[str, Any]:
        model = self._model
        changes: dict[str, Any] = dict.fromkeys(CHANGES)
        shift = new.position - old.position
        changes["mass_loss"] = old.mass - new.mass
        if np.isfinite(shift).all():
            changes["velocity_change"] = (new.velocity - old.velocity).tolist()
        if not old.position_doubt + new.position_doubt < _WORST_SHIFT * model.cores[index]:
            return changes
        changes["shift"] = shift.tolist()
        if model.keeps_shapes and old.phase_doubt + new.phase_doubt < _WORST_PHASE:
            turn = new.phase - old.phase - (new.phase_slope + old.phase_slope) @ shift / 2
            changes["phase_shift"] = math.remainder(turn / model.epsilon, 2 * math.pi)
        return changes

    def _samples(self, index: int, encounter: Encounter) -> tuple[int | None, int | None]:
        """The nearest with a clear fit, before it and after it, and with no encounter between."""
        history = self._histories[index]
        since = max((e.last for e in history if e.first < encounter.first), default=-math.inf)
        until = min((e.first for e in history if e.first > encounter.first), default=math.inf)
        times = self._times
        is_fitted = np.isfinite(self._rows["fit/mass"][:, index])
        before = np.flatnonzero(is_fitted & (since < times) & (times < encounter.first))
        after = np.flatnonzero(is_fitted & (encounter.last < times) & (times < until))
        return self._clearest(index, before[::-1].tolist()), self._clearest(index, after.tolist())

    def _clearest(self, index: int, samples: list[int]) -> int | None:
        """The first at which the soliton is clear of the others, or else the best."""
        clearances = {}
        for sample in samples:
            positions = self._states[sample, :, : self._dim]
            gaps = np.linalg.norm(positions - positions[index], axis=1)
            clearances[sample] = np.delete(gaps / (self._clear + self._clear[index]), index).min()
            if clearances[sample] >= 1:
                return sample
        return max(clearances, key=clearances.__getitem__, default=None)

    def _newtons_path(self, sample: int, end: float) -> Path:
        return self._model.paths.newtons(self._states[sample], self._times[sample], end)

    def _closest_approach(self, encounter: Encounter, befores: list[int | None]) -> float:
        """Of the orbits on which they came: where their spread is least."""
        last = max(int(np.searchsorted(self._times, encounter.first, side="right")) - 1, 0)
        paths = [self._path(last if own is None else own, encounter.last) for own in befores]

        def spread(t: Any) -> tuple[Real, Real]:
            """And half its rate."""
            by_path = {path: path(t) for path in dict.fromkeys(paths)}
            states = np.array(
                [by_path[p][s] for p, s in zip(paths, encounter.solitons, strict=True)]
            )
            positions, velocities = np.split((states - states.mean(axis=0))[:, :-1], 2, axis=1)
            return np.sum(positions**2, axis=(0, 1)), np.sum(positions * velocities, axis=(0, 1))

        times = np.linspace(encounter.first, encounter.last, _LOOKS)
        sizes, rates = spread(times)
        best = int(np.argmin(np.nan_to_num(sizes, nan=np.inf)))
        low = max(best - 1, 0)
        high = min(best + 1, _LOOKS - 1)
        if not rates[low] < 0 < rates[high]:
            return float(times[best])
        least = np.finfo(float).eps * encounter.last
        return float(brentq(lambda t: spread(t)[1], times[low], times[high], xtol=least))

    def _meets_another(self, index: int, encounter: Encounter, sample: int) -> bool:
        """On its way out, which the orbits before the collision could not show."""
        path = self._path(sample, encounter.first)
        positions = chords(path, encounter.last, self._times[sample])[1]
        gaps = np.delete(positions - positions[:, [index]], encounter.solitons, axis=1)
        reaches = np.delete(self._touching, encounter.solitons) + self._touching[index]
        entries, exits = shares_in_touch(gaps[:-1], gaps[1:], reaches)
        return bool(np.any(entries < exits))

    def _carried(self, index: int, sample: int, path: Path, t: float) -> _Carried:
        """The doubts are what the misfit could do on the way, and what the effective law does."""
        model = self._model
        dim = self._dim
        mass = float(self._rows["fit/mass"][sample, index])
        member = model.families[index].at(mass)
        duration = t - self._times[sample]
        turn = duration * model.eigenvalue(index, member) if member else math.nan
        states = path(t)
        state = states[index]
        slope = model.paths.phase_slopes(np.nan_to_num(states))[index]
        other = model.paths.averaged(self._states[sample], self._times[sample], t)(t)[index] - state
        misfit = float(self._rows["fit/misfit"][sample, index])
        return _Carried(
            state[:dim],
            state[dim:-1],
            mass,
            state[-1] + turn,
            slope,
            float(np.linalg.norm(other[:dim])) + misfit**2 * model.bands[index] * abs(duration),
            (abs(other[-1] - slope @ other[:dim]) + misfit * abs(turn)) / model.epsilon,
        )
