"""Newton's law m q'' = −∇V + q' × B, with the action S' = ½m|q'|² − V + q'·A.

Under a nonlocal term, several solitons also pull each other.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._elementary.bounds import centre_of
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._features.switches import SAME_TIME, between
from distnls._physics.equation import further_terms
from distnls._physics.interfaces.gauge import GaugeTerm
from distnls._physics.interfaces.whole_field import FieldTerm
from distnls._physics.particles import Particles, momentum_weights
from distnls._physics.potential import Potential
from distnls._physics.profile import FreeState
from distnls._physics.reflection import Mirrors
from distnls._physics.scales import own_length

_LEAST_STEPS = 64  # in a run, so that a force that comes late is met
_FIRST_STEP = 2.0**-10  # of the run. SciPy's own choice depends on the units
_MOST_STEPS = 200_000  # an orbit that needs more has met a singularity
_FIRST_BATCH = 32  # steps between two looks for what they passed over: few are lost to a find
_LONGEST_BATCH = 1024  # the same after looks that found nothing, as a look is dear
_NEGLIGIBLE = 1e-11  # of the action
_FINEST = 1e-4  # of the soliton's width: shorter differences would be round-off
_MOST_LANDINGS = 64  # added at a time
_PULL_TOLERANCE = 1e-12  # the solitons' pulls are tabulated no better
_ASIDE = np.sqrt([0.2, 0.3, 0.5])  # a unit vector that lies along no axis and no diagonal
_NEAR_WIDTHS = 10  # round the solitons: their tails are faint beyond


class Motion(NamedTuple):
    """The vectors are (solitons, N), and the action is (solitons,). Any times come last."""

    position: Real
    velocity: Real
    momentum: Real
    action: Real


class Departure(NamedTuple):
    """Of an orbit that is no soliton's own."""

    t: float
    position: Sequence[float]
    velocity: Sequence[float]


