"""Wall time by kind of work."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Stopwatch:
    """Sums the seconds of sections, and when `detailed`, of the calls inside "stepping"."""

    def __init__(self, detailed: bool = False) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._detailed = detailed
        self._section = ""

    @contextmanager
    def section(self, name: str) -> Iterator[None]:
        """Time a block. An inner section's time is taken out of the outer one's."""
        outer = self._section
        self._section = name
        start = time.perf_counter()
        try:
            yield
        finally:
            elapsed = time.perf_counter() - start
            self._section = outer
            self.seconds[name] += elapsed
            if outer:
                self.seconds[outer] -= elapsed

    def timed(self, name: str, work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """`work` itself unless `detailed`, so that the inner loops pay nothing."""
        if not self._detailed:
            return work

        def measured(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            start = time.perf_counter()
            result = work(*args, **kwargs)
            if self._section == "stepping":
                self.seconds[name] += time.perf_counter() - start
            return result

        return measured
