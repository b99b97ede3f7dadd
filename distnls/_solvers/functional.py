"""The energy of a real state in a potential, on one grid."""

import math
from collections.abc import Callable

import numpy as np

from distnls._arrays import Real, open_mesh
from distnls._case.case import Equation
from distnls._parallel.sweeps import Fourier
from distnls._physics.potential import Potential


class Functional:
    """E(u) = ε^−N ∫ (ε²/2)|∇u|² + V u² + g|u|^(2p+2)/(p+1), and its derivatives."""

    def __init__(self, fourier: Fourier, equation: Equation, potential: Potential) -> None:
        self.fourier, self.grid = fourier, fourier.grid
        self.epsilon, self.p, self.g = equation.epsilon, equation.p, equation.g
        with self.grid.team.agreed():
            empty = 0 in self.grid.shape
            values = np.zeros(0) if empty else potential(open_mesh(self.grid.axes), 0.0)
        self.lowest = -float(self.grid.team.max(-values.min(initial=np.inf)))
        self.potential = values - self.lowest
        self.typical = float(self.grid.team.sum(self.potential.sum())) / self.grid.mesh.size
        self._work = self.grid.new_field()

    def products(self, *pairs: tuple[Real, Real]) -> list[float]:
        weight = self.grid.mesh.cell / self.epsilon**self.grid.dim
        return [float(x) * weight for x in self.grid.team.sum([np.sum(a * b) for a, b in pairs])]

    def kinetic(self, u: Real, shift: float | None = None) -> Real:
        """−(ε²/2)Δu, or with `shift`, the inverse of shift − (ε²/2)Δ applied to u."""
        half = self.epsilon**2 / 2
        return self.filtered(u, lambda k2: half * k2 if shift is None else 1 / (shift + half * k2))

    def filtered(self, u: Real, symbol: Callable[[Real], Real]) -> Real:
        self._work[...] = u
        self.fourier.filter(self._work, symbol)
        return self._work.real.copy()

    def self_potential(self, u: Real) -> Real:
        return np.asarray(self.g * np.abs(u) ** (2 * self.p))

    def normalised(self, u: Real, mass: float) -> Real:
        return np.asarray(u * math.sqrt(mass / self.products((u, u))[0]))

    def spread_guess(self) -> Real:
        """Positive in every well, and with every symmetry of the potential."""
        return np.asarray((1 + self.potential / (0.1 * self.typical or 1)) ** -4)

    def shape_of(self, u: Real) -> tuple[Real, Real, float]:
        """The centre and the widths of u², and the share of ∫|∇u|² in the top wavenumbers."""
        points, density = open_mesh(self.grid.axes), u * u
        mass, *first = self.products(*((density, x) for x in (np.ones(1), *points)))
        centre = np.divide(first, mass)
        second = self.products(
            *((density, (x - c) ** 2) for x, c in zip(points, centre, strict=True))
        )
        top = 0.6 * float(self.grid.mesh.top_wavenumbers.min()) ** 2
        fast, every = self.products(
            (u, self.filtered(u, lambda k2: k2 * (k2 > top))), (u, self.filtered(u, lambda k2: k2))
        )
        widths = np.maximum(np.sqrt(np.divide(second, mass)), self.grid.mesh.spacing / 4)
        return centre, widths, max(fast, 0.0) / (every or 1)
