"""A self-bound state would creep after the grid's ripples, so a descent holds its centre."""

import numpy as np

from distnls._arrays import Real, densities, open_mesh, quotient
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

_LOCALISED = 8  # a state whose standard deviation goes this many times into an axis has a centre


class HeldCentre:
    """The changes (x_a − its mean in each group)·u keep the masses, and would move the state u.

    Every method is collective.
    """

    def __init__(self, energy: Functional, u: Values) -> None:
        self._energy = energy
        self._u = u
        self._axes = np.zeros(0, dtype=int)
        terms = energy.equation.terms
        if energy.typical or not terms.are_homogeneous:
            return
        mesh = energy.grid.mesh
        self._offsets = [
            x - np.mean(side) for x, side in zip(energy.grid.axes, mesh.box, strict=True)
        ]
        self._units = np.eye(mesh.dim, dtype=int)
        moments = self._moments(densities(u), 2)
        masses = moments.reshape(len(u), -1)[:, 0]
        first = moments[:, *self._units]
        second = moments[:, *(self._units[:, :, None] + self._units[:, None])].sum(axis=0)
        variances = np.diag(second) / masses.sum() - (first.sum(axis=0) / masses.sum()) ** 2
        # A state that fills a periodic axis has no centre there.
        is_localised = variances < (mesh.lengths / _LOCALISED) ** 2
        self._axes = np.flatnonzero(
            (is_localised | terms.is_in_free_space) & ~(mesh.walled | mesh.is_round)
        )
        means = quotient(energy.masses.pooled(first), energy.masses.pooled(masses)[:, None])
        gram = (second - first.T @ means)[np.ix_(self._axes, self._axes)]
        self._means = means[:, self._axes]
        self._inverse = np.linalg.pinv(gram, hermitian=True)

    def without(self, change: Values) -> Values:
        """The part of a change that is orthogonal to those."""
        if not self._axes.size:
            return change
        moments = self._moments(np.real(self._u.conj() * change), 1)
        along = moments.reshape(len(change), -1)[:, 0]
        overlaps = moments[:, *self._units].sum(axis=0)[self._axes] - along @ self._means
        slopes = self._inverse @ overlaps
        offsets = open_mesh(self._offsets)
        tilt = self._energy.column(self._means @ slopes)
        for axis, slope in zip(self._axes, slopes, strict=True):
            tilt = tilt - slope * offsets[axis]
        return np.asarray(change + tilt * self._u)

    def _moments(self, values: Real, order: int) -> Real:
        """By component, and by the power of each offset up to that `order`."""
        values = self._energy.grid.weighted(values)
        for x in reversed(self._offsets):
            values = np.moveaxis(values @ np.vander(x, order + 1, increasing=True), -1, 1)
        return self._energy.grid.team.sum(values)
