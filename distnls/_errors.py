"""The ways in which work ends early, each with its exit status."""

import difflib
from collections.abc import Iterable

# What a user's function may end with. Each must reach every rank, or the others would wait.
FAILURES = (Exception, SystemExit)
INTERRUPTED_STATUS = 130  # as a shell gives after SIGINT


class DistnlsError(Exception):
    """Base of the errors below. Under MPI they are raised on every rank."""

    exit_status = 1


class StorageError(DistnlsError):
    """A file could not be written or read."""


class InputError(DistnlsError, ValueError):
    """The case or an argument is wrong. The message names the key, the cause and the fix."""

    exit_status = 2


class NumericalError(DistnlsError):
    """The solution collapsed or stopped being finite, or an iteration failed."""

    exit_status = 3


class NoSuchState(InputError):
    """The equation has no state of the kind that is asked for."""


class NoStateNearby(NumericalError):
    """A guess leads to no state."""


class RunStopped(DistnlsError):
    """A signal or the time limit stopped the run. It can be resumed."""

    exit_status = 75


def suggestion(word: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown …": the nearest known word, or all of them."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Use one of: {', '.join(by_lower_case.values())}."
