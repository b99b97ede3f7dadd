"""The power law, g ρ^p φ, for one component and a constant g. Much is known of it exactly."""

from typing import Any

import numpy as np

from distnls._arrays import Real, densities
from distnls._formulas.formula import Formula, applied
from distnls._formulas.functions import Variables
from distnls._numbers import CRITICAL_POWER
from distnls._physics.interfaces.local import SHARES, summed
from distnls._physics.interfaces.term import Values
from distnls._physics.terms.nonlinearity.general import Nonlinearity

_LEAST_MOMENT = 1e-280  # ρ^(p+1) can leave the range of floats where g ρ^(p+1) does not


class PowerLaw(Nonlinearity):
    def __init__(self, g: float, p: float, dim: int) -> None:
        formula = applied(np.power, Formula("rho1"), p) * g
        super().__init__("equation.g", [formula], dim, {}, np.ones(1))
        self.g = g
        self.p = p

    def is_convex_beside(self, g: float) -> bool:
        return self.g + g >= 0 if self.p == 1 else min(self.g, g) >= 0

    @property
    def shares(self) -> Real:
        return np.ones((1, 1))

    def mean_heights(self, density: float) -> Real:
        return np.array([self.g * density**self.p])

    def heights(self, rho: Real, at: Variables) -> Real:
        return np.asarray(self.g * rho**self.p)

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        rho = densities(phi)
        along = np.divide(np.real(phi.conj() * change), rho, out=np.zeros_like(rho), where=rho > 0)
        return np.asarray(self.heights(rho, at) * (change + 2 * self.p * along * phi))

    def energy(self, phi: Values, at: Variables) -> float:
        from distnls._kernels.fields import density_moment  # reading a run needs no compiler

        moment = density_moment(np.asarray(phi, dtype=complex).ravel(), self.p)
        if SHARES in at or not _LEAST_MOMENT < moment < 1 / _LEAST_MOMENT:
            rho = densities(phi)
            return summed(self.heights(rho, at) * rho, at) / (self.p + 1)
        return self.g / (self.p + 1) * moment

    def gaussian_energy(self, peaks: Real, at: Variables) -> Any:
        return self.g * peaks[0] ** self.p / (self.p + 1) ** (1 + self._dim / 2)

    def can_collapse(self, peak: float) -> bool:
        return self.g < 0 and self.p * self._dim >= CRITICAL_POWER
