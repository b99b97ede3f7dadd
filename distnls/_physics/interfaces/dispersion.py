"""The part of the equation that is a multiplier on the wavenumbers, and is solved exactly."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._mesh import Mesh


class Dispersion(ABC):
    """Component j has the symbol Σ_a `along`(a, j, k_a), an energy."""

    epsilon: float
    masses: tuple[float, ...]  # of each component's particles, or effective ones for rough scales

    description = "this dispersion"  # for a scheme that refuses it

    @property
    @abstractmethod
    def is_galilean(self) -> bool:
        """Whether the symbol is ε²k²/2m_j, as solitons' orbits and vector potentials need."""

    @abstractmethod
    def along(self, axis: int, component: int, k: Any) -> Real: ...

    @abstractmethod
    def group_velocity(self, axis: int, component: int, k: Any) -> Real:
        """The slope of `along`, over ε."""

    def symbols(self, k: Sequence[float] | Real) -> Real:
        """Of each component, for one wave."""
        components = range(len(self.masses))
        return np.array([sum(self.along(a, j, own) for a, own in enumerate(k)) for j in components])

    def top_energy(self, mesh: Mesh) -> float:
        """Of the mesh's shortest wave."""
        return float(np.abs(self.symbols(mesh.top_wavenumbers)).max())

    def resonant_step(self, mesh: Mesh) -> float:
        """In which that wave turns by π. A longer step of a splitting can excite it."""
        return math.pi * self.epsilon / self.top_energy(mesh)
