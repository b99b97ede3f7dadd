"""What each exported function does first."""

import html
import sys
import time
from os import PathLike
from typing import Any

from distnls._case.case import Case
from distnls._case.case_file import load_case
from distnls._case.durations import parse_duration
from distnls._errors import InputError
from distnls._parallel.job import abort_on_uncaught_exception, check_launcher
from distnls._parallel.team import Communicator, Team
from distnls._parallel.threads import thread_count
from distnls._reporter import LogReporter, Reporter
from distnls._stopping import Stopper

CaseLike = Case | str | PathLike[str]
_QUIET_SECONDS = 1.0  # a run that is over by then needs no bar
_REFRESH_SECONDS = 0.25  # often enough for the eye, and no flood for the notebook


class NotebookReporter(LogReporter):
    """Work that lasts shows a bar in the cell's output."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._due = time.monotonic() + _QUIET_SECONDS

    def progress(self, t: float, start: float, end: float) -> None:
        self.working(f"t = {t:.4g} of {end:.4g}", (t - start) / (end - start))

    def working(self, text: str, share: float) -> None:
        if time.monotonic() < self._due and not (self._bar and share >= 1):
            return
        self._due = time.monotonic() + _REFRESH_SECONDS
        bar = f'<progress value="{max(share, 0):.3f}"></progress> {html.escape(text)}'
        content = {"text/html": bar, "text/plain": text}
        if self._bar:
            self._bar.update(content, raw=True)
        else:
            self._bar = sys.modules["IPython.display"].display(content, raw=True, display_id=True)


def join(comm: Communicator | None, threads: int | None = 1) -> tuple[Team, Reporter]:
    if comm is None:
        check_launcher()
    abort_on_uncaught_exception()
    team = Team(comm)
    with team.agreed():
        team.threads = thread_count(threads)
    if not team.is_root:
        return team, Reporter()
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return team, NotebookReporter() if hasattr(shell, "kernel") else LogReporter()


def loaded(case: CaseLike, team: Team) -> Case:
    if not isinstance(case, Case | str | PathLike):
        raise InputError(
            f"case: expected a Case, a path or a built-in name, not {type(case).__name__}."
        )
    return case if isinstance(case, Case) else team.on_root(lambda: load_case(case))


def stopper_at(max_walltime: float | str | None) -> Stopper:
    return Stopper(None if max_walltime is None else parse_duration(max_walltime))
