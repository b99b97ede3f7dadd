"""Calls that overlap, from several Python threads: refuse those that would mix or hang."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mpi4py import MPI

from distnls._errors import InputError
from distnls._parallel.team import Communicator, Team


class _Call(NamedTuple):
    thread: int
    team: Team
    writes_together: bool


_lock = threading.Lock()
_calls: list[_Call] = []


@contextmanager
def admitted(comm: Communicator | None, writes: bool) -> Iterator[None]:
    """Collective. `writes` is whether the call has files to write."""
    team = Team(comm)
    is_shared = team.size > 1
    call = _Call(threading.get_ident(), team, writes and is_shared)
    with _lock:
        others = [other for other in _calls if other.thread != call.thread]
        _require_room(team, others)
        _calls.append(call)
    try:
        # h5py has one lock. Two ranks could hold theirs for two files, each waiting for the other.
        if is_shared and team.max(writes and any(other.writes_together for other in others)):
            raise InputError(
                "another thread is writing files on several ranks, which HDF5 can do for one "
                "thread at a time. Make these calls in turn, or without a folder or a path."
            )
        yield
    finally:
        with _lock:
            _calls.remove(call)


def _require_room(team: Team, others: list[_Call]) -> None:
    if others and MPI.Query_thread() < MPI.THREAD_MULTIPLE:
        raise InputError(
            "distnls is at work in another thread, and MPI was started without "
            "MPI_THREAD_MULTIPLE. Make the calls in turn, or leave mpi4py.rc.thread_level alone."
        )
    if team.size > 1 and any(other.team.comm == team.comm for other in others):
        raise InputError(
            "comm: another thread is using this communicator. Give each its own, from comm.Dup()."
        )
