"""The second derivative H of E − μ·mass at a state u. A small change obeys iε ∂t δ = Hδ."""

import itertools
from collections.abc import Iterator

import numpy as np

from distnls._arrays import Real, open_mesh
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

FLAT = 3e-9  # of the problem's own energy: a smaller curvature is 0


class Hessian:
    """It is symmetric under Re ∫ āb, and linear over the reals only. Every method is collective.

    `mu` counts from the potential's lowest value. Components without mass are left out.
    """

    number = 0  # the angular one of its changes, on a round grid

    def __init__(self, energy: Functional, u: Values, mu: Real) -> None:
        self.energy = energy
        self.state = self.u = u
        with energy.grid.team.agreed():
            self.local = [term.linearisation(u, energy.at) for term in energy.equation.terms.local]
        self._parts = self.local + [operator.linearisation(u) for operator in energy.operators]
        heights = sum((part.heights for part in self._parts), np.zeros(u.shape))
        self.levels = energy.potential + heights - energy.column(mu)
        self.present = energy.column(energy.masses.held > 0)
        self._walls = np.maximum(self.levels, 0) + sum(part.stiffness for part in self._parts)
        energy.centre_on(u)

    def __call__(self, change: Values) -> Values:
        result = self.energy.kinetic(change) + self.levels * change
        return np.asarray(sum((part.rest(change) for part in self._parts), result))

    def is_of_a_linear_equation(self) -> bool:
        """Then H is Hermitian, and nothing can grow."""
        return not self.energy.grid.team.max(not all(part.is_hermitian for part in self._parts))

    def is_flat_along_the_state(self, scale: float) -> bool:
        """Whether its multiples have its μ, as a uniform state's do under a periodic kernel."""
        image = self(self.u)
        return self.energy.inner(image, image) < (FLAT * scale) ** 2 * self.energy.masses.total

    def depth(self) -> float:
        """How far below the kinetic term the state's own potential can take H."""
        return float(self.energy.grid.team.max(-np.min(self.levels * self.present, initial=0)))

    def preconditioned(self, change: Values, shift: float) -> Values:
        """Positive, and roughly the inverse of |H| + shift."""
        root = self.easing(shift)
        return np.asarray(root * self.energy.preconditioned(root * change, shift))

    def easing(self, shift: float) -> Real:
        """The pointwise factor on both sides of that."""
        return np.asarray(np.sqrt(shift / (shift + self._walls)) * self.present)

    def motions(self) -> Iterator[Values]:
        """Changes that hold the zero modes."""
        energy = self.energy
        u = self.u
        centre = energy.shape_of(u)[0]
        offsets = [x - c for x, c in zip(open_mesh(energy.grid.axes), centre, strict=True)]
        axes = np.flatnonzero(~energy.grid.mesh.is_round).tolist()
        slopes = [energy.derivative(u, axis) for axis in axes]
        for row, part in itertools.product(np.eye(len(u)), u):
            yield energy.column(row) * part * self.present
        yield from slopes
        for axis in axes:
            yield from (offsets[axis] * field for field in (u, *slopes))
