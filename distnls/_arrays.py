"""Array types, and the walk through a large array in pieces that stay in cache."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Region = tuple[slice, ...]

AXIS_NAMES = "xyz"
_CACHED_SLAB = 2**14  # points: a formula's temporaries then stay in cache
LARGE_SLAB = 2**18  # for reading and copying: few calls, and still only megabytes


def slabs(shape: Sequence[int], points: int = _CACHED_SLAB) -> Iterator[slice]:
    """Ranges of the first axis that hold about `points` points each."""
    rows = max(1, points // max(1, math.prod(shape[1:])))
    for start in range(0, shape[0], rows):
        yield slice(start, min(start + rows, shape[0]))


def open_mesh(axes: Sequence[NDArray[Any]]) -> tuple[Any, ...]:
    """The 1-D axes, shaped to broadcast against each other."""
    return np.ix_(*axes)


def densities(phi: NDArray[Any]) -> Real:
    return np.asarray(phi.real**2 + phi.imag**2 if np.iscomplexobj(phi) else phi * phi)


def as_shown(by_component: Any) -> Any:
    """Users see an axis of components only where there are several."""
    return by_component[0] if len(by_component) == 1 else by_component


def quotient(numerator: Real, denominator: Real) -> Real:
    """It is 0 where the denominator is."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))
