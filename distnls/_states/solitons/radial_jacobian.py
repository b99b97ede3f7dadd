"""The Jacobian of the radial equations: sparse, but for a compact part from a nonlocal term."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigs, gmres

from distnls._arrays import Real

_TOLERANCE = 1e-9  # of GMRES and ARPACK: Newton's next step removes the rest
_RESTART = 80  # GMRES's vectors: the nonlocal part is compact, so few directions matter
_EIGENVALUES = 8  # the largest of that part, among which those under −1 are counted


class Jacobian:
    """`factors` are the LU factors of the sparse part, which precondition the whole.

    `units` are the sizes of the unknowns, in which the iterations measure them.
    """

    def __init__(self, factors: Any, rest: Callable[[Real], Real] | None, units: Real) -> None:
        self._units = units
        self._factors = factors
        self._rest = None
        if rest:
            self._rest = LinearOperator(
                factors.shape, lambda x: factors.solve(rest(units * x)) / units, dtype=float
            )

    def solve(self, right: Real) -> Real:
        first = np.asarray(self._factors.solve(right))
        rest = self._rest
        if rest is None:
            return first
        whole = LinearOperator(rest.shape, lambda x: x + rest @ x, dtype=float)
        solution = gmres(whole, first / self._units, rtol=_TOLERANCE, restart=_RESTART, maxiter=2)[
            0
        ]
        return np.asarray(solution * self._units)

    def sign(self) -> int:
        """Of the determinant. A permutation's parity is its length less its cycles."""
        flips = np.count_nonzero(self._factors.U.diagonal() < 0)
        for order in (self._factors.perm_r, self._factors.perm_c):
            links = sparse.csr_array((np.ones(len(order)), order, np.arange(len(order) + 1)))
            flips += len(order) - connected_components(links, directed=False)[0]
        if self._rest is not None:
            start = np.ones(self._rest.shape[0])
            largest = eigs(
                self._rest, _EIGENVALUES, v0=start, tol=_TOLERANCE, return_eigenvectors=False
            )
            flips += np.count_nonzero((largest.imag == 0) & (largest.real < -1))
        return -1 if flips % 2 else 1
