"""A transpose in pieces, each of which leaves as soon as its lines have been swept."""

import math
from collections.abc import Sequence

from mpi4py import MPI

from distnls._arrays import Complex
from distnls._parallel.transpose import share_of

_MOST_PIECES = 16  # only the last one's journey is not hidden
_LEAST_MESSAGE_POINTS = 2**10  # 16 kB: a shorter message takes less time than its latency
_LEAST_PIECE_POINTS = 2**14  # fewer are swept in less time than Python takes to ask for it
_MOST_SHARES = 8  # in a piece. A long message waits for a few replies, each until a share has ended
_POINTS_A_CALL = 2**12  # a call moves one fragment, of 64 to 128 kB with Open MPI over TCP
_MOST_CALLS = 256  # at a time: by then the network's buffers are full

Message = tuple[int, MPI.Datatype]  # the other rank, and the tile


class Pieces:
    """From the layout in which the axis `source` is whole to that of `target`. It must be closed.

    The ranks of `comm` together hold a block of that `shape`, after an axis of components. Pieces
    are cut across the first axis but the `source`, by which a sweep orders its lines. `ends` has
    the number of planes that must have been swept before each piece leaves. A sweep takes its
    lines in so many `shares`, and lets the messages `move_on` after each.
    """

    def __init__(
        self, comm: MPI.Comm, shape: Sequence[int], source: int, target: int, leave_own: bool
    ) -> None:
        self._comm = comm
        self._shape = shape
        self._source = 1 + source
        self._target = 1 + target
        self._cut = 1 if source else 2
        own = math.prod(shape) // comm.size
        fitting = min(own // _LEAST_PIECE_POINTS, own // comm.size // _LEAST_MESSAGE_POINTS)
        self._count = max(min(fitting, _MOST_PIECES), 1)
        self.planes = self._block(self._target, comm.rank)[self._cut]
        pieces = range(self._count)
        self.ends = [share_of(self.planes, self._count, piece).stop for piece in pieces]
        # Each rank begins with its next neighbour, so that not all send to the same one at once.
        others = [(comm.rank + step) % comm.size for step in range(int(leave_own), comm.size)]
        self._outgoing = [self._messages(others, piece, sends=True) for piece in pieces]
        self._incoming = [self._messages(others, piece, sends=False) for piece in pieces]
        self._requests: list[MPI.Request] = []
        self.shares = self._count * min(
            max(own // self._count // _LEAST_PIECE_POINTS, 1), _MOST_SHARES
        )
        self._calls = min(own // self.shares // _POINTS_A_CALL + 1, _MOST_CALLS)

    def expect(self, array: Complex) -> None:
        """Nothing may touch the other ranks' part of that array until `finish`."""
        for piece, messages in enumerate(self._incoming):
            for rank, tile in messages:
                self._requests.append(self._comm.Irecv([array, 1, tile], rank, piece))

    def send(self, array: Complex, piece: int) -> None:
        for rank, tile in self._outgoing[piece]:
            self._requests.append(self._comm.Isend([array, 1, tile], rank, piece))

    def move_on(self) -> None:
        """Most MPIs carry a long message only while they are being called."""
        for _ in range(self._calls):
            if MPI.Request.Testall(self._requests):
                break

    def finish(self) -> None:
        MPI.Request.Waitall(self._requests)
        self._requests.clear()

    def close(self) -> None:
        for messages in (*self._outgoing, *self._incoming):
            while messages:
                messages.pop()[1].free()

    def _block(self, shared: int, rank: int) -> list[int]:
        """A rank's, in the layout that shares out that axis."""
        block = list(self._shape)
        own = share_of(block[shared], self._comm.size, rank)
        block[shared] = own.stop - own.start
        return block

    def _messages(self, others: list[int], piece: int, sends: bool) -> list[Message]:
        here = self._comm.rank
        whole, shared = (self._source, self._target) if sends else (self._target, self._source)
        block = self._block(shared, here)
        messages = []
        for rank in others:
            part = share_of(block[whole], self._comm.size, rank)
            sides = list(block)
            sides[whole] = part.stop - part.start
            corner = [0] * len(block)
            corner[whole] = part.start
            planes = share_of(sides[self._cut], self._count, piece)
            sides[self._cut] = planes.stop - planes.start
            corner[self._cut] += planes.start
            if all(sides):
                tile = MPI.C_DOUBLE_COMPLEX.Create_subarray(block, sides, corner)
                messages.append((rank, tile.Commit()))
        return messages
