"""The kinetic term, −(ε²/2m_j) Δφ_j."""

from dataclasses import dataclass

import numpy as np

from distnls._arrays import Complex, Real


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

    def flow(self, k: Real, duration: Real) -> list[Complex]:
        """Each component's factor on its spectrum along one axis."""
        factors = {m: np.exp(-0.5j * self.epsilon / m * duration * k**2) for m in set(self.masses)}
        return [factors[m] for m in self.masses]
