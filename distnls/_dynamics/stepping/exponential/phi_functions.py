"""φ₀(z) = eᶻ and φ_(n+1)(z) = (φ_n(z) − 1/n!)/z, the weights of exponential schemes."""

import math

import numpy as np

from distnls._arrays import Complex

_SERIES_RADIUS = 0.5  # within it the recurrence would cancel digits
_SERIES_TERMS = 13  # reach round-off there


def phi_functions(z: Complex, last: int) -> list[Complex]:
    """From φ₀ to that one."""
    near = np.abs(z) < _SERIES_RADIUS
    reciprocal = 1 / np.where(near, 1, z)
    functions = [np.exp(z)]
    for n in range(last):
        functions.append((functions[-1] - 1 / math.factorial(n)) * reciprocal)
    small = z[near]
    series = np.zeros_like(small)
    for n in range(last + _SERIES_TERMS, 0, -1):
        series = series * small + 1 / math.factorial(n)
        if n <= last:
            functions[n][near] = series
    return functions
