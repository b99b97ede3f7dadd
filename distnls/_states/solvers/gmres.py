"""A system that is linear over the reals, and whose vectors are shared among ranks."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from distnls._arrays import Real
from distnls._parallel.team import Team


def orthogonalised(team: Team, basis: Real, vector: Real) -> tuple[Real, Real]:
    """Its coefficients in the rows of `basis`, then the rest's length; and the rest, normalised.

    Gram and Schmidt's method is taken twice, which makes it as sound as the modified one.
    """
    coefficients = np.zeros(len(basis))
    for _ in range(2):
        along = team.sum(basis @ vector)
        vector = vector - along @ basis
        coefficients += along
    length = float(np.sqrt(team.sum(vector @ vector)))
    return np.append(coefficients, length), vector / (length or 1)


def gmres(
    team: Team, apply: Callable[[Real], Real], right: Real, tolerance: float, most: int
) -> tuple[Real, float]:
    """Saad and Schultz's method, for up to `most` products. It also gives the relative residual."""
    basis = np.empty((most + 1, len(right)))
    (first,), basis[0] = orthogonalised(team, basis[:0], right)
    triangle = np.zeros((most + 1, most))
    rotations: list[Real] = []
    remaining = np.zeros(most + 1)
    remaining[0] = first
    count = 0
    while count < most and abs(remaining[count]) > tolerance * first:
        column, basis[count + 1] = orthogonalised(team, basis[: count + 1], apply(basis[count]))
        for j, rotation in enumerate(rotations):
            column[j : j + 2] = rotation @ column[j : j + 2]
        length = np.hypot(*column[-2:])
        if not length > 0:
            break
        cosine, sine = column[-2:] / length
        rotations.append(np.array([[cosine, sine], [-sine, cosine]]))
        column[-2:] = length, 0
        triangle[: count + 2, count] = column
        remaining[count : count + 2] = rotations[-1] @ remaining[count : count + 2]
        count += 1
    weights = linalg.solve_triangular(
        triangle[:count, :count], remaining[:count], check_finite=False
    )
    return weights @ basis[:count], abs(remaining[count]) / (first or 1)
