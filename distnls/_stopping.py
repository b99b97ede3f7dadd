"""Stop in good order, on a signal or before a time limit."""

import signal
import threading
import time
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from distnls._parallel.team import Team

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_USABLE = 0.98  # of the time limit: the rest is for what the clock missed, such as the launch
_SLOWER = 1.5  # the next piece of work may take this many times as long as the slowest so far
_ASSUMED_BYTES_PER_SECOND = 1e8  # until a checkpoint has been timed
_SAVES = 2  # that must fit before the time limit: one that falls due, and the last
_CLOSING_SECONDS = 0.2  # to write the summary and leave


def time_to_stop(slowest: float, size: float, saving: float | None = None) -> float:
    """After one more piece of work, and a checkpoint of `size` bytes that takes `saving`."""
    if saving is None:
        saving = size / _ASSUMED_BYTES_PER_SECOND
    return _SLOWER * slowest + _SAVES * saving + _CLOSING_SECONDS


class Stopper:
    """While it is entered, signals are noted instead of ending the process."""

    def __init__(self, max_walltime: float | None = None, started: float | None = None) -> None:
        self._limit = max_walltime
        self._started = time.monotonic() if started is None else started
        self._handlers: dict[int, Any] = {}
        self.signal = 0

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._note) for number in _SIGNALS}
        return self

    def __exit__(self, *_error: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def reason(self, team: "Team", needed: float) -> str | None:
        """To stop, the same on every rank. `needed` is the seconds that going on would take."""
        number, is_late = team.max([self.signal, self._is_out_of_time(needed)])
        if number:
            return signal.Signals(int(number)).name
        return "the time limit" if is_late else None

    def _is_out_of_time(self, needed: float) -> bool:
        if self._limit is None:
            return False
        return time.monotonic() - self._started + needed > _USABLE * self._limit

    def _note(self, number: int, _frame: object) -> None:
        if number == self.signal == signal.SIGINT:
            raise KeyboardInterrupt  # a second Ctrl-C does not wait
        self.signal = number
