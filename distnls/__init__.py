"""The nonlinear Schrödinger equation on clusters.

The names in `__all__` are the whole Python interface. Each is imported on first use, so that
reading results never starts MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distnls._errors import DistnlsError, InputError, NumericalError, RunStopped, StorageError
from distnls._version import VERSION as __version__

if TYPE_CHECKING:
    from distnls._api.doctor import doctor
    from distnls._api.runs import check, evolve, run
    from distnls._api.states import ground_state, spectrum, stationary_state
    from distnls._api.studies import study
    from distnls._case.case import Case
    from distnls._case.case_file import built_in_cases, load_case
    from distnls._results.runs import Run, Snapshot, Study, open_run, open_study
    from distnls._results.states import Spectrum, StationaryState, open_spectrum, open_state

__all__ = [
    "Case",
    "DistnlsError",
    "InputError",
    "NumericalError",
    "Run",
    "RunStopped",
    "Snapshot",
    "Spectrum",
    "StationaryState",
    "StorageError",
    "Study",
    "__version__",
    "built_in_cases",
    "check",
    "doctor",
    "evolve",
    "ground_state",
    "load_case",
    "open_run",
    "open_spectrum",
    "open_state",
    "open_study",
    "run",
    "spectrum",
    "stationary_state",
    "study",
]

_HOMES = {
    "Case": "_case.case",
    "built_in_cases": "_case.case_file",
    "load_case": "_case.case_file",
    "doctor": "_api.doctor",
    "check": "_api.runs",
    "evolve": "_api.runs",
    "run": "_api.runs",
    "ground_state": "_api.states",
    "spectrum": "_api.states",
    "stationary_state": "_api.states",
    "study": "_api.studies",
    "Run": "_results.runs",
    "Snapshot": "_results.runs",
    "Study": "_results.runs",
    "open_run": "_results.runs",
    "open_study": "_results.runs",
    "Spectrum": "_results.states",
    "StationaryState": "_results.states",
    "open_spectrum": "_results.states",
    "open_state": "_results.states",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'distnls' has no attribute '{name}'")
    return getattr(import_module(f"distnls.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
