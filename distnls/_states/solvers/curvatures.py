"""What the last steps of a descent have shown of the energy's curvature: L-BFGS.

See J. Nocedal, Math. Comp. 35 (1980) 773. Its two loops are done here on inner products, so that
each takes one pass over the fields and one sum over the ranks.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv

from distnls._arrays import Real
from distnls._grids.resources import CURVATURE_BYTES, CURVATURE_PAIRS
from distnls._parallel.grid import Grid
from distnls._physics.interfaces.term import Values

_FEWEST_PAIRS = 3
_LEAST_COSINE = 1e-8  # between a step and its change of the gradient, for a curvature to count


def _flat(field: Values) -> Real:
    return np.ascontiguousarray(field).reshape(-1).view(float)


class Curvatures:
    """Pairs of a step s and its change y of the gradient. Every method is collective."""

    def __init__(self, grid: Grid, like: Values) -> None:
        self._team = grid.team
        self._weighted = grid.weighted
        self._like = like
        affordable = CURVATURE_BYTES // (2 * like.itemsize * len(like) * grid.mesh.size)
        capacity = min(max(affordable, _FEWEST_PAIRS), CURVATURE_PAIRS)
        self._steps = np.zeros((capacity, _flat(like).size))
        self._changes = np.zeros_like(self._steps)
        self._products = np.zeros((capacity, capacity))  # s_i·y_j, where i is no later than j
        self._rows: list[int] = []  # the oldest first

    def __len__(self) -> int:
        return len(self._rows)

    def forget(self) -> None:
        self._rows.clear()

    def pairs(self) -> list[Values]:
        """As fields, the oldest first."""
        return [self._field(rows[j]) for j in self._rows for rows in (self._steps, self._changes)]

    def learn(self, step: Values, change: Values) -> bool:
        """Returns whether the energy curves upward along the step, as a pair must show."""
        s = _flat(step)
        y = _flat(change)
        count = len(self)
        ws, wy = (_flat(self._weighted(own)) for own in (step, change))
        *earlier, sy, ss, yy = self._team.sum([*(self._steps[:count] @ wy), s @ wy, s @ ws, y @ wy])
        if not sy > _LEAST_COSINE * np.sqrt(ss) * np.sqrt(yy):
            return False
        row = count if count < len(self._steps) else self._rows.pop(0)
        self._rows.append(row)
        self._steps[row] = s
        self._changes[row] = y
        self._products[:count, row] = earlier
        self._products[row, row] = sy
        return True

    def solved(self, gradient: Values, preconditioned: Callable[[Values], Values]) -> Values:
        """The inverse Hessian's image of it. `preconditioned` stands in for what is not known."""
        if not self._rows:
            return preconditioned(gradient)
        rows = self._rows
        steps = self._steps[: len(rows)]
        changes = self._changes[: len(rows)]
        products = self._products[np.ix_(rows, rows)]
        along = self._team.sum(steps @ _flat(self._weighted(gradient)))[rows]
        alpha = dtrsv(products, along)
        image = preconditioned(gradient - self._field(alpha[np.argsort(rows)] @ changes))
        rest = (
            np.diag(products) * alpha - self._team.sum(changes @ _flat(self._weighted(image)))[rows]
        )
        weights = dtrsv(products, rest, trans=1)
        return np.asarray(image + self._field(weights[np.argsort(rows)] @ steps))

    def _field(self, flat: Real) -> Values:
        return flat.view(self._like.dtype).reshape(self._like.shape)
