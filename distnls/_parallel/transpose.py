"""The exchange between two pencil layouts."""

from typing import Any

from mpi4py import MPI

from distnls._arrays import Complex


class Transpose:
    """One Alltoallw from layout `near` to layout `far` (mpi4py-fft pencils), or back.

    It differs from mpi4py-fft's `Transfer` in one way: with `leave_own`, the tile that a rank
    would send to itself stays where it is, which saves a pass over memory. All components travel
    in one message.
    """

    def __init__(self, near: Any, far: Any, leave_own: bool) -> None:
        self._comm = near.subcomm[far.axis]
        self._near_tiles = self._tiles(near, far)
        self._far_tiles = self._tiles(far, near)
        self._travels = [not (leave_own and r == self._comm.rank) for r in range(self._comm.size)]
        sent = [tile.size for r, tile in enumerate(self._near_tiles) if r != self._comm.rank]
        self.messages = len(sent)
        self.bytes = sum(sent)

    def forward(self, near: Complex, far: Complex) -> None:
        self._comm.Alltoallw(
            self._message(near, self._near_tiles), self._message(far, self._far_tiles)
        )

    def backward(self, far: Complex, near: Complex) -> None:
        self._comm.Alltoallw(
            self._message(far, self._far_tiles), self._message(near, self._near_tiles)
        )

    def _message(self, field: Complex, tiles: list[MPI.Datatype]) -> Any:
        """A tile's extent is a whole component, so a count of them runs through the components."""
        counts = [len(field) * travels for travels in self._travels]
        return [field, (counts, [0] * len(counts)), tiles]

    def close(self) -> None:
        for tile in self._near_tiles + self._far_tiles:
            tile.free()

    def _tiles(self, own: Any, other: Any) -> list[MPI.Datatype]:
        """The part of layout `own` that each rank holds in layout `other`."""
        tiles = []
        for start, length in self._comm.allgather(
            (other.substart[own.axis], other.subshape[own.axis])
        ):
            shape = list(own.subshape)
            corner = [0] * len(own.shape)
            shape[own.axis] = length
            corner[own.axis] = start
            tiles.append(MPI.C_DOUBLE_COMPLEX.Create_subarray(own.subshape, shape, corner).Commit())
        return tiles
