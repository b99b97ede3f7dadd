"""Users' formulas and functions: checking what they give, and naming them in a file."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._errors import FAILURES, InputError

FUNCTION_MARK = "<python function"  # how a stored case names a function that it cannot hold

Point = Sequence[Any]  # one array of coordinates for each axis; they broadcast together
Variables = dict[str, Any]  # the values of a formula's names


def variables_at(point: Point, t: Any) -> Variables:
    return dict(zip(AXIS_NAMES, point, strict=False), t=t)


def checked_values(key: str, evaluate: Callable[[], Any], point: Point, t: Any, real: bool) -> Any:
    """What a user's formula or function gives at `point`, in full shape, if that is usable."""
    shape = np.broadcast_shapes(*map(np.shape, point), np.shape(t))
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(evaluate(), shape)
        bad = ~np.isfinite(values)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{key}: cannot be evaluated ({error}). It must take one NumPy array for each "
            "coordinate, and give numbers of their broadcast shape."
        ) from error
    if real and values.dtype.kind == "c":
        bad |= np.abs(values.imag) > 1e-14 * np.abs(values.real)
    if bad.any():
        index = tuple(np.argwhere(bad)[0])
        named = [*zip(AXIS_NAMES, point, strict=False), ("t", t)]
        place = ", ".join(f"{name} = {np.broadcast_to(x, shape)[index]:.6g}" for name, x in named)
        raise InputError(
            f"{key}: is {values[index]} at {place}, but must be {'real and ' * real}finite on the "
            "whole grid. Change it, or choose a box that avoids the point."
        )
    return values.real if real else values


def describe_function(function: Callable[..., Any], dim: int) -> str:
    """A name, and a digest of some values by which a resumed run knows the function again."""
    point = np.random.default_rng(0).uniform(-1, 1, (dim, 64)) * np.geomspace(0.01, 30, 64)
    try:
        with np.errstate(all="ignore"):
            times = [(0.0,), (0.37,), (11.3,)] if takes_time(function, dim) else [()]
            values = np.ravel([function(*point, *t) for t in times])
    except FAILURES:  # it need not be defined at these points
        return f"{FUNCTION_MARK}>"
    digest = hashlib.sha256(" ".join(f"{value:.8e}" for value in values).encode())
    return f"{FUNCTION_MARK} {digest.hexdigest()[:12]}>"


def refuse_stored_function(key: str, text: str) -> None:
    if text.startswith(FUNCTION_MARK):
        raise InputError(
            f"{key}: was a Python function, which a file cannot hold. Pass it again from Python: "
            f'load_case(path, {{"{key}": function}}).'
        )


def takes_time(function: Callable[..., Any], dim: int) -> bool:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a compiled function
        return False
    extra = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][dim:]
    return bool(extra) and (extra[0].name in ("t", "time") or extra[0].default is extra[0].empty)
