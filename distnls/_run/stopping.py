"""Stop in good order, on a signal or before a time limit."""

import signal
import threading
import time
from typing import Any, Self

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_USABLE = 0.98  # of the time limit: the rest is for what the clock missed, such as the launch
SLOWER = 1.5  # the next piece of work may take this many times as long as the slowest so far


class Stopper:
    """While it is entered, signals are noted instead of ending the process.

    It knows only this rank's view: the caller makes the ranks agree.
    """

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

    def out_of_time(self, needed: float) -> bool:
        """Whether `needed` more seconds would come too close to the limit."""
        if self._limit is None:
            return False
        return time.monotonic() - self._started + needed > _USABLE * self._limit

    def _note(self, number: int, _frame: object) -> None:
        if number == self.signal == signal.SIGINT:
            raise KeyboardInterrupt  # a second Ctrl-C does not wait
        self.signal = number
