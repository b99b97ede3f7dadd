"""The frame in which the field is stored.

With the frame's origin q, momentum p and action S, and the grid's coordinate ξ = x − q,

    φ(x, t) = ψ(ξ, t) exp(i (p·ξ + S)/ε),

and ψ obeys the same equation as φ, in the potential V(q + ξ) − V(q) − ∇V(q)·ξ when q follows
Newton's law. Components with potentials of their own all lose the tangent of the orbit's.
In the lab frame q, p and S are zero, and the potential is V. A vector potential
adds to the phase and to that potential: see `MovingGauge`.
"""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._mesh import Box
from distnls._physics.gauges import LabGauge, MovingGauge
from distnls._physics.interfaces.gauge import GaugeTerm
from distnls._physics.orbit import Motion, Orbits
from distnls._physics.potential import Potential


class Placement(NamedTuple):
    origin: Real
    momentum: Real
    action: float


class Frame:
    """The lab frame."""

    moves = False
    begins = 0.0  # the time from which it has a place
    has_uneven_field = False  # whether a magnetic field changes as the frame moves

    def __init__(self, dim: int) -> None:
        self._dim = dim

    def placement(self, t: float) -> Placement:
        return Placement(np.zeros(self._dim), np.zeros(self._dim), 0.0)

    def origins(self, times: Real) -> Real:
        """(times, N)."""
        return np.zeros((len(times), self._dim))

    def pieces(
        self, potential: Potential, axes: list[Real], times: Real, origins: Real
    ) -> list[Real]:
        """The 1-D pieces of ψ's potential, each (times, points), from the origins then.

        What they leave out is `potential.rest` at origin + ξ.
        """
        return [potential.piece(a, x, times[:, None]) for a, x in enumerate(axes)]

    def ground_level(self, origins: Real, times: Real) -> Real:
        """What ψ's potential leaves out of V at the origins, which are (times, N)."""
        return np.zeros(len(times))

    def orbit_energy(self, t: float) -> float:
        """Of a unit mass at rest in the frame."""
        return 0.0

    def gauge(self, gauge_term: GaugeTerm, box: Box, times: Real) -> LabGauge | MovingGauge:
        """Of the field on a grid with this box."""
        return LabGauge(gauge_term, box, gauge_term.periodic_axes(box))

    def covered(self, box: Box) -> Box:
        """By a grid with this box, at one time or another."""
        return box

    def drift_potential(self, box: Box, times: Real, axes: list[Real]) -> Real:
        """What an uneven field adds to ψ's potential: (times, *points)."""
        return np.zeros((len(times), *map(len, axes)))


class ComovingFrame(Frame):
    """The frame that rides on the first orbit."""

    moves = True
    _last: tuple[float, Motion] | None = None

    def __init__(self, orbits: Orbits) -> None:
        super().__init__(orbits.potential.dim)
        self._orbits = orbits
        self.begins = orbits.begins
        self.has_uneven_field = orbits.gauge_term is not None and not orbits.gauge_term.is_uniform

    def placement(self, t: float) -> Placement:
        """A leg and its sample ask for the same time again and again."""
        last = self._last
        if last is None or last[0] != t:
            last = self._last = t, self._orbits(t)
        motion = last[1]
        return Placement(
            motion.position[0].copy(), motion.momentum[0].copy(), float(motion.action[0])
        )

    def origins(self, times: Real) -> Real:
        return np.asarray(self._orbits(times).position[0].T)

    def orbit_energy(self, t: float) -> float:
        origin, momentum, _ = self.placement(t)
        kinetic = momentum @ momentum / 2 / self._orbits.mass
        return float(kinetic + self.ground_level(origin[None], np.array([t]))[0])

    def pieces(
        self, potential: Potential, axes: list[Real], times: Real, origins: Real
    ) -> list[Real]:
        origins = origins.T
        heights, slopes = self._orbits.potential.tangent(origins, times)  # the same for all
        pieces = [
            potential.piece(a, origins[a, :, None] + xi, times[:, None]) - slopes[a, :, None] * xi
            for a, xi in enumerate(axes)
        ]
        pieces[0] -= heights[:, None]
        return pieces

    def ground_level(self, origins: Real, times: Real) -> Real:
        return self._orbits.potential.along(origins.T, times)

    def gauge(self, gauge_term: GaugeTerm, box: Box, times: Real) -> MovingGauge:
        return MovingGauge(gauge_term, self.covered(box), self.origins(times))

    def covered(self, box: Box) -> Box:
        track = self._orbits.track.position[0]
        ends = np.array(box) + np.transpose([track.min(axis=1), track.max(axis=1)])
        return tuple(map(tuple, ends.tolist()))

    def drift_potential(self, box: Box, times: Real, axes: list[Real]) -> Real:
        assert self._orbits.gauge_term is not None
        gauge = self.gauge(self._orbits.gauge_term, box, times)
        return gauge.drift_potential(self._orbits(times).velocity[0].T, axes)
