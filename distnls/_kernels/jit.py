"""Compile kernels with Numba, each for one signature, cached on disk where possible."""

import hashlib
import importlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from distnls._errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: full fastmath would lose NaN.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}
# Numba's cache watches only a kernel's own file, so the kernel's name carries all of them.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def _features() -> str:
    """Of the processor, as far as Numba's settings allow them."""
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    features: str = get_host_cpu_features()
    # LLVM reads them in order, and a later one such as +fma would turn AVX on again.
    return f"{features},-avx" if "-avx" in features.split(",") else features


# It carries the processor too. Two kinds that share an index can give their code the same number.
PROCESSOR = numba.config.CPU_NAME or binding.get_host_cpu_name(), _features()
# Short, for file names.
DIGEST = hashlib.sha256(_SOURCES + repr(PROCESSOR).encode()).hexdigest()[:10]
_signatures: dict[Any, Any] = {}
_always_needed: list[Any] = []
cache_troubles: list[str] = []  # why kernels could not be cached


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """What cannot be loaded is compiled, and what cannot be saved is compiled again next time."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own would first import its whole compiler, which takes a quarter of a second."""
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            cache_troubles.append(str(error))


def cache_folder() -> Path:
    """That of the kernels. It raises OSError if none is writable."""
    try:
        return Path(FunctionCache(cache_folder).cache_path)
    except RuntimeError as error:
        raise OSError(str(error)) from None


def kernel(
    signature: str | tuple[Any, ...], *, reorder_sums: bool = False, on_demand: bool = False
) -> Callable[[Function], Function]:
    """Declare a kernel. Its signature is in Numba's spelling, or is the types of its arguments.

    `reorder_sums` lets a reduction vectorise. One that is `on_demand` is compiled only for the runs
    that name it.
    """
    options = (_OPTIONS | {"fastmath": {"contract", "reassoc"}}) if reorder_sums else _OPTIONS

    def declare(function: Function) -> Function:
        function.__qualname__ += f"_{DIGEST}"
        dispatcher: Any = numba.njit(**options)(function)
        try:
            dispatcher._cache = _ForgivingCache(function)
        except (RuntimeError, OSError):
            cache_troubles.append("neither the package's folder nor the user's cache is writable")
        _signatures[dispatcher] = signature
        if not on_demand:
            _always_needed.append(dispatcher)
        return cast(Function, dispatcher)

    return declare


def named_type(fields: Any, **others: Any) -> Any:
    """Numba's type for a NamedTuple. Its fields are integers, but for the `others`."""
    members = [others.get(name, numba.int64) for name in fields._fields]
    return numba.types.BaseTuple.from_types(members, fields)


def row_dtype(fields: Any) -> np.dtype[np.void]:
    """For an array of NamedTuples of integers. A kernel reads its rows' fields by name."""
    return np.dtype([(name, np.int64) for name in fields._fields], align=True)


def inlined(function: Function) -> Function:
    """Declare a helper of kernels."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but distnls's kernels call machine code, and cannot run as "
            "Python. Unset it, or disable_jit in .numba_config.yaml."
        )


def compile_kernels(*wanted: Any) -> None:
    """Compile those that every run needs and the `wanted` ones, or load them from the cache."""
    _require_compiler()
    with global_compiler_lock:  # or another thread could disable a kernel between look and compile
        for dispatcher in (*_always_needed, *wanted):
            if not dispatcher.signatures:
                dispatcher.compile(_signatures[dispatcher])
                if dispatcher in wanted and dispatcher not in _always_needed:
                    dispatcher.disable_compile()  # or Numba makes a copy for each array's layout


def compile_every_kernel() -> None:
    for path in Path(__file__).parent.glob("[a-z]*.py"):
        importlib.import_module(f"{__package__}.{path.stem}")
    compile_kernels(*_signatures)
