"""The frame in which the field is stored.

With the frame's origin q, velocity v and action S, and the grid's coordinate ξ = x − q,

    φ(x, t) = ψ(ξ, t) exp(i (v·ξ + S)/ε),

and ψ obeys the same equation as φ, in the potential V(q + ξ) − V(q) − ∇V(q)·ξ when q follows
Newton's law. In the lab frame q, v and S are zero, and the potential is V.
"""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._physics.orbit import Orbits
from distnls._physics.potential import Potential


class Placement(NamedTuple):
    origin: Real
    velocity: Real
    action: float


class Frame:
    """The lab frame."""

    moves = False

    def __init__(self, dim: int) -> None:
        self._dim = dim

    def placement(self, t: float) -> Placement:
        return Placement(np.zeros(self._dim), np.zeros(self._dim), 0.0)

    def pieces(
        self, potential: Potential, axes: list[Real], times: Real
    ) -> tuple[list[Real], Real]:
        """The 1-D pieces of ψ's potential, each (times, points), and the origins, (times, N).

        What they leave out is `potential.rest` at origin + ξ.
        """
        pieces = [potential.piece(a, x, times[:, None]) for a, x in enumerate(axes)]
        return pieces, np.zeros((len(times), len(axes)))

    def ground_level(self, origins: Real, times: Real) -> Real:
        """What ψ's potential leaves out of V at the origins, which are (times, N)."""
        return np.zeros(len(times))

    def orbit_energy(self, t: float) -> float:
        """Of a unit mass at rest in the frame."""
        origin, velocity, _ = self.placement(t)
        return float(velocity @ velocity / 2 + self.ground_level(origin[None], np.array([t]))[0])


class ComovingFrame(Frame):
    """The frame that rides on the first orbit."""

    moves = True

    def __init__(self, orbits: Orbits) -> None:
        super().__init__(orbits.potential.dim)
        self._orbits = orbits

    def placement(self, t: float) -> Placement:
        position, velocity, action = self._orbits(t)
        return Placement(position[0], velocity[0], float(action[0]))

    def pieces(
        self, potential: Potential, axes: list[Real], times: Real
    ) -> tuple[list[Real], Real]:
        origins = self._orbits(times).position[0]
        heights, slopes = potential.tangent(origins, times)
        pieces = [
            potential.piece(a, origins[a, :, None] + xi, times[:, None]) - slopes[a, :, None] * xi
            for a, xi in enumerate(axes)
        ]
        pieces[0] -= heights[:, None]
        return pieces, origins.T

    def ground_level(self, origins: Real, times: Real) -> Real:
        return self._orbits.potential.along(origins.T, times)
