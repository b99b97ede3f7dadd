"""The energy's balance: it changes by the work that the potential does, and by nothing else."""

from dataclasses import replace

import numpy as np

from distnls._arrays import Complex
from distnls._diagnostics.conserved import local_sum, potential_energy
from distnls._diagnostics.distributions import Distributions
from distnls._dynamics.stepping.marching import Clock
from distnls._features.timeline import Timeline
from distnls._parallel.grid import Grid
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame


class EnergyBalance:
    """The steps meter the work between switches. This adds the jumps at them."""

    def __init__(self, grid: Grid, equation: Equation, frame: Frame, timeline: Timeline) -> None:
        self._grid = grid
        self._equation = equation
        self._frame = frame
        self._timeline = timeline

    def before(self, t: float) -> float:
        """A time at which V is as the steps up to t have had it."""
        return t - 2 * self._timeline.gap if t > 0 and self._timeline.is_switch(t) else t

    def potential_energy(self, field: Complex, found: Distributions, t: float, of: float) -> float:
        """Of the field at time t, in the potentials and the terms that vary, as at time `of`."""
        origin = self._frame.placement(t).origin
        varying = [term for term in self._equation.terms.local if term.names & set("xyzt")]
        own = sum(local_sum(self._grid, field, origin, of, term.energy) for term in varying)
        for term in self._equation.terms.whole_field:
            if term.time_dependent:
                own += term.at(of).on(self._grid).energy(field)
        return potential_energy(self._grid, self._equation, field, found, origin, of) + own

    def past_switch(self, clock: Clock, field: Complex, found: Distributions) -> Clock:
        jump = self._rise(field, found, clock.t, clock.t + 2 * self._timeline.gap)
        return replace(clock, work=clock.work + jump)

    def work(self, clock: Clock, field: Complex, found: Distributions) -> float:
        """All of it so far, not divided by ε^N."""
        if not self._equation.time_dependent:
            return 0.0
        frame = self._frame
        with self._grid.team.agreed():
            on_the_orbit = frame.orbit_energy(clock.t) - frame.orbit_energy(frame.begins)
        return clock.work + self._rise(field, found, clock.t, clock.t) + on_the_orbit * found.total

    def _rise(self, field: Complex, found: Distributions, t: float, until: float) -> float:
        """What the potential's jump at t adds to the energy, up to a time just beside it."""
        if not self._timeline.is_switch(t):
            return 0.0
        origin = self._frame.placement(t).origin
        times = np.array([self.before(t), until])
        with self._grid.team.agreed():
            levels = self._frame.ground_level(np.array([origin, origin]), times) * found.total
        before, after = [self.potential_energy(field, found, t, of) for of in times] - levels
        return float(after - before)
