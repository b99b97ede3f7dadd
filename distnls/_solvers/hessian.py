"""The second derivative H of E − μ·mass at a state u. A small change obeys iε ∂t δ = Hδ."""

import numpy as np

from distnls._arrays import Real, densities
from distnls._physics.terms.local import Values
from distnls._solvers.bogoliubov import FLAT
from distnls._solvers.functional import Functional


class Hessian:
    """It is symmetric under Re ∫ āb, and linear over the reals only. Every method is collective.

    `mu` counts from the potential's lowest value. Components without mass are left out.
    """

    def __init__(self, energy: Functional, u: Values, mu: Real) -> None:
        self.energy, self.u, law, rho = energy, u, energy.equation.nonlinearity, densities(u)
        with energy.grid.team.agreed():
            own, self._slopes = np.real(law.heights(rho, energy.at)), law.couplings(rho, energy.at)
        self.levels = energy.potential + own - energy.column(mu)
        if energy.mean_field:
            self.levels += energy.mean_field.of_density(rho.sum(axis=0))
        self.present = energy.column(energy.masses.held > 0)
        self._walls = (
            np.maximum(self.levels, 0) + np.abs(np.einsum("jj...->j...", self._slopes)) * rho
        )
        energy.centre_on(u)

    def __call__(self, change: Values) -> Values:
        energy, rises = self.energy, 2 * np.real(self.u.conj() * change)
        lifts = np.einsum("jk...,k...->j...", self._slopes, rises)
        if energy.mean_field:
            lifts += energy.mean_field.of_density(rises.sum(axis=0))
        result = energy.kinetic(change) + self.levels * change + lifts * self.u
        if coupling := energy.equation.coupling:
            result += coupling.action(change, energy.at)
        return np.asarray(result)

    def is_of_a_linear_equation(self) -> bool:
        """Then H is Hermitian, and nothing can grow."""
        return not (self.energy.grid.team.max(np.any(self._slopes)) or self.energy.mean_field)

    def is_flat_along_the_state(self, scale: float) -> bool:
        """Whether its multiples have its μ, as a uniform state's do under a periodic kernel."""
        image = self(self.u)
        return self.energy.inner(image, image) < (FLAT * scale) ** 2 * self.energy.masses.total

    def depth(self) -> float:
        """How far below the kinetic term the state's own potential can take H."""
        return float(self.energy.grid.team.max(-np.min(self.levels * self.present, initial=0)))

    def softened(self, change: Values, shift: float) -> Values:
        """Positive, and roughly the inverse of |H| + shift."""
        root = np.sqrt(shift / (shift + self._walls)) * self.present
        return np.asarray(root * self.energy.softened(root * change, shift))
