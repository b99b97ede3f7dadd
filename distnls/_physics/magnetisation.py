"""The vector F = φ̄·fφ of a spinor, whose components have the projections m = S … −S."""

from collections.abc import Sequence

import numpy as np

from distnls._arrays import Real
from distnls._physics.interfaces.term import Values


def raising(projections: Sequence[float]) -> Real:
    """The matrix f₊ = f_x + i f_y."""
    total = projections[0]
    m = np.array(projections[1:])
    return np.diag(np.sqrt(total * (total + 1) - m * (m + 1)), 1)


def magnetisation_density(
    projections: Sequence[float], phi: Values, other: Values
) -> tuple[Values, Real]:
    """F_x + iF_y and F_z, of the symmetric form that gives F for `other` = φ."""
    steps = np.diag(raising(projections), 1)
    pairs = (phi[:-1].conj() * other[1:] + other[:-1].conj() * phi[1:]) / 2
    return np.tensordot(steps, pairs, 1), np.tensordot(projections, (phi.conj() * other).real, 1)
