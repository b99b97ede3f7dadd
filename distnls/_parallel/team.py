"""A communicator, with the few collective operations that the solver needs."""

import itertools
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import TypeVar, cast

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from distnls._arrays import Real
from distnls._errors import FAILURES, InputError

Value = TypeVar("Value")
Communicator = MPI.Intracomm
_lone_splits = threading.Lock()


class Team:
    """Every method is collective."""

    def __init__(self, comm: Communicator | None = None, threads: int = 1) -> None:
        self.threads = threads  # that each rank may use
        self.comm = MPI.COMM_WORLD if comm is None else comm
        if not isinstance(self.comm, MPI.Intracomm) or self.comm == MPI.COMM_NULL:
            raise InputError("comm: expected an mpi4py intracommunicator that this rank is in.")
        self.rank = self.comm.rank
        self.size = self.comm.size
        self.is_root = self.rank == 0

    @classmethod
    def alone(cls) -> "Team":
        return cls(MPI.COMM_SELF)

    def sum(self, values: ArrayLike) -> Real:
        return self._reduce(values, MPI.SUM)

    def max(self, values: ArrayLike) -> Real:
        return self._reduce(values, MPI.MAX)

    def sum_each(self, arrays: list[Real]) -> list[Real]:
        """Several sums in one allreduce."""
        totals = self.sum(np.concatenate([array.ravel() for array in arrays]))
        parts = np.split(totals, np.cumsum([array.size for array in arrays])[:-1])
        return [part.reshape(array.shape) for part, array in zip(parts, arrays, strict=True)]

    def wait(self) -> None:
        """For every rank. Each then sees what the others wrote to shared memory."""
        self.comm.Barrier()

    def share(self, value: Value) -> Value:
        """Rank 0's value."""
        return cast(Value, self.comm.bcast(value))

    def collect(self, value: Value) -> list[Value]:
        """Every rank's value."""
        return self.comm.allgather(value)

    def deal(self, values: list[Value]) -> list[Value]:
        """Give each rank one of the values, and get one from each."""
        return self.comm.alltoall(values)

    def from_neighbour(self, value: Value, step: int) -> Value:
        """Pass values round a ring, each to the rank `step` further on."""
        ahead, behind = ((self.rank + sign * step) % self.size for sign in (1, -1))
        return cast(Value, self.comm.sendrecv(value, ahead, source=behind))

    def funnel(self, items: Iterable[Value], consume: Callable[[Value], None]) -> None:
        """Hand every rank's items to `consume` on rank 0, which holds one at a time.

        Only for a private communicator. If `consume` fails, the other items are still drained.
        """
        with self.agreed():
            if not self.is_root:
                for item in itertools.chain(items, [None]):
                    self.comm.ssend(item, dest=0)
                return
            others = (iter(partial(self.comm.recv, source=r), None) for r in range(1, self.size))
            arriving = itertools.chain.from_iterable(others)
            try:
                for item in itertools.chain(items, arriving):
                    consume(item)
            finally:
                deque(arriving, maxlen=0)

    @contextmanager
    def agreed(self) -> Iterator[None]:
        """Run a block that makes no collective call. If it fails anywhere, raise everywhere."""
        failure: BaseException | None = None
        try:
            yield
        except FAILURES as error:
            failure = error
        first = self.size - int(self.max(0 if failure is None else self.size - self.rank))
        if first < self.size:
            copy = self.comm.bcast(_portable(failure) if self.rank == first else None, root=first)
            raise failure if failure is not None and self.rank == first else copy

    def on_root(self, work: Callable[[], Value]) -> Value:
        """Do `work` on rank 0. Every rank gets its result, or its exception."""
        with self.agreed():
            result = work() if self.is_root else None
        return cast(Value, self.share(result))

    @contextmanager
    def first_ranks(self, count: int) -> Iterator["Team | None"]:
        """The first `count` ranks, on a new communicator with no topology; None on the others."""
        member = self.rank < count
        with self._splitting():
            comm = self.comm.Split(0 if member else MPI.UNDEFINED, self.rank)
        try:
            yield Team(cast(Communicator, comm), self.threads) if member else None
        finally:
            if member and not MPI.Is_finalized():
                comm.Free()

    def ranks_on_node(self) -> int:
        with self._splitting():
            node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        count = node.size
        node.Free()
        return count

    def _splitting(self) -> AbstractContextManager[object]:
        """Python's threads may share a communicator of one rank, but not split it at once."""
        return _lone_splits if self.size == 1 else nullcontext()

    def _reduce(self, values: ArrayLike, operation: MPI.Op) -> Real:
        result = np.array(values, dtype=float, order="C")  # so that all ranks lay it out alike
        if self.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, result, operation)
        return result


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        return cast(BaseException, pickle.loads(pickle.dumps(error)))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
