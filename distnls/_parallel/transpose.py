"""The exchange between two pencil layouts, for fields and for their spectra."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

from distnls._arrays import Complex


def share_of(n: int, parts: int, index: int) -> slice:
    """Part `index` of n items, split as mpi4py-fft does. It may be empty."""
    size, extra = divmod(n, parts)
    start = index * size + min(index, extra)
    return slice(start, start + size + (index < extra))


class Transpose:
    """One Alltoallw from layout `near` to layout `far`, or back. It must be closed.

    The ranks of `comm` together hold a block of that `shape`. Each layout has one axis whole, and
    shares out the other layout's. An array has a further axis in front, such as a field's
    components, and all of it travels in one message.

    It differs from mpi4py-fft's `Transfer` in that, and in `leave_own`: the tile that a rank would
    send to itself then stays where it is, which saves a pass over memory.
    """

    def __init__(
        self, comm: MPI.Comm, shape: Sequence[int], near: int, far: int, leave_own: bool = False
    ) -> None:
        self._comm = comm
        self._shape = shape
        self._near = near
        self._far = far
        self._counts = [0 if leave_own and r == comm.rank else 1 for r in range(comm.size)]
        self._made: dict[tuple[int, int], list[MPI.Datatype]] = {}
        sent = [tile.size for r, tile in enumerate(self._tiles(1, near)) if r != comm.rank]
        self.messages = len(sent)
        self.bytes = sum(sent)  # of one component

    def forward(self, near: Complex, far: Complex) -> None:
        self._comm.Alltoallw(self._message(near, self._near), self._message(far, self._far))

    def backward(self, far: Complex, near: Complex) -> None:
        self._comm.Alltoallw(self._message(far, self._far), self._message(near, self._near))

    def close(self) -> None:
        while self._made:
            for tile in self._made.popitem()[1]:
                tile.free()

    def _message(self, field: Complex, whole: int) -> Any:
        return [field, (self._counts, [0] * len(self._counts)), self._tiles(len(field), whole)]

    def _tiles(self, components: int, whole: int) -> list[MPI.Datatype]:
        """Of this rank's block in one layout: the part that each rank holds in the other.

        A tile spans all the components. Given a count of one-component tiles, Open MPI 4.1 garbles
        those that a rank sends to itself, if they are contiguous and large.
        """
        if (components, whole) not in self._made:
            self._made[components, whole] = [
                self._tile(components, whole, rank).Commit() for rank in range(self._comm.size)
            ]
        return self._made[components, whole]

    def _tile(self, components: int, whole: int, rank: int) -> MPI.Datatype:
        shared = self._far if whole == self._near else self._near
        own = share_of(self._shape[shared], self._comm.size, self._comm.rank)
        part = share_of(self._shape[whole], self._comm.size, rank)
        block = list(self._shape)
        block[shared] = own.stop - own.start
        sides = list(block)
        sides[whole] = part.stop - part.start
        corner = [0] * len(block)
        corner[whole] = part.start
        if not all(sides):  # MPI has no empty subarray
            return MPI.C_DOUBLE_COMPLEX.Create_contiguous(0)
        return MPI.C_DOUBLE_COMPLEX.Create_subarray(
            [components, *block], [components, *sides], [0, *corner]
        )
