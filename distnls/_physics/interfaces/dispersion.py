"""The part of the equation that is a multiplier on the wavenumbers, and is solved exactly."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._features.features import Features
from distnls._formulas.feature_finders import FeatureFinder
from distnls._mesh import Mesh
from distnls._physics.interfaces.term import Values

_BAND_SAMPLES = 129  # along an axis: speeds need only be rough


class Dispersion(ABC):
    """Its `symbol` is an energy. The defaults are those of a real sum over the axes that stays.

    For any other, `along` is only a guide: the diagonal's real part on that axis, at the start.
    """

    epsilon: float
    masses: tuple[float, ...]  # of each component's particles, or effective ones for rough scales

    key = "equation.dispersion"
    description = "this dispersion"  # for a scheme that refuses it
    has_flow = True  # whether component j's symbol is Σ_a `along`(a, j, k_a), as sweeps need
    is_hermitian = True
    is_local = True  # as a polynomial is, which makes it a sum of derivatives
    time_dependent = False
    links: Collection[tuple[int, int]] = ()  # the pairs of components that it mixes

    @property
    @abstractmethod
    def is_galilean(self) -> bool:
        """Whether the symbol is ε²k²/2m_j, as solitons' orbits and vector potentials need."""

    @abstractmethod
    def along(self, axis: int, component: int, k: Any) -> Real: ...

    @abstractmethod
    def group_velocity(self, axis: int, component: int, k: Any) -> Real:
        """The slope of `along`, over ε."""

    def symbol(self, k: Sequence[Any], t: float) -> Values:
        """At wavenumbers that broadcast. An axis of components is first; two if it links."""
        components = range(len(self.masses))
        return np.array([sum(self.along(a, j, own) for a, own in enumerate(k)) for j in components])

    def symbols(self, k: Sequence[float] | Real) -> Real:
        """Of each component, for one wave; roughly, as `along` is."""
        return Dispersion.symbol(self, list(k), 0.0)

    def top_speeds(self, component: int, bandwidths: Real, t: float) -> Real:
        """For each axis, the greatest speed along it of the waves within those |k|."""
        band = np.linspace(-1, 1, _BAND_SAMPLES)
        speeds = [self.group_velocity(a, component, top * band) for a, top in enumerate(bandwidths)]
        return np.asarray(np.abs(speeds).max(axis=1))

    def wavenumbers_at(self, speed: float) -> Real:
        """About where each component's waves first reach that speed."""
        return np.asarray(np.array(self.masses) * speed / self.epsilon)

    def bends(self, dim: int, k: Any) -> Real:
        """By axis and component, the symbol's even part at those wavenumbers, less that at 0."""
        sides = np.multiply.outer(k, [-1, 0, 1])
        components = range(len(self.masses))
        values = np.array([[self.along(a, j, sides) for j in components] for a in range(dim)])
        return np.asarray(values @ [0.5, -1, 0.5])

    def top_energy(self, mesh: Mesh) -> float:
        """Of the mesh's waves; and no less than its longest wave would have, were it free."""
        band = np.linspace(-1, 1, _BAND_SAMPLES)
        tops = [
            sum(
                np.abs(self.along(a, j, top * band)).max()
                for a, top in enumerate(mesh.top_wavenumbers)
                if a in mesh.live_axes
            )
            for j in range(len(self.masses))
        ]
        return float(max(*tops, self.least_energy(mesh)))

    def least_energy(self, mesh: Mesh) -> float:
        """A positive scale: about that of a wave which turns by a radian across the box."""
        return float((self.epsilon / mesh.lengths.max()) ** 2 / min(self.masses))

    def resonant_step(self, mesh: Mesh) -> float:
        """In which the fastest wave turns by π. A longer step of a splitting can excite it."""
        return math.pi * self.epsilon / self.top_energy(mesh)

    def lowest_wavenumber(self) -> float:
        """About the |k| at which its lowest band is least; ∞ if that falls without end."""
        return 0.0

    def conservative(self) -> "Dispersion":
        """Its Hermitian part at the start, for a state."""
        return self

    def finders(self) -> list[FeatureFinder]:
        """What it is made of, to be searched for switches and pulses in t."""
        return []

    def features(self, tops: Real, duration: float) -> Features:
        """Its narrow places among the wavenumbers up to those, which stand for the coordinates."""
        return Features.joined([], len(tops) + 1)

    def require_well_posed(self, factor: complex) -> None:
        """Refuse it if short waves grow without bound, once it is multiplied by the `factor`."""
        return

    def doubts(self, k: Real, shares: Real, level: float) -> Real:
        """By component, how far the symbol may be off, as a root mean square over a line's modes.

        `shares` has each one's mass at the wavenumbers `k`. More than the share `level` of the L²
        norm where the symbol is unknown is refused.
        """
        return np.zeros(len(shares))
