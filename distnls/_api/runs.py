"""Runs, from Python."""

from collections.abc import Generator, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from distnls._api.entries import entered_for_each, entry
from distnls._api.joining import CaseLike, join, loaded, stopper_at
from distnls._dynamics.evolution import Evolution
from distnls._dynamics.planning.plan import make_plan
from distnls._dynamics.state import State, states
from distnls._errors import InputError
from distnls._parallel.team import Communicator
from distnls._results.runs import Run, shown
from distnls._run.check import check as sized
from distnls._run.driver import Context, execute
from distnls._run.ensemble.driver import execute_ensemble
from distnls._run.in_folder import run_in_folder
from distnls._stopwatch import Stopwatch


@entry
def run(
    case: CaseLike,
    folder: str | PathLike[str] | None = None,
    comm: Communicator | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    max_walltime: float | str | None = None,
    verify: bool = False,
    profile: bool = False,
    threads: int | None = None,
) -> Run:
    """Evolve a case to its end, as `distnls run` does.

    Args:
        case: A case, the path of its file, or a built-in name.
        folder: Where its files go. Without one, it keeps the diagnostics alone.
        comm: An mpi4py communicator; all ranks by default.
        resume: Go on from the folder's checkpoint, or start if there is none.
        overwrite: Replace the run that is in the folder.
        max_walltime: Seconds, or text such as "1:50:00", before which it stops.
        verify: Repeat it with finer steps on other points, and report each figure's error.
        profile: Split the time among the parts of a step.
        threads: For each rank's steps.

    Raises:
        RunStopped: After a checkpoint, on a signal, an interrupt or at `max_walltime`.
    """
    team, reporter = join(comm, threads)
    if folder is None and (resume or verify):
        raise InputError("resume and verify need a folder. Give one.")
    stopper = stopper_at(max_walltime)
    context = Context(team, reporter, stopper, profile)
    if folder is None:
        own = loaded(case, team)
        return shown((execute_ensemble if own.paths > 1 else execute)(own, None, context))
    with stopper:
        return shown(
            run_in_folder(loaded(case, team), Path(folder), context, resume, overwrite, verify)
        )


def evolve(
    case: CaseLike, comm: Communicator | None = None, *, threads: int | None = None
) -> Iterator[State]:
    """Yield one state for each sample, from the start. Every rank of `comm` must run the loop."""
    yield from entered_for_each(_evolve(case, comm, threads), comm)


def _evolve(
    case: CaseLike, comm: Communicator | None, threads: int | None
) -> Generator[State, None, None]:
    team, reporter = join(comm, threads)
    plan = make_plan(loaded(case, team), team)
    if plan.case.paths > 1:
        raise InputError(
            "noise.paths: evolve follows one path. Set it to 1, and choose noise.path."
        )
    with Evolution(plan, team, reporter, Stopwatch()) as evolution:
        yield from states(evolution)


@entry
def check(
    case: CaseLike, ranks: int | None = None, comm: Communicator | None = None
) -> dict[str, Any]:
    """What running a case would take, as `distnls check --json` prints it.

    Args:
        case: A case, the path of its file, or a built-in name.
        ranks: Size it for this many ranks elsewhere, and not for this job.
        comm: An mpi4py communicator; all ranks by default.
    """
    team, reporter = join(comm)
    if ranks is not None and (isinstance(ranks, bool) or ranks not in range(1, 2**31)):
        raise InputError(f"ranks: must be a whole number above 0, not {ranks!r}.")
    return sized(loaded(case, team), team, reporter, ranks)
