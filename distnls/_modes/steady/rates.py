"""The rightmost eigenvalues of δ → (F′ − μ)δ/i, which is linear over the reals. They are energies.

A small line is solved whole. Otherwise Arnoldi's method works on a polynomial of the operator that
is near its exponential, whose largest eigenvalues are those; a polynomial keeps the eigenvectors.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from distnls._arrays import Complex, Real
from distnls._states.journal.entries import Iterate
from distnls._states.journal.tasks import Task
from distnls._states.solvers.gmres import orthogonalised
from distnls._states.steady.operator import SteadyOperator

MOST_DENSE = 1536  # complex values on a line: LAPACK takes some seconds
MOST_VECTORS = 160  # of Arnoldi's method
_JUDGED_EVERY = 20  # vectors
_TIME = 2.0  # of the exponential, in units of ε over the state's energies
_TAYLOR_DEGREE = 8
_TAYLOR_REACH = 2.5  # of a factor's argument: it then errs by 1% on the shortest wave
CONVERGED = 1e-6  # of the state's energies: a mode's residual


class Eigenpairs(NamedTuple):
    """One of each conjugate pair, the rightmost first. A mode is Re(vector · exp(rate·t/ε))."""

    rates: Complex
    vectors: Complex  # a row for each, of this rank's real and imaginary parts in turn
    residuals: Real
    doubtful: float  # no mode that is left out grows faster, as far as can be told


class LinearFlow:
    """On real vectors: this rank's values, as their parts. Every method is collective."""

    def __init__(self, operator: SteadyOperator, u: Complex, mu: Real, scale: float) -> None:
        self.operator = operator
        self.derivative = operator.derivative_at(u)
        self.scale = scale
        self._u = u
        self._mu = operator.column(mu)
        self._team = operator.grid.team

    def __call__(self, vector: Real) -> Real:
        change = np.ascontiguousarray(vector).view(complex).reshape(self._u.shape)
        image = self.derivative(change) - self._mu * change
        return np.asarray(-1j * image).ravel().view(float)

    def rightmost(self, wanted: int) -> Eigenpairs:
        grid = self.operator.grid
        if grid.dim == 1 and len(self._u) * grid.mesh.size <= MOST_DENSE:
            return self._dense()
        return self._by_arnoldi(wanted)

    def _dense(self) -> Eigenpairs:
        """One rank holds the line."""
        own = 2 * self._u.size
        size = 2 * len(self._u) * self.operator.grid.mesh.size
        matrix = np.array([self(1.0 * (np.arange(own) == j)) for j in range(size)]).T
        rates = np.zeros(size, dtype=complex)
        vectors = np.zeros((own, size), dtype=complex)
        residuals = np.zeros(size)
        if own:
            rates, vectors = linalg.eig(matrix)
            residuals = np.linalg.norm(matrix @ vectors - vectors * rates, axis=0)
        rates = self._team.share(rates)
        order = np.argsort(-rates.real, kind="stable")
        kept = order[rates.imag[order] <= 0]
        return Eigenpairs(
            rates[kept], vectors.T[kept], self._team.share(residuals)[kept], -math.inf
        )

    def _by_arnoldi(self, wanted: int) -> Eigenpairs:
        """From as many starts as a rotation makes modes alike."""
        operator = self.operator
        starts = operator.grid.dim
        basis = np.empty((MOST_VECTORS + starts, 2 * self._u.size))
        for j in range(starts):
            start = operator.random_field(j, np.ones(len(self._u)))
            for _ in range(2):  # the long waves matter
                start = operator.multiplied(start, 1 / (1 + self._diagonal_sizes() / self.scale))
            basis[j] = orthogonalised(self._team, basis[:j], start.ravel().view(float))[1]
        matrix = np.zeros((len(basis), MOST_VECTORS))
        task = Task("The search for modes", operator, self._u)
        for count in range(1, MOST_VECTORS + 1):
            known = count - 1 + starts
            image = self._propagated(basis[count - 1])
            matrix[: known + 1, count - 1], basis[known] = orthogonalised(
                self._team, basis[:known], image
            )
            task.stepped(CONVERGED ** (count / MOST_VECTORS), CONVERGED, 0, lambda: Iterate([], {}))
            if count % _JUDGED_EVERY == 0:
                pairs = self._ritz_pairs(basis[:count], matrix[: known + 1, :count], wanted)
                if np.all(pairs.residuals < CONVERGED * self.scale):
                    break
        return pairs

    def _diagonal_sizes(self) -> Real:
        symbol = self.operator.symbol
        return np.asarray(np.abs(np.einsum("jj...->j...", symbol) if symbol.ndim > 3 else symbol))

    def _propagated(self, vector: Real) -> Real:
        time = _TIME / self.scale
        largest = self.operator.top + float(np.abs(self._mu).max()) + self.derivative.reach
        steps = math.ceil(time * largest / _TAYLOR_REACH)
        for _ in range(steps):
            term = vector
            for order in range(1, _TAYLOR_DEGREE + 1):
                term = self(term) * (time / steps / order)
                vector = vector + term
        return vector

    def _ritz_pairs(self, basis: Real, matrix: Real, wanted: int) -> Eigenpairs:
        """Their rates are the Rayleigh quotients of the operator itself."""
        count = len(basis)
        factors, mixes = self._team.on_root(lambda: linalg.eig(matrix[:count]))
        misfits = np.linalg.norm(matrix[count:] @ mixes, axis=0)
        order = [j for j in np.argsort(-np.abs(factors), kind="stable") if factors[j].imag >= 0]
        rates = []
        residuals = []
        vectors = mixes[:, order[:wanted]].T @ basis
        for vector in vectors:
            image = self(vector.real) + 1j * self(vector.imag)
            rates.append(self._team.sum(np.array([np.vdot(vector, image)]).view(float)) @ [1, 1j])
            gap = image - rates[-1] * vector
            residuals.append(math.sqrt(self._team.sum(np.vdot(gap, gap).real)))
        is_open = np.ones(len(order), dtype=bool)
        is_open[:wanted] = np.greater(residuals, CONVERGED * self.scale)
        reach = (np.abs(factors) + misfits)[order][is_open].max(initial=0)
        doubtful = math.log(reach) * self.scale / _TIME if reach else -math.inf
        flipped = np.imag(rates) > 0
        return Eigenpairs(
            np.where(flipped, np.conj(rates), rates),
            np.where(flipped[:, None], vectors.conj(), vectors),
            np.array(residuals),
            doubtful,
        )
