"""The power law, g ρ^p φ."""

from typing import Any

import numpy as np

from distnls._arrays import Real, densities
from distnls._formulas.functions import Variables
from distnls._physics.terms.local import LocalTerm, Values


class PowerLaw(LocalTerm):
    """For one component and a constant g. Much is known of it in closed form."""

    def __init__(self, g: float, p: float) -> None:
        self.g, self.p = g, p
        self.convex = g >= 0
        self.analytic = g == 0 or p % 1 == 0

    def heights(self, rho: Real, at: Variables) -> Real:
        return np.asarray(self.g * rho**self.p)

    def action(self, phi: Values, at: Variables) -> Values:
        return self.heights(densities(phi), at) * phi

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        rho = densities(phi)
        along = np.divide(np.real(phi.conj() * change), rho, out=np.zeros_like(rho), where=rho > 0)
        return np.asarray(self.heights(rho, at) * (change + 2 * self.p * along * phi))

    def energy(self, phi: Values, at: Variables) -> float:
        from distnls._kernels.rotation import density_moment  # reading a run needs no compiler

        moment = density_moment(np.asarray(phi, dtype=complex).ravel(), self.p)
        return self.g / (self.p + 1) * moment

    def gaussian_energy(self, peaks: Real, dim: int, at: Variables) -> Any:
        return self.g * peaks[0] ** self.p / (self.p + 1) ** (1 + dim / 2)

    def can_collapse(self, dim: int) -> bool:
        return self.g < 0 and self.p * dim >= 2 - 1e-12
