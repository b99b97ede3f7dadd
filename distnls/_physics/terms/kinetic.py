"""The kinetic term, −(ε²/2m_j) Δφ_j."""

from dataclasses import dataclass

import numpy as np

from distnls._arrays import Real


@dataclass(frozen=True)
class Kinetic:
    epsilon: float
    masses: tuple[float, ...]  # of each component's particles

    @property
    def dispersion(self) -> float:
        """The greatest speed for a unit wavenumber."""
        return self.epsilon / min(self.masses)

    def symbol(self, component: int, squared_wavenumber: Real) -> Real:
        return self.epsilon**2 / 2 / self.masses[component] * squared_wavenumber

    def phase_rates(self, durations: Real) -> Real:
        """Its flow multiplies a spectrum by exp(i·rate·k²). The last axis is the components'."""
        return np.asarray(-0.5 * self.epsilon / np.array(self.masses) * durations)
