"""Compile kernels with Numba, each for one signature, cached on disk where possible."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: full fastmath would lose NaN.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# Numba's cache watches only a kernel's own file, so the kernel's name carries all of them.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]
_uncompiled: list[tuple[Any, str]] = []


def kernel(signature: str, *, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """Declare a kernel. `reorder_sums` lets a reduction vectorise."""
    options = (_OPTIONS | {"fastmath": {"contract", "reassoc"}}) if reorder_sums else _OPTIONS

    def declare(function: Function) -> Function:
        function.__qualname__ += f"_{_DIGEST}"
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            dispatcher = numba.njit(**options)(function)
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
