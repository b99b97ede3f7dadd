"""Which solitons are near each other, without a look at every pair."""

import numpy as np

from distnls._arrays import Indices, Real

CORE_LEVEL = 0.07  # two solitons are apart while their cores, to this level, do not meet
TOUCH_LEVEL = 1e-2  # they meet while their tails overlap above this share of their norms


def close_pairs(positions: Real, radii: Real) -> Indices:
    """The rows (j, k), with j < k, for which the balls meet. They are swept along one axis."""
    pairs = [np.empty((0, 2), dtype=np.intp)]
    if len(positions) < 2:
        return pairs[0]
    along = positions[:, np.argmax(np.ptp(positions, axis=0))]
    order = np.argsort(along, kind="stable")
    for lag in range(1, len(order)):
        first = order[:-lag]
        second = order[lag:]
        if np.min(along[second] - along[first]) >= 2 * radii.max():
            break
        gaps = np.linalg.norm(positions[first] - positions[second], axis=1)
        pairs.append(np.column_stack([first, second])[gaps < radii[first] + radii[second]])
    return np.sort(np.concatenate(pairs), axis=1)


def clusters(count: int, pairs: Indices) -> list[list[int]]:
    """The numbers below `count`, in the groups that the pairs link. Each group is in order."""
    groups = [[j] for j in range(count)]
    for j, k in pairs.tolist():
        small, large = sorted((groups[j], groups[k]), key=len)
        if small is not large:
            large += small
            for member in small:
                groups[member] = large
    return [sorted(group) for j, group in enumerate(groups) if group[0] == j]