class Orbits:
    """The orbit of each of the case's solitons, at any time from `begins` to `end`.

    Steps land on the potential's switches, and in every barrier and pulse that they would miss.
    """

    def __init__(
        self,
        case: Case,
        potentials: Sequence[Potential],
        end: float,
        states: Sequence[FreeState] = (),
        begins: float = 0.0,
    ) -> None:
        """`potentials` has each component's."""
        self.begins = begins
        self.particles = Particles.of(case, potentials)
        self.potential = potential = self.particles.potentials[0]
        self.mirrors = Mirrors(case)
        self._dim = case.dim
        self._end = end
        self._epsilon = case.equation.epsilon
        self.width = own_length(case)  # of a soliton, roughly
        terms = further_terms(case, kinds=(GaugeTerm, FieldTerm))
        self.gauge_term = terms.gauge_term
        self._masses = self.particles.weights.sum(axis=1)
        pulling = terms.whole_field if len(states) > 1 else []
        self.pulls = [term.radial().between(states, momentum_weights(case)) for term in pulling]
        peaks = np.array([r.peak**2 for state in states for r in state.components])
        self._driving = [finder for term in pulling for finder in term.finders(peaks, case.dim)]
        self._start = case.time.start
        self.mass = float(self.particles.inertias[0])  # of the first, on which a frame may ride
        start = [
            (*s.position, *s.velocity, inertia * np.dot(s.position, s.velocity))
            for s, inertia in zip(case.soliton, self.particles.inertias, strict=True)
        ]
        positions = np.array([soliton.position for soliton in case.soliton])
        near = (
            positions.min(axis=0) - _NEAR_WIDTHS * self.width,
            positions.max(axis=0) + _NEAR_WIDTHS * self.width,
        )
        self.sizes = self._usual_sizes(case)
        region = np.append(near[0], 0), np.append(near[1], end)
        finders = potential.finder, *self._driving
        switches = np.unique(np.concatenate([finder.switches(*region) for finder in finders]))
        margin = SAME_TIME * end
        while True:
            self._times = [begins]
            self._states = [np.ravel(start)]
            self._pieces: list[Any] = []
            self._narrowest = np.inf  # of the smooth features on the way
            for first, last in zip(*between(switches, begins, end, margin), strict=True):
                self._smooth = first, last
                self._follow(end if last >= end - 2 * margin else last + margin)
            if not potential.sharpen(self._narrowest):
                break
        self._solution = scipy.integrate.OdeSolution(self._times, self._pieces)
        quarters = np.arange(4 * len(self._pieces) + 1) / 4
        self.times = np.interp(quarters, range(len(self._times)), self._times)
        self.times += margin * np.isin(self.times, switches)  # V need not have a value there
        self.track = self(self.times)  # fine enough to show every turn

    def __call__(self, t: Any) -> Motion:
        earliest = 2 * self._times[0] - self._times[1]  # a stage may lie a little before its step
        return self._motion(self._solution(np.maximum(t, earliest)))

    def energy_defect(self) -> float:
        """The largest relative change of ½m|q'|² + V. It is not small after a jump in V."""
        if self.potential.time_dependent or self._driving:
            return 0.0
        kinetic = np.sum(self.track.momentum * self.track.velocity, axis=1) / 2
        paths = zip(self.particles.potentials, self.track.position, strict=True)
        heights = np.array([potential.along(path, 0.0) for potential, path in paths])
        if self.pulls:  # only the total is kept
            shares = self._masses[None] / self._masses.sum()
            positions = self.track.position.swapaxes(0, 1)
            bonds = sum(pull.energy(positions) for pull in self.pulls) / self._masses.sum()
            kinetic = shares @ kinetic
            heights = shares @ heights + bonds
        scale = max(np.max(kinetic), np.max(np.abs(heights)), np.finfo(float).tiny)
        return float(np.ptp(kinetic + heights, axis=1).max() / scale)

    def _usual_sizes(self, case: Case) -> Real:
        """Of each entry of the state, for where it passes through 0."""
        fastest = max(float(np.linalg.norm(soliton.velocity)) for soliton in case.soliton)
        speed = max(fastest, self._epsilon / self.mass / self.width, self.width / self._end)
        length = max(self.width, fastest * self._end)
        sizes = [length] * self._dim + [speed] * self._dim + [self.mass * speed * length]
        return np.tile(sizes, len(case.soliton))

    def _motion(self, flat: Real) -> Motion:
        state = flat.reshape(-1, 2 * self._dim + 1, *flat.shape[1:])
        velocity = state[:, self._dim : -1]
        momentum = (self.particles.inertias * velocity.T).T
        return Motion(state[:, : self._dim], velocity, momentum, state[:, -1])

    def _follow(self, until: float) -> None:
        landings = [until]
        batch = _FIRST_BATCH
        while self._times[-1] < until:
            checked = len(self._pieces)
            self._step(landings, batch)
            missed = self._missed(checked)
            batch = min(4 * batch, _LONGEST_BATCH)
            if len(missed):
                kept = int(np.searchsorted(self._times, missed[0]))
                inside = missed[missed < self._times[kept]][:_MOST_LANDINGS]
                landings = sorted({*landings, *inside.tolist()})
                batch = _FIRST_BATCH
                del self._times[kept:], self._states[kept:], self._pieces[kept - 1 :]

    def _step(self, landings: list[float], count: int) -> None:
        tolerance = self.potential.orbit_tolerance
        if self.pulls:
            tolerance = max(tolerance, _PULL_TOLERANCE)
        solver = None
        for _ in range(count):
            t = self._times[-1]
            if t >= landings[-1]:
                return
            if solver is None or solver.status == "finished":
                landing = landings[int(np.searchsorted(landings, t, side="right"))]
                solver = scipy.integrate.DOP853(
                    self._rates,
                    t,
                    self._states[-1],
                    landing,
                    rtol=tolerance,
                    atol=tolerance / 10 * self.sizes,
                    first_step=min(_FIRST_STEP * self._end, landing - t),
                    max_step=self._end / _LEAST_STEPS,
                )
            solver.step()
            if solver.status == "failed" or len(self._pieces) > _MOST_STEPS:
                raise InputError(
                    f"{self.potential.key}: Newton's orbit cannot be followed past t = "
                    f"{self._start + solver.t:.6g}: it escapes, or meets a singularity. Shorten "
                    "time.end, or change the potential."
                )
            piece = solver.dense_output()
            self._pieces.append(piece)
            hit = self.mirrors.first_hit(piece, t, solver.t)
            self._times.append(solver.t if hit is None else hit)
            self._states.append(solver.y if hit is None else self.mirrors.turned(piece(hit), 1))
            if hit is not None:
                solver = None

    def _missed(self, first: int) -> Real:
        """Times, in order, inside the features that the steps from `first` on have passed over."""
        times = np.array(self._times[first:])
        motion = self._motion(np.transpose(self._states[first:]))
        # A force can act where V itself is 0 on the orbit, so a path beside it is searched too.
        asides = [np.zeros(self._dim), self.width * _ASIDE[: self._dim]]
        smooth = np.clip(times, *self._smooth)
        tables = []
        finders = [self.potential.finder, *self._driving]
        if self.gauge_term:
            finders += self.gauge_term.finders(np.empty(0), self._dim)
        for position, velocity in zip(motion.position, motion.velocity, strict=True):
            for aside in asides[: 1 + (self.potential.time_dependent or len(finders) > 1)]:
                path = partial(_hermite, times, position + aside[:, None], velocity)
                tables += [finder.along(path, smooth, self._end) for finder in finders]
            # Steps that have crowded into a barrier hide its width, which the differences must fit.
            crowded = np.flatnonzero(np.diff(times) * np.abs(velocity).max() < self.potential.blur)
            if len(crowded):
                path = partial(_hermite, times, position, velocity)
                span = smooth[[crowded[0], crowded[-1] + 1]]
                tables.append(self.potential.finder.along(path, span, self._end))
        found = Features.joined(tables, 1)
        middle = (found.low[0] + found.high[0]) / 2
        after = np.clip(np.searchsorted(times, middle), 1, len(times) - 1)
        unsampled = np.minimum(middle - times[after - 1], times[after] - middle)
        action = self._end * np.max(motion.velocity * motion.momentum) + self._epsilon
        matters = found.height * found.spacing > _NEGLIGIBLE * action
        if not found.rough.any():
            widths = found.spacing * np.linalg.norm(motion.velocity, axis=1).max(axis=0)[after]
            widths = widths[matters & (widths > _FINEST * self.width)]
            self._narrowest = min(self._narrowest, widths.min(initial=np.inf))
        return np.unique(middle[matters & (unsampled > 2 * found.spacing + SAME_TIME * self._end)])

    def _rates(self, t: float, flat: Real) -> Real:
        state = flat.reshape(-1, 2 * self._dim + 1).T
        dim = self._dim
        first, last = self._smooth
        t = min(max(t, first), last)
        height, slope = self.particles.tangents(state[:dim], t)
        inertias = self.particles.inertias
        for pull in self.pulls:
            slope = slope + pull.slopes(state[:dim], t)
        rates = np.empty_like(state)
        rates[:dim] = state[dim:-1]
        rates[dim:-1] = -slope / inertias
        rates[-1] = inertias * (state[dim:-1] ** 2).sum(axis=0) / 2 - height
        if self.gauge_term:
            field = self.gauge_term.fields[0]
            position = list(state[:dim])
            velocity = state[dim:-1]
            rates[dim:-1] += np.sum(field.curl(position) * velocity, axis=1) / inertias
            rates[-1] += np.sum(field(position) * velocity, axis=0)
        return rates.T.ravel()


def _hermite(times: Real, position: Real, velocity: Real, point: Sequence[Any]) -> list[Any]:
    """The cubic interpolant at the times `point[0]`, in arithmetic that bounds can pass through."""
    after = np.clip(np.searchsorted(times, centre_of(point[0])), 1, len(times) - 1)
    step = times[after] - times[after - 1]
    s = (point[0] - times[after - 1]) / step
    start = position[:, after - 1]
    rise = position[:, after] - position[:, after - 1]
    first = velocity[:, after - 1] * step
    last = velocity[:, after] * step
    cubics = zip(first + last - 2 * rise, 3 * rise - 2 * first - last, first, start, strict=True)
    return [((s * a + b) * s + c) * s + d for a, b, c, d in cubics]
