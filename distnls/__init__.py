"""The nonlinear Schrödinger equation on clusters.

The names in `__all__` are the whole Python interface. Each is imported on first use, so that
reading results never starts MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distnls._errors import DistnlsError, InputError, NumericalError, RunStopped, StorageError
from distnls._version import VERSION as __version__

if TYPE_CHECKING:
    from distnls._case.case import Case
    from distnls._case.case_file import load_case
    from distnls._run.api import evolve, ground_state, run
    from distnls._storage.reader import open_run

__all__ = [
    "Case",
    "DistnlsError",
    "InputError",
    "NumericalError",
    "RunStopped",
    "StorageError",
    "__version__",
    "evolve",
    "ground_state",
    "load_case",
    "open_run",
    "run",
]

_HOMES = {
    "Case": "_case.case",
    "load_case": "_case.case_file",
    "open_run": "_storage.reader",
    "evolve": "_run.api",
    "ground_state": "_run.api",
    "run": "_run.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'distnls' has no attribute '{name}'")
    return getattr(import_module(f"distnls.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
