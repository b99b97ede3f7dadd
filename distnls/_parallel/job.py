"""The MPI job as a whole: how it was launched, and how it ends when one rank fails."""

import os
import sys
import time
from types import TracebackType

from mpi4py import MPI

from distnls._launcher import SIZE_VARIABLES, srun_tasks
from distnls._parallel.start import launcher_mismatch, library_version

_PATIENCE_SECONDS = 3.0  # ranks that fail alike do so at nearly the same time
_POLL_SECONDS = 0.01  # too short to notice, and it leaves the core to the others


def check_launcher() -> None:
    """Refuse to be one of n copies that each believe they are rank 0 of 1."""
    variable = next((name for name in SIZE_VARIABLES if name in os.environ), None)
    if variable is None or MPI.COMM_WORLD.size > 1 or srun_tasks() == 1:
        return
    copies = os.environ[variable]
    if copies.isdigit() and int(copies) > 1:
        raise launcher_mismatch(copies, variable, library_version())


class Job:
    """Tells an error that all ranks share from one that would leave the others waiting."""

    def __init__(self) -> None:
        self._failures = MPI.COMM_WORLD.Dup()

    def all_ranks_failed(self) -> bool:
        """Call on failure: whether the other ranks do so too, within a few seconds."""
        request = self._failures.Ibarrier()
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(_POLL_SECONDS)
        return True

    def wait_for_all(self) -> None:
        self._failures.Barrier()


def abort(status: int) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    MPI.COMM_WORLD.Abort(status)


class _AbortingHook:
    def __init__(self) -> None:
        self._previous = sys.excepthook

    def __call__(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        self._previous(kind, error, trace)
        abort(getattr(error, "exit_status", 1))


def abort_on_uncaught_exception() -> None:
    """Without this, a script that dies on one rank leaves the rest waiting for ever."""
    if MPI.COMM_WORLD.size > 1 and not isinstance(sys.excepthook, _AbortingHook):
        sys.excepthook = _AbortingHook()
