"""How alike two states are."""

import numpy as np

from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional


def overlap(energy: Functional, first: Values, second: Values) -> float:
    """The least over the groups of components that keep their masses, where both have any.

    It is 1 if they differ only by a factor in each group, and by each component's phase.
    """
    real, imaginary, *norms = energy.products(
        (first, second), (first, 1j * second), (first, first), (second, second)
    )
    sizes = np.prod([np.sqrt(energy.masses.pooled(norm)) for norm in norms], axis=0)
    shared = energy.masses.pooled(np.hypot(real, imaginary))
    return float(min(shared[sizes > 0] / sizes[sizes > 0], default=0.0))
