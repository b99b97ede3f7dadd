"""A search in progress, and its tasks."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distnls._errors import InputError, NumericalError, RunStopped, StorageError
from distnls._parallel.team import Team
from distnls._physics.interfaces.term import Values
from distnls._reporter import Reporter
from distnls._states.journal.entries import (
    Iterate,
    Posed,
    entries_in,
    key_of,
    new_entry,
    read_entry,
    remove_entries,
    write_entry,
)
from distnls._stopping import Stopper, time_to_stop
from distnls._storage.checkpoint import Checkpoint
from distnls._storage.claims import FolderGone

WORTH_KEEPING_SECONDS = 0.25  # a quicker task is done again sooner than it is written and read
_SHOWN_SECONDS = 1.0  # a search that took longer says that it has ended
_LAST_SHARE = 0.99  # of a task's progress: 1 would end the search's
_BYTES_A_POINT = 16


@dataclass
class Journal:
    """With no `folder` it keeps nothing, and with no `stopper` it never stops."""

    reporter: Reporter
    stopper: Stopper | None = None
    folder: Path | None = None
    interval: float = math.inf  # seconds between the entries of one task
    least_seconds: float = WORTH_KEEPING_SECONDS  # of new work before a stop, so that a chain ends
    stands_alone: bool = False  # whether the result can be written even if its folder has gone
    entries: list[Checkpoint] = field(default_factory=list)  # that earlier jobs left
    tasks: int = 0
    began: float | None = None  # its new work
    is_failing: bool = False  # whether an entry could not be written


# The solvers lie under many callers, none of which has any other use for it.
_active: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def searching(journal: Journal, team: Team) -> Iterator[None]:
    """Collective. The entries stay, unless the problem turns out to have no answer."""
    folder = journal.folder
    if folder:
        journal.entries = team.on_root(lambda: entries_in(folder))
    if journal.entries:
        journal.reporter.note(f"Resuming the search from {folder}.")
    token = _active.set(journal)
    try:
        yield
    except (InputError, NumericalError):
        if folder and team.is_root and not journal.entries:
            remove_entries(folder)
        raise
    else:
        if journal.began and time.monotonic() - journal.began > _SHOWN_SECONDS:
            journal.reporter.working("The search has ended.", 1.0)
    finally:
        _active.reset(token)
        journal.reporter.pause()


class Task:
    """One run of a solver. `resumed` is where an earlier job left it. Every method is collective.

    `settings` are those of its arguments that decide its result, as plain JSON.
    """

    def __init__(self, name: str, problem: Posed, start: Values, *settings: Any) -> None:
        self._journal = journal = _active.get() or Journal(Reporter())
        self._grid = grid = problem.grid
        self._began = self._stepped = self._kept = time.monotonic()
        self._slowest_step = 0.0
        self._steps = 0
        self._path: Path | None = None
        self.resumed: Iterate | None = None
        journal.tasks += 1
        self._title = f"{name} on {list(grid.mesh.points)} points (task {journal.tasks})"
        if journal.folder is None:
            return
        self._key = key_of(problem, start, [name, *settings])
        for entry in journal.entries:
            if entry.mesh == grid.mesh and self._key.matches(entry) and not self.resumed:
                self._path = entry.path
                with suppress(StorageError):  # it is then done again
                    self.resumed = read_entry(entry, grid)

    def stepped(self, excess: float, goal: float, count: int, now: Callable[[], Iterate]) -> None:
        """After a step, with a residual `excess` that is to fall to the `goal`.

        `now` gives `count` fields, from which the solver could go on.
        """
        journal = self._journal
        self._steps += 1
        moment = time.monotonic()
        journal.began = journal.began or self._stepped
        self._slowest_step = max(self._slowest_step, moment - self._stepped)
        self._stepped = moment
        share = math.log(min(max(excess, goal), 1)) / math.log(goal)
        journal.reporter.working(f"{self._title}: residual {excess:.0e}", min(share, _LAST_SHARE))
        if journal.stopper is None:
            return
        team = self._grid.team
        has_worked, is_due = team.max(
            [
                moment - journal.began >= journal.least_seconds,
                moment - self._kept > journal.interval,
            ]
        )
        size = _BYTES_A_POINT * count * self._grid.mesh.size
        needed = time_to_stop(self._slowest_step, size)
        reason = journal.stopper.reason(team, needed) if has_worked else None
        is_kept = (reason or is_due) and self._keep(now)
        if reason:
            sequel = f"Its work is in {journal.folder}. Go on with --resume"
            raise RunStopped(
                f"stopped by {reason} in the search for a state or its modes. "
                f"{sequel if is_kept else 'Its last task could not be kept'}."
            )

    def finish(self, now: Callable[[], Iterate]) -> None:
        if self._journal.folder is None or not self._steps:
            return
        lasted = self._grid.team.max(time.monotonic() - self._began)
        if self._path or lasted > WORTH_KEEPING_SECONDS:
            self._keep(now)

    def _keep(self, now: Callable[[], Iterate]) -> bool:
        """The search goes on even if it cannot be kept."""
        journal = self._journal
        if journal.folder is None:
            return False
        self._path = self._path or new_entry(journal.folder, self._grid)
        try:
            write_entry(self._path, self._grid, self._key, now())
        except StorageError as error:
            if isinstance(error, FolderGone) and not journal.stands_alone:
                raise
            if not journal.is_failing:
                cause = str(error).partition(". ")[0]
                journal.reporter.note(f"The search could not be resumed from here: {cause}.")
            journal.is_failing = True
            return False
        finally:
            self._kept = self._stepped = time.monotonic()
        return True
