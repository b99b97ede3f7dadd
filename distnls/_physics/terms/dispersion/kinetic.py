"""The kinetic term, −(ε²/2m_j) Δφ_j."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._physics.interfaces.dispersion import Dispersion


@dataclass(frozen=True)
class Kinetic(Dispersion):
    epsilon: float
    masses: tuple[float, ...]

    is_galilean = True

    def along(self, axis: int, component: int, k: Any) -> Real:
        return np.asarray(self.epsilon**2 / 2 / self.masses[component] * (k * k))

    def group_velocity(self, axis: int, component: int, k: Any) -> Real:
        return np.asarray(self.epsilon * k / self.masses[component])

    def top_speeds(self, component: int, bandwidths: Real, t: float) -> Real:
        return self.epsilon * bandwidths / self.masses[component]
