"""Each component's residual, relative to itself.

A step that is judged by the whole state's energy or residual does not feel a faint component. So
the solvers take turns: they move the components of about one size, and hold the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from distnls._arrays import Flags, Real, quotient
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional
from distnls._states.energy.held_centre import HeldCentre

_FELT = 1e-5  # of the largest energy among those that move: a smaller one waits for its own turn
_LAG = 1e3  # times the residual that was reached. Components that moved together differ by less
_CANCELLED = 1e-10  # of the coupling's terms: a component that is driven by less is their noise
_EMPTY = 1e-6  # of a spinor: a fainter component is what a descent has left of an empty one
_RAY_NODES = 8  # of Gauss's rule, which is then exact up to f = ρ⁷
MOST_TURNS = 24  # a few for each size of component: then they do not converge
_KINETIC_ROUND_OFF = 1e-16  # of the shortest wave's kinetic energy


@dataclass(frozen=True)
class Residuals:
    """An entry for each component. One without mass has zeros."""

    relative: Real  # the L² norm of its equation's defect, over those of the terms
    round_off: Real  # of that
    energies: Real  # the sizes of its terms
    of_its_group: Real  # their sum over the components with which it exchanges mass
    is_noise: Flags

    def first_to_move(self) -> Flags:
        return np.asarray(self.of_its_group >= _FELT * self.of_its_group.max())

    def lagging(self, reached: float) -> Flags:
        """The largest of those whose residuals are far above one that others have `reached`."""
        behind = self.relative > _LAG * (reached + self.round_off)
        if not behind.any():
            return behind
        largest = self.energies[behind].max()
        return np.asarray((self.energies >= _FELT * largest) & (self.energies * _FELT <= largest))


def residuals_of(energy: Functional, u: Values, mu: Real | None = None) -> Residuals:
    """At the chemical potentials `mu`, or else at those that fit best. Collective."""
    terms = energy.kinetic(u), energy.potential * u, energy.action(u)
    products = energy.products(*((u, term) for term in terms), (u, u))
    parts = products[:-1]
    masses = products[-1]
    if mu is None:
        mu = energy.masses.multipliers(parts.sum(axis=0), masses)
    defect = HeldCentre(energy, u).without(sum(terms) - energy.column(mu) * u)
    defects = np.sqrt(energy.products((defect, defect))[0])
    norms = np.sqrt(masses)
    energies = np.abs(parts).sum(axis=0) + energy.least_scale * masses
    # A component's equation is no better known than the terms by which others drive it.
    own = quotient(energies, norms)
    drives = (energy.matrix.sizes - np.diag(np.diag(energy.matrix.sizes))) @ norms
    is_noise = own < _CANCELLED * drives
    if energy.equation.terms.spinor:  # whose components are parts of one field
        drives = drives + own.max()
        is_noise |= norms < _EMPTY * norms.max()
    return Residuals(
        quotient(defects, own + drives),
        quotient(_KINETIC_ROUND_OFF * energy.top * norms, own + drives),
        energies,
        energy.masses.pooled(energies),
        is_noise,
    )


def added_energy(energy: Functional, u: Values, faint: Flags) -> float:
    """What the `faint` components add to the others' energy, to the round-off of their own.

    With u = host + v, that is the integral over 0 < s < 1 of the energy's slope at host + sv.
    """
    v = u * energy.column(faint)
    added = energy.inner(v, energy.kinetic(v) + energy.potential * v)
    nodes, weights = special.roots_sh_legendre(_RAY_NODES)
    for s, weight in zip(nodes, weights, strict=True):
        added += 2 * weight * energy.inner(v, energy.action(u - v + s * v))
    return added


def without_noise(u: Values, residuals: Residuals) -> Values:
    """A component in which the coupling's terms cancel is empty. No grid resolves its round-off."""
    return np.where(residuals.is_noise.reshape(-1, *[1] * (u.ndim - 1)), 0, u)
