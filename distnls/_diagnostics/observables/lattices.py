"""The mean of sums over moved copies of the grid, with more copies until it has settled."""

import functools
import itertools
import math
from collections.abc import Generator

import numpy as np
from numpy.polynomial.legendre import leggauss

from distnls._arrays import Flags
from distnls._diagnostics.observables.moment import Shift
from distnls._features.features import Features
from distnls._mesh import Mesh

_MOST_DIVISIONS = {1: 128, 2: 8, 3: 4}  # of a cell, along each axis
# In cells. No simple fractions, so that no wave has the same alias there as on finer points.
ODD_SHIFTS = ((0.381966, 0.267949, 0.414214), (0.732051, 0.585786, 0.236068))

# It yields the shifts at which it wants sums, and is resumed once they are in its table.
Refinement = Generator[list[Shift], None, tuple[float, float, Features]]


def lattice(divisions: int, breaks: Flags) -> dict[Shift, float]:
    """With their weights. Where an integrand `breaks` between cells, they are Gauss's."""
    even = [(j / divisions, 1 / divisions) for j in range(divisions)]
    rules = [_gauss_rule(divisions) if is_broken else even for is_broken in breaks]
    return {
        tuple(shift for shift, _ in nodes): math.prod(weight for _, weight in nodes)
        for nodes in itertools.product(*rules)
    }


@functools.cache
def _gauss_rule(count: int) -> list[tuple[float, float]]:
    return [(x / 2, w / 2) for x, w in np.transpose(leggauss(count)).tolist()]


def refinement(
    sums: dict[Shift, tuple[float, float]],
    mesh: Mesh,
    breaks: Flags,
    features: Features,
    jumps: bool,
    agreement: float,
    least_size: float,
) -> Refinement:
    """Returns the integral, its error, and the features that even the finest points miss.

    `sums` has those of the integrand and of its modulus. It has settled once its error is under
    the share `agreement` of the latter, or of `least_size`.
    """
    dim = mesh.dim
    rough = jumps or bool(features.rough.any())
    divisions = _MOST_DIVISIONS[dim] if rough else 1
    before = None
    while True:
        rule = lattice(divisions, breaks)
        shifts = list(rule)
        weights = list(rule.values())
        yield shifts
        values = [sums[shift][0] for shift in shifts]
        mean = float(np.dot(weights, values))
        cells = mesh.spacing[features.axis] / divisions
        if rough:  # its coarser features are counted by the spread of the sums
            return mean, float(np.ptp(values)) / divisions, features[features.cell < cells / 4]
        missed = features[features.cell < cells]
        allowed = agreement * max(sums[shifts[0]][1], least_size)
        error = 0.0 if before is None else abs(mean - before)
        is_last = divisions == _MOST_DIVISIONS[dim] or not math.isfinite(mean)
        is_compared = before is not None or not breaks.any()
        if is_last or (is_compared and error <= allowed and not len(missed)):
            for odd in ODD_SHIFTS[: 2 if divisions == 1 else 1]:
                others = np.where(breaks, shifts, np.add(shifts, odd[:dim]) % 1)
                moved = list(map(tuple, others.tolist()))
                yield moved
                error = max(error, 2 * abs(np.dot(weights, [sums[s][0] for s in moved]) - mean))
            if is_last or error <= allowed:
                return mean, error, missed
        before = mean
        divisions *= 2
