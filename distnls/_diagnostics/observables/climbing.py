"""Follow a function from a place near its summit to the top, be that smooth or on an edge."""

from collections.abc import Callable, Sequence

import numpy as np

from distnls._arrays import Real

Heights = Callable[[Sequence[Real]], Real]  # on the tensor grid of some coordinates

_ZOOM = np.linspace(-1, 1, 17)  # each round looks this closely round the best place so far
_CLOSER = 8  # times, from one round to the next
_ROUNDS = 11  # on an edge: they leave 1e-10 of the first spacing
_NEWTON_STEPS = 6  # from within a spacing of a smooth summit, these reach round-off
_STENCIL = 1e-3  # of the spacing, for differences
_FLAT = 1e-7  # of the largest curvature: along a ring of summits there is none
_ARRIVED = 1e-4  # of the spacing: a shorter step changes the height by its square


def climbed(
    heights: Heights, place: Real, spacing: Real, low: Real, high: Real
) -> tuple[float, bool]:
    """The top within `low` and `high`, and whether it is smooth. `spacing` resolves its slopes."""
    top, arrived = _by_newton(heights, place, spacing, low, high)
    if arrived:
        return top, True
    for zoom in range(_ROUNDS):
        reach = spacing / _CLOSER**zoom
        look = list(np.clip(place + np.outer(_ZOOM, reach), low, high).T)
        values = heights(look)
        best = np.unravel_index(np.argmax(values), values.shape)
        place = np.array([x[j] for x, j in zip(look, best, strict=True)])
        top = max(top, float(values[best]))
    polished, arrived = _by_newton(heights, place, spacing, low, high)
    return max(top, polished), arrived


def _by_newton(
    heights: Heights, place: Real, spacing: Real, low: Real, high: Real
) -> tuple[float, bool]:
    """The best height that it meets, and whether that is a smooth summit."""
    dim = len(place)
    middle = 3**dim // 2  # of the stencil
    top = -np.inf
    for _ in range(_NEWTON_STEPS):
        values = heights(list((place + np.outer([-1, 0, 1], _STENCIL * spacing)).T))
        here = float(values.flat[middle])
        if not np.isfinite(values).all() or here < top - _STENCIL**2 * abs(top):
            break
        top = max(top, here)
        slopes = np.reshape(np.gradient(values), (dim, *values.shape))
        bends = [np.reshape(np.gradient(s), (dim, -1))[:, middle] for s in slopes]
        hessian = np.array(bends)
        hessian[np.diag_indices(dim)] *= 2  # the slopes at the stencil's ends are half a step off
        curvatures, directions = np.linalg.eigh(hessian / _STENCIL**2)
        rises = slopes.reshape(dim, -1)[:, middle] @ directions / _STENCIL
        firm = curvatures < -_FLAT * np.abs(curvatures).max()
        # An edge within the stencil shows as a curvature that no resolved function has.
        has_edge = np.abs(curvatures).max() * _STENCIL > np.abs(values).max()
        if has_edge or np.any(np.abs(rises[~firm]) > _FLAT * abs(here)):
            break
        step = -directions[:, firm] @ (rises[firm] / curvatures[firm])
        if np.abs(step).max() < _ARRIVED:
            return top + float(step @ directions @ rises) / 2, True
        place = place + step * spacing
        if np.any((place < low) | (place > high)):
            break
    return top, False
