"""A command that runs on every rank."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from distnls._case.durations import parse_duration
from distnls._cli.lazy_imports import defer_numpys_tools
from distnls._cli.progress import ConsoleReporter
from distnls._errors import INTERRUPTED_STATUS, DistnlsError, InputError, RunStopped
from distnls._launcher import launcher_rank
from distnls._reporter import Reporter
from distnls._stopping import Stopper

if TYPE_CHECKING:
    from distnls._parallel.team import Team


def stopper_for(max_walltime: str | None) -> Stopper:
    try:
        limit = None if max_walltime is None else parse_duration(max_walltime)
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--max-walltime") from None
    return Stopper(limit, started=click.get_current_context().obj)


@contextmanager
def session(threads: int | None = 1) -> Iterator[tuple["Team", Reporter]]:
    """An error that all ranks share is printed once. Any other aborts the job."""
    defer_numpys_tools()
    try:
        from distnls._parallel.job import Job, abort, check_launcher
        from distnls._parallel.team import Team
        from distnls._parallel.threads import thread_count
    except InputError:
        if launcher_rank():  # had the others failed first, srun might cut rank 0's message off
            sys.exit(0)
        raise
    except (ImportError, RuntimeError) as error:
        raise DistnlsError(f"MPI cannot be loaded ({error}). Run `distnls doctor`.") from None

    check_launcher()
    job = Job()
    team = Team(threads=thread_count(threads))
    reporter = ConsoleReporter() if team.is_root else Reporter()
    try:
        try:
            yield team, reporter
        finally:
            reporter.pause()
    except (Exception, KeyboardInterrupt) as error:
        interrupted = isinstance(error, KeyboardInterrupt)
        status = INTERRUPTED_STATUS if interrupted else getattr(error, "exit_status", 1)
        shared = job.all_ranks_failed()
        if team.is_root or not shared:
            click.echo(
                _message(error) if shared else f"rank {team.rank}: {_message(error)}", err=True
            )
        if not shared:
            abort(status)
        job.wait_for_all()  # mpirun kills the rest when the first rank exits
        sys.exit(status)


def _message(error: BaseException) -> str:
    if isinstance(error, RunStopped):
        return str(error)
    if isinstance(error, DistnlsError):
        return f"error: {error}"
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    return "".join(traceback.format_exception(error)).rstrip()
