"""A symmetric, indefinite system whose vectors are shared among ranks, which SciPy's cannot be."""

import math
from collections.abc import Callable

import numpy as np

from distnls._physics.interfaces.term import Values

Operator = Callable[[Values], Values]
_MOST_PRODUCTS = 600  # it bounds the cost: the caller can use an inexact solution


def minres(
    apply: Operator,
    preconditioned: Operator,
    inner: Callable[[Values, Values], float],
    right: Values,
    tolerance: float,
    most_products: int = _MOST_PRODUCTS,
) -> Values:
    """Paige and Saunders's method: Lanczos's recurrence, with Givens rotations on its matrix."""
    solution, earlier, direction, older = (np.zeros_like(right) for _ in range(4))
    latest = right
    eased = preconditioned(right)
    norm = first = remaining = math.sqrt(max(inner(latest, eased), 0))
    cosine = older_cosine = 1.0
    sine = older_sine = 0.0
    for _ in range(most_products):
        if abs(remaining) <= tolerance * first or not norm:
            break
        latest = latest / norm
        eased = eased / norm
        image = apply(eased)
        diagonal = inner(image, eased)
        basis = eased
        earlier, latest = latest, image - diagonal * latest - norm * earlier
        eased = preconditioned(latest)
        above = sine * diagonal + older_cosine * cosine * norm
        two_above = older_sine * norm
        pivot = cosine * diagonal - older_cosine * sine * norm
        norm = math.sqrt(max(inner(latest, eased), 0))
        length = math.hypot(pivot, norm)
        if not length:
            break
        older_cosine = cosine
        older_sine = sine
        cosine = pivot / length
        sine = norm / length
        older, direction = direction, (basis - above * direction - two_above * older) / length
        solution = solution + cosine * remaining * direction
        remaining *= -sine
    return solution
