"""What a fit knows of a case's solitons, and the figures that it gives each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distnls._arrays import Indices, Real
from distnls._diagnostics.solitons.neighbours import CORE_LEVEL, TOUCH_LEVEL, close_pairs
from distnls._physics.family import Family, Member
from distnls._physics.orbit import Orbits
from distnls._physics.paths import Paths
from distnls._physics.profile import FreeState


class Modulated(NamedTuple):
    """One soliton, in lab coordinates."""

    position: Real
    velocity: Real
    mass: float


@dataclass(frozen=True)
class SolitonModel:
    """`precision` is the relative error of φ, beyond which no fit need go."""

    epsilon: float
    states: Sequence[FreeState]
    families: Sequence[Family]
    orbits: Orbits
    phases: Real  # at the start
    keeps_mass: bool  # whether no term takes any from the solitons
    keeps_shapes: bool  # whether the families' states are stationary, but for the potential
    keeps_proportions: bool  # whether no coupling moves mass between a soliton's components
    precision: float

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.orbits, self.states, self.epsilon)

    @cached_property
    def masses(self) -> Real:
        return np.array([sum(state.masses) for state in self.states])

    @cached_property
    def cores(self) -> Real:
        return self.reaches(CORE_LEVEL)

    @cached_property
    def bodies(self) -> Real:
        """The radii within which they touch."""
        return self.reaches(TOUCH_LEVEL)

    @cached_property
    def bands(self) -> Real:
        """The cores' radii in velocity."""
        return self.speeds(CORE_LEVEL)

    def reaches(self, level: float) -> Real:
        return np.array([self.epsilon * state.reach(level) for state in self.states])

    def speeds(self, level: float) -> Real:
        return np.array([s.bandwidth(level) / min(s.particle_masses) for s in self.states])

    def eigenvalue(self, index: int, member: Member) -> float:
        """The λ of a soliton's heaviest component."""
        return float(member.eigenvalues[self.heaviest_row(index)])

    def heaviest_row(self, index: int) -> int:
        """Its number among the components that have mass."""
        return int(np.argmax([mass for mass in self.states[index].masses if mass]))

    def confused(self, solitons: dict[int, Modulated], level: float) -> Indices:
        """The pairs that overlap, to that level, both in position and in velocity."""
        indices = np.array(list(solitons), dtype=np.intp)
        if len(indices) < 2:
            return np.empty((0, 2), dtype=np.intp)
        positions = np.array([soliton.position for soliton in solitons.values()])
        velocities = np.array([soliton.velocity for soliton in solitons.values()])
        pairs = close_pairs(positions, self.reaches(level)[indices])
        gaps = np.linalg.norm(velocities[pairs[:, 0]] - velocities[pairs[:, 1]], axis=1)
        pairs = indices[pairs]
        present = self.orbits.particles.shares > 0
        share_a_component = np.any(present[pairs[:, 0]] & present[pairs[:, 1]], axis=1)
        return np.asarray(pairs[share_a_component & (gaps < self.speeds(level)[pairs].sum(axis=1))])
