"""What each encounter does to each soliton.

What it holds before and after is carried by Newton's law to the time of the collision.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from distnls._arrays import Real
from distnls._diagnostics.solitons.encounters import (
    Encounter,
    chords,
    encounters_in,
    shares_in_touch,
)
from distnls._diagnostics.solitons.held import HELD
from distnls._diagnostics.solitons.model import SolitonModel
from distnls._physics.paths import Path

CHANGES = ("shift", "phase_shift", "velocity_change", "mass_loss")
_CLEAR_LEVEL = 1e-4  # solitons whose tails meet only below it change each other by its square
_LOOKS = 65  # at an encounter, for the closest approach
_WORST_SHIFT = 0.1  # of a core: a position that is less sure gives no shift
_WORST_PHASE = 0.3  # radians, likewise
_RINGING = 0.25  # of the misfit squared, in a core's speed: twice what held velocities swing by

Change = tuple[Any, float]  # its value and its uncertainty


class _Carried(NamedTuple):
    """A soliton at the time of a collision. The doubts are those of its state on the path."""

    state: Real
    phase_slope: Real
    position_doubt: float
    velocity_doubt: float
    phase_doubt: float


class Collisions:
    """From a run's diagnostics, whose first time is the start."""

    def __init__(self, model: SolitonModel, rows: Mapping[str, Real]) -> None:
        self._model = model
        self._rows = rows
        self._times = np.minimum(rows["t"] - rows["t"][0], model.orbits.times[-1])
        positions = rows[HELD + "position"]
        velocities = rows[HELD + "velocity"]
        carriers = model.paths.carried_masses * np.sum(positions * velocities, axis=-1)
        fits = np.dstack([positions, velocities, rows[HELD + "phase"] + carriers])
        self._encounters, self._states = encounters_in(model, self._times, fits)
        self._dim = positions.shape[-1]
        self._clear = model.reaches(_CLEAR_LEVEL)
        self._path = cache(self._newtons_path)
        self._averaged = cache(self._by_the_effective_law)
        self._histories: dict[int, list[Encounter]] = {}
        for encounter in self._encounters:
            for index in encounter.solitons:
                self._histories.setdefault(index, []).append(encounter)

    def listed(self) -> list[dict[str, Any]]:
        """As the summary has them. What the samples cannot tell is None."""
        return sorted(map(self._entry, self._encounters), key=lambda entry: entry["time"])

    def _entry(self, encounter: Encounter) -> dict[str, Any]:
        sides = [self._sides(index, encounter) for index in encounter.solitons]
        befores = [
            self._clearest(s, own[0]) for s, own in zip(encounter.solitons, sides, strict=True)
        ]
        t = self._closest_approach(encounter, befores)
        changes: list[dict[str, Change]] = []
        for index, before, (_, later) in zip(encounter.solitons, befores, sides, strict=True):
            after = self._clearest(index, later)
            if before is None or after is None or self._meets_another(index, encounter, after):
                changes.append({})
                continue
            old = self._carried(index, before, self._path(before, encounter.last), t)
            new = self._carried(index, after, self._path(after, encounter.first), t)
            # Radiation takes time to leave, so the last sample tells the mass best.
            last = self._clearest(index, later[::-1]) if self._model.keeps_mass else after
            assert last is not None
            masses = self._rows[HELD + "mass"][[before, last], index]
            doubt = masses @ self._rows["fit/misfit"][[before, last], index] ** 2
            changes.append(self._changes(index, old, new))
            if self._model.keeps_proportions:
                doubt += self._model.precision * masses[0]
                changes[-1]["mass_loss"] = float(masses[0] - masses[1]), float(doubt)
        values, doubts = (
            {
                name: [own[name][part] if name in own else None for own in changes]
                for name in CHANGES
            }
            for part in (0, 1)
        )
        entry = {"time": float(self._rows["t"][0] + t), "solitons": list(encounter.solitons)}
        return entry | values | {"uncertainty": doubts}

    def _changes(self, index: int, old: _Carried, new: _Carried) -> dict[str, Change]:
        """Those of its course that are sure enough."""
        model = self._model
        changes: dict[str, Change] = {}
        shift, kick, (turn,) = np.split(new.state - old.state, [self._dim, 2 * self._dim])
        if (doubt := old.velocity_doubt + new.velocity_doubt) < _WORST_SHIFT * model.bands[index]:
            changes["velocity_change"] = kick.tolist(), doubt
        if (
            not (doubt := old.position_doubt + new.position_doubt)
            < _WORST_SHIFT * model.cores[index]
        ):
            return changes
        changes["shift"] = shift.tolist(), doubt
        if (doubt := old.phase_doubt + new.phase_doubt) < _WORST_PHASE and model.keeps_shapes:
            turn -= (new.phase_slope + old.phase_slope) @ shift / 2
            changes["phase_shift"] = math.remainder(turn / model.epsilon, 2 * math.pi), doubt
        return changes

    def _sides(self, index: int, encounter: Encounter) -> tuple[list[int], list[int]]:
        """The samples with a fit before it and after it, nearest first, up to other encounters."""
        history = self._histories[index]
        since = max((e.last for e in history if e.first < encounter.first), default=-math.inf)
        until = min((e.first for e in history if e.first > encounter.first), default=math.inf)
        times = self._times
        is_fitted = np.isfinite(self._rows["fit/mass"][:, index])
        before = np.flatnonzero(is_fitted & (since < times) & (times < encounter.first))
        after = np.flatnonzero(is_fitted & (encounter.last < times) & (times < until))
        return before[::-1].tolist(), after.tolist()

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
        return float(
            scipy.optimize.brentq(lambda t: spread(t)[1], times[low], times[high], xtol=least)
        )

    def _meets_another(self, index: int, encounter: Encounter, sample: int) -> bool:
        """On its way out, which the orbits before the collision could not show."""
        path = self._path(sample, encounter.first)
        positions = chords(path, encounter.last, self._times[sample])[1]
        gaps = np.delete(positions - positions[:, [index]], encounter.solitons, axis=1)
        reaches = np.delete(self._model.bodies, encounter.solitons) + self._model.bodies[index]
        entries, exits = shares_in_touch(gaps[:-1], gaps[1:], reaches)
        return bool(np.any(entries < exits))

    def _carried(self, index: int, sample: int, path: Path, t: float) -> _Carried:
        """The doubts are what the misfit could do on the way, and what the effective law does."""
        model = self._model
        dim = self._dim
        mass = float(self._rows[HELD + "mass"][sample, index])
        member = model.families[index].at(mass)
        duration = t - self._times[sample]
        turn = duration * model.eigenvalue(index, member) if member else math.nan
        states = path(t)
        slope = model.paths.phase_slopes(np.nan_to_num(states))[index]
        other = self._averaged(sample, t)[index] - states[index]
        ringing = float(self._rows["fit/misfit"][sample, index]) ** 2
        swing = float(_RINGING * ringing * model.bands[index])
        blur = model.precision * float(model.bands[index])  # what the run's own error may do
        return _Carried(
            np.append(states[index, :-1], states[index, -1] + turn),
            slope,
            float(np.linalg.norm(other[:dim]) + swing * abs(duration))
            + model.precision * float(model.cores[index]),
            float(np.linalg.norm(other[dim:-1]) + swing + blur),
            float(abs(other[-1] - slope @ other[:dim]) + ringing * abs(turn)) / model.epsilon
            + model.precision,
        )

    def _by_the_effective_law(self, sample: int, t: float) -> Real:
        return self._model.paths.averaged(self._states[sample], self._times[sample], t)(t)
