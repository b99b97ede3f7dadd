"""Compile kernels with Numba, each for one signature, cached on disk where possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: full fastmath would lose NaN.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_uncompiled: list[tuple[Any, str]] = []


def kernel(signature: str, *, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """Declare a kernel. `reorder_sums` lets a reduction vectorise."""
    options = (_OPTIONS | {"fastmath": {"contract", "reassoc"}}) if reorder_sums else _OPTIONS

    def declare(function: Function) -> Function:
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            dispatcher = numba.njit(**options)(function)
        _uncompiled.append((dispatcher, signature))
        return cast(Function, dispatcher)

    return declare


def inlined(function: Function) -> Function:
    """Declare a helper. Keep it in its kernel's file: Numba's cache watches no other."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def compile_kernels() -> None:
    """Compile every declared kernel, or load it from the cache."""
    while _uncompiled:
        dispatcher, signature = _uncompiled.pop()
        if not dispatcher.signatures:
            dispatcher.compile(signature)
