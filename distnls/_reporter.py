"""What a run says while it works."""

import logging

_log = logging.getLogger("distnls")


class Reporter:
    """Says nothing. Every rank but the first gets this one."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        pass

    def advise(self, text: str) -> None:
        """Why the run is slow. Its results are not in doubt."""

    def progress(self, t: float, start: float, end: float) -> None:
        pass

    def working(self, text: str, share: float) -> None:
        """Progress of any other kind. A share of 1 ends it."""

    def pause(self) -> None:
        """No progress follows for now."""


class OnceReporter(Reporter):
    """For several grids, which would each give the same warning at the start."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._said: set[str] = set()

    def forget(self) -> None:
        self._said.clear()

    def note(self, text: str) -> None:
        self._reporter.note(text)

    def pause(self) -> None:
        self._reporter.pause()

    def warn(self, text: str) -> None:
        if text not in self._said:
            self._reporter.warn(text)
        self._said.add(text)

    def advise(self, text: str) -> None:
        if text not in self._said:
            self._reporter.advise(text)
        self._said.add(text)


class LogReporter(Reporter):
    def note(self, text: str) -> None:
        _log.info(text)

    def warn(self, text: str) -> None:
        _log.warning("distnls: %s", text)

    def advise(self, text: str) -> None:
        _log.warning("distnls is slow: %s", text)
