"""What holds for as long as an exported function works."""

import functools
import inspect
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

from distnls._api.blas import one_blas_thread
from distnls._parallel.overlaps import admitted
from distnls._parallel.team import Communicator

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextmanager
def _at_work(comm: Communicator | None, writes: bool = False) -> Iterator[None]:
    with admitted(comm, writes), one_blas_thread():
        yield


def entry(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that computes on its `comm`, and may write to its `folder` or `path`."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def entered(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        given = signature.bind(*arguments, **keywords).arguments
        writes = given.get("folder", given.get("path")) is not None
        with _at_work(given.get("comm"), writes):
            return function(*arguments, **keywords)

    return entered


def entered_for_each(
    results: Generator[Result, None, None], comm: Communicator | None
) -> Iterator[Result]:
    """The same for a generator. Between its results, the user's own settings hold."""
    try:
        while True:
            with _at_work(comm):
                result = next(results, None)
            if result is None:
                return
            yield result
    finally:
        results.close()
