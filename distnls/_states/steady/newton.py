"""A solution of F(u) = μu near a guess, by Newton's method with GMRES.

Each μ_j is a sum of the charges' own rates. Those are unknown, unless the user gives them for
conserved charges. Each unknown one comes with a condition: its charge's mass, or else its phase.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._physics.interfaces.term import Values
from distnls._states.journal.entries import Iterate
from distnls._states.journal.tasks import Task
from distnls._states.solvers.gmres import gmres
from distnls._states.steady.charges import Charges
from distnls._states.steady.operator import Derivative, SteadyOperator

# Residuals are in units of the state's own energies.
SETTLED = 1e-9  # a state with less counts as steady
_EXACT = 1e-13  # a few digits above round-off: no further step is tried
_ROUND_OFF = 1e-15  # of the largest energy on the grid, which no step removes
_MOST_STEPS = 40  # near a state a few do; the rest are for shortened ones
_MOST_HALVINGS = 7  # of a step that does not lower the residual
_LONGEST_STEP = 0.5  # of the state's norm: beyond it the linearisation means little
_SOLVES = (1e-6, 1e-2)  # the range of GMRES's tolerance, which follows the residual
_BASIS_VALUES = 2**23  # of GMRES's vectors on the whole grid, unless it then has too few
_PRODUCTS = (80, 600)  # the fewest and the most that it may keep
# Relaxing takes implicit steps in time, in units of ε over the state's energies.
_FIRST_TIME_STEP = 0.5
_MOST_TIME_STEPS = 150
_TIME_STEP_GROWTH = 1.1  # beside that which follows the residual, so that slow decay ends
_RELAXED = 1e-4  # the residual from which Newton's method goes on


@dataclass(frozen=True)
class SteadyPoint:
    u: Complex
    mu: Real  # by component
    defect: Complex
    derivative: Derivative
    scale: float  # the size of the terms, over that of u
    residual: float  # relative


class SteadyNewton:
    """The conserved charges keep their shares of the `masses`, or have the chemical potentials
    `mu` if those are given. Every method is collective.
    """

    def __init__(
        self, operator: SteadyOperator, charges: Charges, masses: Real, mu: Real | None
    ) -> None:
        self._operator = operator
        self._held = charges.conserved if mu is None else charges.conserved[:0]
        self._turning = np.vstack([self._held, charges.others])
        self._masses = self._held @ masses
        self._given = np.zeros(len(masses)) if mu is None else mu
        self.history: list[tuple[Real, float]] = []

    def nearest(self, guess: Values) -> SteadyPoint:
        """If Newton's method fails, the equation itself may carry the guess to a stable state."""
        point = self.solved(guess)
        if not self.has_settled(point):
            relaxed = self.solved(self._relaxed(self._at(guess)).u)
            point = min(point, relaxed, key=lambda own: np.nan_to_num(own.residual, nan=np.inf))
        return point

    def has_settled(self, point: SteadyPoint) -> bool:
        return point.residual < SETTLED + 100 * self._floor(point)

    def solved(self, start: Values) -> SteadyPoint:
        point = self._at(start)
        task = Task("Newton's method for a steady state", self._operator, point.u)
        if task.resumed:
            point = self._at(task.resumed.fields[0])
        self.history = [(point.mu, point.residual)]
        while len(self.history) <= _MOST_STEPS and point.residual > _EXACT + self._floor(point):
            better = self._stepped(point)
            if better is None:
                break
            point = better
            self.history.append((point.mu, point.residual))
            task.stepped(point.residual, _EXACT, len(point.u), partial(Iterate, [point.u], {}))
        task.finish(partial(Iterate, [point.u], {}))
        return point

    def _floor(self, point: SteadyPoint) -> float:
        return _ROUND_OFF * self._operator.top / point.scale

    def _at(self, u: Values) -> SteadyPoint:
        """With its masses mended, and the μ that fit it best."""
        operator = self._operator
        u = np.array(u, dtype=complex)
        for q, wanted in zip(self._held, self._masses, strict=True):
            present = float(q @ operator.products(u, u))
            if present * wanted > 0:
                u *= operator.column(np.where(q != 0, np.sqrt(wanted / present), 1))
        with np.errstate(all="ignore"):
            image = operator.image(u)
        masses = operator.products(u, u)
        rest = operator.products(u, image) - self._given * masses
        q = self._turning
        if np.isfinite(rest).all():
            mu = self._given + np.linalg.lstsq((q * masses) @ q.T, q @ rest)[0] @ q
        else:
            mu = self._given
        defect = image - operator.column(mu) * u
        norm = float(np.sqrt(masses.sum()))
        with np.errstate(all="ignore"):
            derivative = operator.derivative_at(u)
        sizes = operator.norm(operator.dispersed(u)) + operator.norm(derivative.undispersed(u))
        least = operator.equation.dispersion.least_energy(operator.grid.mesh)
        scale = sizes / (norm or 1) + least
        size = operator.norm(defect)
        return SteadyPoint(u, mu, defect, derivative, scale, size / (scale * norm + size or 1))

    def _stepped(self, point: SteadyPoint) -> SteadyPoint | None:
        """None if no part of Newton's step lowers the defect."""
        operator = self._operator
        step = self._step(point, 0.0)
        norm = operator.norm(point.u)
        share = min(1.0, _LONGEST_STEP * norm / (operator.norm(step) or 1)) if norm else 1.0
        before = self._merit(point, point.scale)
        for _ in range(_MOST_HALVINGS):
            trial = self._at(point.u + share * step)
            if self._merit(trial, point.scale) < (1 - share / 8) * before:
                return trial
            share /= 2
        return None

    def _merit(self, point: SteadyPoint, scale: float) -> float:
        """Short waves and high walls would swamp the defect's own norm."""
        return self._operator.norm(self._eased(point.defect, point.mu, scale))

    def _relaxed(self, point: SteadyPoint) -> SteadyPoint:
        """By backward Euler steps that lengthen as the residual falls."""
        operator = self._operator
        rate = point.scale / _FIRST_TIME_STEP  # ε over the step
        task = Task("Relaxing to a steady state", operator, point.u)
        if task.resumed:
            point = self._at(task.resumed.fields[0])
            rate = task.resumed.record["rate"]
        for _ in range(_MOST_TIME_STEPS):
            if not point.residual > _RELAXED:
                break
            step = self._step(point, rate)
            if operator.norm(step) > _LONGEST_STEP * operator.norm(point.u) > 0:
                rate *= 2
                continue
            later = self._at(point.u + step)
            rate *= later.residual / point.residual / _TIME_STEP_GROWTH
            point = later
            now = partial(Iterate, [point.u], {"rate": rate})
            task.stepped(point.residual, _RELAXED, len(point.u), now)
        task.finish(partial(Iterate, [point.u], {"rate": rate}))
        return point

    def _step(self, point: SteadyPoint, rate: float) -> Complex:
        """(F′ − μ − i·rate) δ − δμ u = −defect.

        The δμ are projected away: δ keeps the conditions, and the equation may fail along the q·u.
        """
        operator = self._operator
        u = point.u
        turned = [operator.column(q) * u for q in self._turning]
        held = len(self._held)
        conditions = [*turned[:held], *(1j * own for own in turned[held:])]
        shift = operator.column(point.mu) + 1j * rate

        def change_of(vector: Real) -> Complex:
            field = vector.view(complex).reshape(u.shape)
            rest = self._without(conditions[held:], field)
            # What lies along iq·u is a gain, which a change of height mends, and not one of phase.
            heights = -1j * (field - rest) / point.scale
            eased = self._eased(rest, point.mu, point.scale + rate)
            return self._without(conditions, eased + heights)

        def apply(vector: Real) -> Real:
            change = change_of(vector)
            return _flat(self._without(turned, point.derivative(change) - shift * change))

        size = 2 * len(u) * operator.grid.mesh.size
        most = min(int(np.clip(_BASIS_VALUES // size, *_PRODUCTS)), size)
        tolerance = float(
            np.clip(max(point.residual, self._floor(point) / point.residual), *_SOLVES)
        )
        right = _flat(self._without(turned, -point.defect))
        return change_of(gmres(operator.grid.team, apply, right, tolerance, most)[0])

    def _without(self, directions: list[Any], field: Complex) -> Complex:
        operator = self._operator
        if not directions:
            return field
        gram = [[operator.inner(a, b) for a in directions] for b in directions]
        along = np.linalg.lstsq(gram, [operator.inner(a, field) for a in directions])[0]
        return np.asarray(field - sum(c * a for c, a in zip(along, directions, strict=True)))

    def _eased(self, field: Complex, mu: Real, shift: float) -> Complex:
        """Roughly over the size of F′ − μ, with the phase of the dispersion where that leads."""
        operator = self._operator
        symbol = operator.symbol
        if symbol.ndim > 3:
            symbol = np.einsum("jj...->j...", symbol)
        sizes = np.abs(symbol)
        phases = np.where(sizes > shift, symbol / np.maximum(sizes, shift), 1)
        root = np.sqrt(shift / (shift + np.abs(operator.potential - operator.column(mu))))
        return np.asarray(root * operator.multiplied(root * field, 1 / (phases * (sizes + shift))))


def _flat(field: Complex) -> Real:
    return np.ascontiguousarray(field).ravel().view(float)
