"""How soon the solitons' errors must be looked at, so that no collision falls between two looks."""

import math

import numpy as np

from distnls._arrays import Real
from distnls._dynamics.cover import Cover
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.simulation import Simulation

_WIDTH_LEVEL = 0.5  # of a soliton's L² norm lies beyond about its standard deviation
_TOUCH_LEVEL = 0.02  # and beyond the reach at which it starts to overlap another
_SHIFT = 0.25  # widths that two may move against each other between looks, while they overlap
_ATTRACTION = 0.25  # of their own speed of spreading: about what the overlap adds to their speed
_FIRST_TURN = 0.25  # radians of the soliton's phase, to the first look after a switch
_LEAST_LOOKS = 16  # in a run that is too short for the phase to turn
_STRAYED = 0.3  # of the lightest soliton's norm: with such an error it is not on Newton's orbit
_CORE_HEIGHT = 0.01  # of a marginal's top
_SPREADS = 2.0  # standard deviations of the velocity, between two solitons in one field
_PULSE_SCALES = 2.0  # the longest time between looks in a pulse


class Encounters:
    def __init__(self, plan: Plan) -> None:
        assert plan.solitons is not None
        self._plan = plan
        self._orbits = plan.solitons.orbits
        epsilon = plan.equation.epsilon
        states = plan.solitons.profiles
        self._width = epsilon * min(reach for reach, _ in plan.solitons.sizes(_WIDTH_LEVEL))
        reaches = epsilon * np.array([reach for reach, _ in plan.solitons.sizes(_TOUCH_LEVEL)])
        speeds = np.linalg.norm(self._orbits.track.velocity, axis=1).max(axis=1)
        self._pairs = first, second = np.triu_indices(len(states), 1)
        self._touch = reaches[first] + reaches[second]
        self._own_speed = epsilon / self._width / min(plan.equation.dispersion.masses)
        self._closing = speeds[first] + speeds[second] + _ATTRACTION * self._own_speed
        self._top_speed = float(speeds.max()) + self._own_speed
        self._lightest_norm = math.sqrt(min(sum(state.masses) for state in states))
        turn = epsilon / max(state.depth for state in states)
        self.first_interval = min(_FIRST_TURN * turn, plan.duration / _LEAST_LOOKS)

    def overlap(self, cover: Cover, error: float) -> bool:
        """Whether two solitons do just now. `error` is that of |φ|."""
        if np.any(self._gaps(cover.elapsed) < 0):
            return True
        return self._have_strayed(error) and any(_gap_in(s) == 0 for s in cover.simulations)

    def longest_interval(self, cover: Cover, error: float) -> float:
        t = cover.elapsed
        first, second = self._pairs
        velocity = self._orbits(t).velocity
        speeds = np.linalg.norm(velocity[first] - velocity[second], axis=-1)
        passing = _SHIFT * self._width / (speeds + _ATTRACTION * self._own_speed)
        intervals = [np.maximum(self._gaps(t) / self._closing, passing).min(initial=math.inf)]
        for simulation in cover.simulations:
            planner = simulation.space.planner
            intervals.append(_PULSE_SCALES * planner.timeline.stretch(t).scale)
            if planner.has_narrow_features:
                intervals.append(2 * _SHIFT * self._width / self._top_speed)
            if self._have_strayed(error):
                intervals.append(self._until_they_meet(simulation))
        return float(min(intervals))

    def _gaps(self, t: float) -> Real:
        first, second = self._pairs
        position = self._orbits(t).position
        return np.asarray(np.linalg.norm(position[first] - position[second], axis=-1) - self._touch)

    def _have_strayed(self, error: float) -> bool:
        return error > _STRAYED * self._lightest_norm

    def _until_they_meet(self, simulation: Simulation) -> float:
        """By the field itself, where Newton's orbits no longer tell."""
        dispersion = self._plan.equation.dispersion
        spread = math.sqrt(max(simulation.distributions.wavenumber_spread(), 0))
        speed = _SPREADS * dispersion.epsilon * spread / min(dispersion.masses)
        return max(_gap_in(simulation), 2 * _SHIFT * self._width) / speed


def _gap_in(simulation: Simulation) -> float:
    """The least between its solitons, along an axis that shows them all apart; 0 if none does."""
    count = len(simulation.plan.case.soliton)
    if count == 1:
        return math.inf
    found = simulation.distributions
    widest = 0.0
    for marginal, spacing in zip(found.marginals, found.mesh.spacing, strict=True):
        cells = np.sort(np.diff(np.flatnonzero(marginal > _CORE_HEIGHT * marginal.max())))
        if len(cells) >= count - 1:
            widest = max(widest, float(spacing * (cells[1 - count] - 1)))
    return widest
