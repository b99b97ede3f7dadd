"""A progress bar on a terminal, and plain timed lines in a log."""

import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from distnls._case.durations import clock_text
from distnls._reporter import Reporter

if TYPE_CHECKING:
    from rich.progress import Progress

_FIRST_PAUSE = 5.0  # seconds between lines in a log, at first; the pauses then lengthen
_LONGEST_PAUSE = 300.0  # a log that is silent for longer looks like a job that hangs


def _on_terminal() -> bool:
    """Open MPI gives its ranks a pipe, so there it is the launcher's stream that counts."""
    if "OMPI_COMM_WORLD_RANK" not in os.environ:
        return sys.stderr.isatty()
    try:
        return str(Path(f"/proc/{os.getppid()}/fd/2").readlink()).startswith(
            ("/dev/pts", "/dev/tty")
        )
    except OSError:
        return False


class ConsoleReporter(Reporter):
    def __init__(self) -> None:
        self._terminal = _on_terminal()
        self._started = time.monotonic()
        self._bar: Progress | None = None
        self._first: tuple[float, float] | None = None  # the wall time and t that the rate is from
        self._next_line = 0.0

    def note(self, text: str) -> None:
        if self._bar:
            self._bar.console.print(text, markup=False, highlight=False, soft_wrap=True)
        else:
            stamp = "" if self._terminal else f"[{clock_text(time.monotonic() - self._started)}] "
            print(stamp + text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.note(f"warning: {text}")

    def advise(self, text: str) -> None:
        self.note(f"slow: {text}")

    def progress(self, t: float, start: float, end: float) -> None:
        now = time.monotonic()
        share = (t - start) / (end - start)
        if self._first is None:
            self._first = now, t
            self._next_line = now + _FIRST_PAUSE
        since, first = self._first
        left = f", {clock_text((now - since) * (end - t) / (t - first))} left" if t > first else ""
        self.working(f"t = {t:.4g} of {end:.4g} ({share:.0%}){left}", 1.0 if t >= end else share)

    def working(self, text: str, share: float) -> None:
        now = time.monotonic()
        if self._first is None:
            self._first = now, 0.0
            self._next_line = now + _FIRST_PAUSE
        since = self._first[0]
        if self._terminal:
            bar = self._bar or self._start_bar()
            bar.update(bar.task_ids[0], completed=share, description=text)
        elif now >= self._next_line or share >= 1:
            self.note(text)
            self._next_line = now + min(max(_FIRST_PAUSE, (now - since) / 4), _LONGEST_PAUSE)
        if share >= 1:
            self.pause()

    def pause(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = self._first = None

    def _start_bar(self) -> "Progress":
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        console = Console(stderr=True, force_terminal=True)
        self._bar = Progress(
            BarColumn(), "{task.description}", console=console, transient=True, refresh_per_second=4
        )
        self._bar.add_task("", total=1)
        self._bar.start()
        return self._bar
