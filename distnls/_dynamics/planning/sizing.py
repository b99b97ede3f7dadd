"""The box and the wavenumbers that solitons need, from their orbits and their tails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distnls._arrays import AXIS_NAMES, Real, as_shown
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._diagnostics.solitons.errors import SolitonErrors
from distnls._errors import InputError
from distnls._grids.resources import UNUSABLE
from distnls._mesh import INTERIOR, Box, Mesh, fast_size
from distnls._physics.equation import Equation
from distnls._physics.orbit import Departure, Orbits
from distnls._physics.potential import Potential
from distnls._physics.profile import FreeState

_ORBIT_SAMPLES = 64  # at which the potential beside the orbit is probed
_DISTANCES = 64  # at which the potential that a soliton makes is probed, out to the farthest
_BREATHING = 1.15  # of a soliton's reach, as the potential makes it swell
_FAINT_TAIL = 1e-6  # of the L² norm: a wall gives no wave more speed than that tail has


@dataclass(frozen=True)
class Needs:
    """For each axis: where the field is, and its top wavenumber."""

    low: Real
    high: Real
    wavenumber: Real

    def box(self) -> Box:
        """A box whose interior holds it, with ends of few digits."""
        half = (self.high - self.low) / 2 / INTERIOR
        middle = (self.high + self.low) / 2
        ends = []
        for centre, reach in zip(middle.tolist(), half.tolist(), strict=True):
            digits = 2 - math.floor(math.log10(reach))
            unit = 10.0**-digits
            ends.append(
                (round(centre - reach - unit / 2, digits), round(centre + reach + unit / 2, digits))
            )
        return tuple(ends)

    def points(self, box: Box) -> tuple[int, ...]:
        lengths = [b - a for a, b in box]
        return tuple(map(fast_size, lengths * self.wavenumber / INTERIOR / np.pi))


@dataclass(frozen=True)
class Solitons:
    """What sizing needs to know of a case."""

    epsilon: float
    profiles: list[FreeState]
    orbits: Orbits
    potential: Potential

    @cached_property
    def errors(self) -> SolitonErrors:
        return SolitonErrors(self.epsilon, self.profiles)

    def only(self, members: Sequence[int], orbits: Orbits) -> "Solitons":
        """Those in a window that rides on `orbits`."""
        return replace(self, profiles=[self.profiles[j] for j in members], orbits=orbits)

    def orbit_from(
        self, case: Case, members: Sequence[int], start: Departure, end: float
    ) -> Orbits:
        """Of the centre of some of them, under the potential alone."""
        masses = np.sum([self.profiles[j].masses for j in members], axis=0)
        table = {"mass": as_shown(masses.tolist())}
        table |= {"position": start.position, "velocity": start.velocity}
        potentials = self.orbits.particles.component_potentials
        return Orbits(changed(case, {"soliton": [table]}), potentials, end, begins=start.t)

    def sizes(self, level: float) -> list[tuple[float, float]]:
        """Each one's reach and bandwidth, in units of ε."""
        return [(profile.reach(level), profile.bandwidth(level)) for profile in self.profiles]

    def reach_of(self, equation: Equation, level: float) -> float:
        """The gap across which a soliton turns another's phase by the `level`, in the whole run."""
        terms = equation.terms.whole_field
        if not terms or len(self.profiles) == 1:
            return 0.0
        heaviest = max(self.profiles, key=lambda state: sum(state.masses))
        core = heaviest.reach(level)
        span = np.linalg.norm(np.ptp(self.orbits.track.position, axis=(0, 2))) / self.epsilon
        distances = np.geomspace(core, 2 * (core + span), _DISTANCES)
        heights = sum(term.radial().largest_potential_of(heaviest, distances) for term in terms)
        phases = len(self.profiles) * heights * self.orbits.times[-1] / self.epsilon
        felt = np.flatnonzero(phases > level)
        if not len(felt):
            return 0.0
        if felt[-1] == _DISTANCES - 1:
            return math.inf
        return self.epsilon * float(distances[felt[-1] + 1] - core)

    def needs(self, comoving: bool, level: float, breathing: bool = True) -> Needs:
        """What holds all but the share `level` of the L² norm, in the frame's own x and k."""
        track = self.orbits.track
        moving = 0.0 if comoving else 1.0
        lows = []
        highs = []
        tops = []
        for index, profile in enumerate(self.profiles):
            reach = np.full(self.potential.dim, profile.reach(level))
            band = np.full(self.potential.dim, profile.bandwidth(level))
            if breathing:
                # A tail that falls through the trap gains ½Δ(k²) of the potential's rise.
                band = np.sqrt(band**2 + 2 * self._rise(index, self.epsilon * reach[0]))
                reach *= _BREATHING
                band = np.hypot(band, self._turning(index) * self.epsilon * reach)
            position = moving * track.position[index]
            momentum = moving * max(profile.particle_masses) * track.velocity[index]
            if (
                breathing and not comoving and self.orbits.gauge_term
            ):  # so that φ itself is resolved
                canonical = momentum + self.orbits.gauge_term.fields[0](list(position))
                momentum = np.hstack([momentum, canonical])
            lows.append(position.min(axis=1) - self.epsilon * reach)
            highs.append(position.max(axis=1) + self.epsilon * reach)
            tops.append((np.abs(momentum).max(axis=1) + band) / self.epsilon)
        if breathing and not comoving:
            tops.append(self.potential_wavenumbers())
        return Needs(np.min(lows, axis=0), np.max(highs, axis=0), np.max(tops, axis=0))

    def potential_wavenumbers(self) -> Real:
        """For each axis, what resolves the steepest barrier that an orbit meets.

        A barrier's width is about the height that the orbit climbs over the force there.
        """
        tops = []
        paths = zip(self.orbits.particles.potentials, self.orbits.track.position, strict=True)
        for (potential, path), profile in zip(paths, self.profiles, strict=True):
            heights, slopes = potential.tangent(path, self.orbits.times)
            tops.append(8 * np.abs(slopes).max(axis=1) / (np.ptp(heights) + profile.depth))
        return np.asarray(np.minimum(np.max(tops, axis=0), self._finest_wavenumbers))

    @cached_property
    def _finest_wavenumbers(self) -> Real:
        """A kick is steep too, but only a feature in space asks anything of the grid."""
        tops = np.zeros(self.potential.dim + 1)
        track = self.orbits.track.position
        if not self.potential.time_dependent:
            return tops[:-1] + np.inf
        low = np.append(track.min(axis=(0, 2)) - self.orbits.width, 0)
        high = np.append(track.max(axis=(0, 2)) + self.orbits.width, self.orbits.times[-1])
        finder = self.potential.finder
        features = finder.features(low, high, finder.switches(low, high))
        np.maximum.at(tops, features.axis, 8 / features.spacing)
        return tops[:-1]

    def require_fit(self, mesh: Mesh, comoving: bool, level: float) -> None:
        """Refuse a grid that cannot hold the solitons, their orbits or their speeds."""
        least = self.needs(comoving, UNUSABLE, breathing=False)
        low, high = np.transpose(mesh.box)
        self._require_between_walls(mesh)
        cramped = ((least.low < low) | (least.high > high)) & ~mesh.walled
        coarse = least.wavenumber > mesh.top_wavenumbers
        if not cramped.any() and not coarse.any():
            return
        enough = self.needs(comoving, level)
        unit = self.epsilon if comoving else 1.0
        sides = zip(mesh.box, enough.box(), mesh.walled, strict=True)
        box = tuple(given if is_walled else wanted for given, wanted, is_walled in sides)
        shown = [[float(f"{end / unit:.12g}") for end in ends] for ends in box]
        remedy = f"box = {shown} with points = {list(enough.points(box))}"
        axis = int(np.argmax(cramped if cramped.any() else coarse))
        if cramped.any():
            cause = (
                f"grid.box: too small for the soliton and its orbit, which span "
                f"[{least.low[axis] / unit:.4g}, {least.high[axis] / unit:.4g}]"
            )
        else:
            cause = (
                f"grid.points: too few for the soliton's width and top speed: wavenumbers reach "
                f"{mesh.top_wavenumbers[axis]:.4g} and must reach {least.wavenumber[axis]:.4g}"
            )
        raise InputError(
            f"{cause} along {AXIS_NAMES[axis]}. Use {remedy}, leave them out, or pass --force."
        )

    def _require_between_walls(self, mesh: Mesh) -> None:
        for index, profile in enumerate(self.profiles):
            core = self.epsilon * profile.reach(UNUSABLE)
            for axis in np.flatnonzero(mesh.walled).tolist():
                low, high = mesh.box[axis]
                start = self.orbits.track.position[index, axis, 0]
                if not low + core < start < high - core:
                    raise InputError(
                        f"soliton[{index}].position: puts it on or beyond the wall at "
                        f"{AXIS_NAMES[axis]} = {low if start < low + core else high:.6g}. Start it "
                        f"{core:.2g} or more inside, or give its sum with its image in [initial]."
                    )

    def _turning(self, index: int) -> float:
        """The strongest magnetic field on an orbit."""
        gauge_term = self.orbits.gauge_term
        path = list(self.orbits.track.position[index])
        return float(np.abs(gauge_term.fields[0].curl(path)).max()) if gauge_term else 0.0

    def _rise(self, index: int, distance: float) -> Real:
        """For each axis, the most that V departs from its tangent at `distance` from the orbit."""
        stride = max(1, len(self.orbits.times) // _ORBIT_SAMPLES)
        times = self.orbits.times[::stride]
        points = self.orbits.track.position[index][:, ::stride]
        potential = self.orbits.particles.potentials[index]
        heights, slopes = potential.tangent(points, times)
        rise = np.zeros(len(points))
        for axis, direction in enumerate(np.eye(len(points))):
            for step in (-distance, distance):
                try:
                    aside = potential.along(points + step * direction[:, None], times)
                except InputError:  # if the grid reaches there, it is refused in its turn
                    continue
                rise[axis] = max(rise[axis], np.abs(aside - heights - step * slopes[axis]).max())
        # A steep wall reflects the tail, and does not speed it up.
        return np.minimum(self.orbits.mass * rise, self.profiles[index].bandwidth(_FAINT_TAIL) ** 2)
