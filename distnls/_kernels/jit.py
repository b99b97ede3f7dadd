"""Compile kernels with Numba, each for one signature, cached on disk where possible."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: full fastmath would lose NaN.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# Numba's cache watches only a kernel's own file, so the kernel's name carries all of them.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
# It carries the processor too. Two kinds that share an index can give their code the same number.
_PROCESSOR = (
    numba.config.CPU_NAME or binding.get_host_cpu_name(),
    numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten(),
)
_DIGEST = hashlib.sha256(_SOURCES + repr(_PROCESSOR).encode()).hexdigest()[:10]
_uncompiled: list[tuple[Any, str]] = []
cache_troubles: list[str] = []  # why kernels could not be cached


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """What cannot be loaded is compiled, and what cannot be saved is compiled again next time."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            cache_troubles.append(str(error))


def kernel(signature: str, *, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """Declare a kernel. `reorder_sums` lets a reduction vectorise."""
    options = (_OPTIONS | {"fastmath": {"contract", "reassoc"}}) if reorder_sums else _OPTIONS

    def declare(function: Function) -> Function:
        function.__qualname__ += f"_{_DIGEST}"
        dispatcher: Any = numba.njit(**options)(function)
        try:
            dispatcher._cache = _ForgivingCache(function)
        except (RuntimeError, OSError):
            cache_troubles.append("neither the package's folder nor the user's cache is writable")
        _uncompiled.append((dispatcher, signature))
        return cast(Function, dispatcher)

    return declare


def inlined(function: Function) -> Function:
    """Declare a helper of kernels."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def compile_kernels() -> None:
    """Compile every declared kernel, or load it from the cache."""
    while _uncompiled:
        dispatcher, signature = _uncompiled.pop()
        if not dispatcher.signatures:
            dispatcher.compile(signature)
