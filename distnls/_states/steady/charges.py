"""The turns φ_j → exp(iq_jθ) φ_j that an equation allows. A steady state may turn so, evenly."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from distnls._arrays import Real
from distnls._physics.interfaces.term import Values
from distnls._states.steady.operator import SteadyOperator

_UNCHANGED = 1e-6  # of the terms: a smaller change under a turn is the error of its differences
_SAMPLES = 3  # random fields on which a charge's conservation is tried


class Charges(NamedTuple):
    """Each row is a q, with 1 for one component that the other rows leave alone."""

    conserved: Real  # those whose Σ q_j mass_j is
    others: Real

    @property
    def every(self) -> Real:
        return np.vstack([self.conserved, self.others])


def charges_of(operator: SteadyOperator, guess: Values) -> Charges:
    """Judged on random fields of about the guess's height. Collective."""
    count = len(guess)
    heights = operator.grid.team.max([np.abs(part).max(initial=0) for part in guess])
    heights = np.where(heights > 0, heights, heights.max() or 1.0)
    u = operator.random_field(0, heights)
    image = operator.image(u)
    derivative = operator.derivative_at(u)
    changes = []
    for turn in np.eye(count):
        q = 1j * operator.column(turn)
        changes.append(derivative(q * u) - q * image)
    size = operator.norm(image - operator.dispersed(u)) + _UNCHANGED * operator.norm(image)
    gram = np.array([[operator.inner(a, b) for a in changes] for b in changes])
    squares, vectors = linalg.eigh(gram)
    allowed = vectors[:, squares <= (_UNCHANGED * size) ** 2].T
    if not len(allowed):
        return Charges(allowed, allowed)
    gains = []
    for seed in range(1, 1 + count + _SAMPLES):
        smooth = np.abs(guess) / operator.column(heights) + _UNCHANGED
        u = smooth * operator.random_field(seed, heights * (1 + seed / count))
        image = operator.image(u)
        gains.append(operator.products(1j * u, image) / (operator.norm(u) * operator.norm(image)))
    _, rates, mixes = linalg.svd(np.array(gains) @ allowed.T)
    is_kept = rates < _UNCHANGED**2
    return Charges(_reduced(mixes[is_kept] @ allowed), _reduced(mixes[~is_kept] @ allowed))


def _reduced(rows: Real) -> Real:
    """To echelon form."""
    if not len(rows):
        return rows
    pivots: list[int] = []
    for j in range(rows.shape[1]):
        if np.linalg.matrix_rank(rows[:, [*pivots, j]], tol=_UNCHANGED**0.5) > len(pivots):
            pivots.append(j)
    return np.asarray(np.linalg.solve(rows[:, pivots], rows).round(5))
