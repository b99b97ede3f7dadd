"""BLAS has one thread while distnls works: the ranks fill the cores, and its matrices are small."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

Setting = tuple[Any, int | None]  # a library; and a Python thread, if each has its own setting

_lock = threading.Lock()
_holders: Counter[Setting] = Counter()
_users_threads: dict[Setting, int] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Of calls that overlap, the last to end restores the user's setting."""
    with _lock:
        settings = [_setting_of(library) for library in _libraries()]
        for setting in settings:
            if not _holders[setting]:
                _users_threads[setting] = setting[0].num_threads
                _set_threads(setting[0], 1)
        _holders.update(settings)
    try:
        yield
    finally:
        with _lock:
            _holders.subtract(settings)
            for setting in settings:
                if not _holders[setting]:
                    del _holders[setting]
                    _set_threads(setting[0], _users_threads.pop(setting))


@cache
def _libraries() -> list[Any]:
    import_module("scipy.linalg")  # SciPy's own BLAS would else be loaded later, and be missed
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _setting_of(library: Any) -> Setting:
    is_by_thread = library.internal_api == "mkl" or (
        library.internal_api == "openblas" and library.threading_layer == "openmp"
    )
    return library, threading.get_ident() if is_by_thread else None


def _set_threads(library: Any, count: int) -> None:
    """From 3.8 on, threadpoolctl heeds only the first thread to set OpenBLAS, until told not to."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)
