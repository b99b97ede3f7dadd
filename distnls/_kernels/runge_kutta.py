"""The sums of an exponential Runge–Kutta step.

Weights may have one row for all components, and one line for all paths.
"""

from distnls._arrays import Complex
from distnls._kernels.jit import kernel

_MODES = "c16[:, :, ::1]"


@kernel(f"void({', '.join([_MODES] * 7)})")
def combine(
    stage: Complex, u: Complex, n1: Complex, n2: Complex, e: Complex, w1: Complex, w2: Complex
) -> None:
    """stage = e·u + w1·n1 + w2·(n2 − n1)."""
    for j in range(u.shape[0]):
        row = j % e.shape[0]
        for line in range(u.shape[1]):
            shared = line % e.shape[1]
            for k in range(u.shape[2]):
                own = j, line, k
                at = row, shared, k
                stage[own] = e[at] * u[own] + w1[at] * n1[own] + w2[at] * (n2[own] - n1[own])


@kernel(f"void({', '.join([_MODES] * 9)})")
def end_step(
    u: Complex,
    n1: Complex,
    n2: Complex,
    n3: Complex,
    n4: Complex,
    e: Complex,
    w1: Complex,
    w2: Complex,
    w3: Complex,
) -> None:
    """By the parabola through the rates at the step's start, its middle and its end."""
    for j in range(u.shape[0]):
        row = j % e.shape[0]
        for line in range(u.shape[1]):
            shared = line % e.shape[1]
            for k in range(u.shape[2]):
                own = j, line, k
                at = row, shared, k
                middle = n2[own] + n3[own]
                slope = middle - 1.5 * n1[own] - 0.5 * n4[own]
                bend = n1[own] - middle + n4[own]
                u[own] = e[at] * u[own] + w1[at] * n1[own] + w2[at] * slope + w3[at] * bend
