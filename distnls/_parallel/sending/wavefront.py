"""The order in which some sweeps take their lines, so that the first planes are finished first."""

import bisect
import functools
from typing import NamedTuple


class SweptLines(NamedTuple):
    """Of one sweep. It takes them in shares, each of whole groups."""

    total: int
    group: int

    def before(self, share: int, shares: int) -> int:
        groups = -(-self.total // self.group)
        return min(groups * share // shares * self.group, self.total)


@functools.lru_cache(maxsize=64)
def wavefront(
    sweeps: tuple[SweptLines, ...], planes: int, ends: tuple[int, ...], shares: int
) -> list[list[tuple[int, int]]]:
    """For each of the `ends`, the sweeps and their shares that finish the planes up to it.

    A share is taken only once the sweep before has finished every plane that it touches.
    """
    taken = [0] * len(sweeps)
    orders = []
    for end in ends:
        order: list[tuple[int, int]] = []
        needed = end  # planes
        for index, lines in reversed(list(enumerate(sweeps))):
            in_a_plane = lines.total // planes
            reached = [lines.before(share, shares) for share in range(shares + 1)]
            enough = bisect.bisect_left(reached, needed * in_a_plane)
            order[:0] = [(index, share) for share in range(taken[index], enough)]
            taken[index] = enough
            needed = -(-reached[enough] // in_a_plane)
        orders.append(order)
    return orders
