"""Roughly the inverse of the Hessian, by its pointwise and its kinetic part in turn.

With a shift s, the kinetic term T, and the pointwise part s(LLᵀ − 1), it is L⁻ᵀ (s + T)⁻¹ L⁻¹. For
a real state L is a matrix over the components, since a mixture may be a hundred times stiffer
against a change of its proportions than against one of its total density.
"""

import numpy as np

from distnls._arrays import Flags, Real, densities
from distnls._physics.interfaces.local import surer
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

_SHIFT = 1.5  # of the state's energies: stiff and focusing ones gain by more, and lattices by less


class Preconditioner:
    """For changes of the `free` components of u. Making it is collective, as is calling it."""

    def __init__(self, energy: Functional, u: Values, mu: Real, scale: float, free: Flags) -> None:
        self._energy = energy
        self._shift = shift = _SHIFT * scale
        rho = densities(u)
        stiffness = np.zeros((len(u), len(u)))
        with energy.grid.team.agreed():
            heights = np.real(energy.equation.nonlinearity.heights(rho, energy.at))
            if np.isrealobj(u):  # a change of phase meets no stiffness
                slopes = np.nan_to_num(surer(energy.equation.terms.slopes(rho, energy.at), rho))
                stiffness = 2 / shift * slopes * u * u[:, None]
        for operator in energy.operators:
            heights = heights + operator.linearisation(u).heights
        walls = 1 + np.maximum(energy.potential + heights - energy.column(mu), 0) / shift
        own = [np.maximum(stiffness[j, j], 0) for j in range(len(u))]
        self._roots = np.empty(u.shape)  # the inverses of L's diagonal
        self._lower: dict[tuple[int, int], Real] = {}  # L's other entries, row by row
        for j in range(len(u)):
            pivot = walls[j] + own[j]
            for k in range(j):
                if free[j] and free[k] and np.any(stiffness[j, k]):
                    bound = np.sqrt(own[j] * own[k])  # beyond it the matrix is not positive
                    entry = np.clip(stiffness[j, k], -bound, bound) - self._overlap(j, k)
                    self._lower[j, k] = entry * self._roots[k]
                    pivot = pivot - self._lower[j, k] ** 2
            self._roots[j] = 1 / np.sqrt(np.maximum(pivot, walls[j]))

    def __call__(self, change: Values) -> Values:
        eased = self._roots * change
        for (j, k), entry in self._lower.items():
            eased[j] -= self._roots[j] * entry * eased[k]
        eased = self._energy.preconditioned(eased, self._shift)
        eased *= self._roots
        for (j, k), entry in reversed(self._lower.items()):
            eased[k] -= self._roots[k] * entry * eased[j]
        return eased

    def _overlap(self, j: int, k: int) -> Real | float:
        """Of two rows of L, before column k."""
        lower = self._lower
        return sum(lower[j, i] * lower[k, i] for i in range(k) if {(j, i), (k, i)} <= lower.keys())
