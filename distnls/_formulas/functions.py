"""Users' formulas and functions: checking what they give, and naming them in a file."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._errors import FAILURES, InputError
from distnls._formulas.field_names import is_complex_name
from distnls._numbers import IMAGINARY_ROUND_OFF

FUNCTION_MARK = "<python function"  # how a stored case names a function that it cannot hold
# Where a function's digest is taken. Stored runs hold digests, so none of these may change.
_DIGEST_SIZES = np.geomspace(0.01, 30, 64)
_DIGEST_TIMES = (0.0, 0.37, 11.3)  # the start, and an early and a late time that are not round

Point = Sequence[Any]  # one array of coordinates for each axis; they broadcast together
Variables = dict[str, Any]  # the values of a formula's names


def variables_at(point: Point, t: Any) -> Variables:
    return dict(zip(AXIS_NAMES, point, strict=False), t=t)


def cannot_be_evaluated(key: str, error: Exception) -> InputError:
    return InputError(
        f"{key}: cannot be evaluated ({error}). It must take one NumPy array for each argument, "
        "and give numbers of their broadcast shape."
    )


def checked_values(
    key: str, evaluate: Callable[[], Any], point: Point, t: Any, real: bool, rho: Any = None
) -> Any:
    """What a user's formula or function gives at `point`, in full shape, if that is usable."""
    shape = np.broadcast_shapes(*map(np.shape, point), np.shape(t))
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(evaluate(), shape)
        bad = ~np.isfinite(values)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise cannot_be_evaluated(key, error) from error
    if real and values.dtype.kind == "c":
        bad |= np.abs(values.imag) > IMAGINARY_ROUND_OFF * np.abs(values.real)
    if bad.any():
        index = tuple(np.argwhere(bad)[0])
        named = [*zip(AXIS_NAMES, point, strict=False), ("t", t)]
        named += [] if rho is None else [("rho", rho)]
        place = ", ".join(f"{name} = {np.broadcast_to(x, shape)[index]:.6g}" for name, x in named)
        wanted = "real and finite" if real else "finite"
        fix = "choose a box that avoids the point" if rho is None else "the data"
        raise InputError(
            f"{key}: is {values[index]} at {place}, but must be {wanted} on the whole grid. "
            f"Change it, or {fix}."
        )
    return values.real if real else values


def describe_function(function: Callable[..., Any], names: Sequence[str]) -> str:
    """A name, and a digest of some values by which a resumed run knows the function again."""
    shares = np.random.default_rng(0).uniform(-1, 1, (len(names), len(_DIGEST_SIZES)))
    point = shares * _DIGEST_SIZES
    at = {name: x if name in AXIS_NAMES else abs(x) for name, x in zip(names, point, strict=True)}
    at |= {name: x * np.exp(1j * x) for name, x in at.items() if is_complex_name(name)}
    try:
        with np.errstate(all="ignore"):
            times = _DIGEST_TIMES if "t" in names else (0.0,)
            results = [function(*((at | {"t": t})[n] for n in names)) for t in times]
            values = np.ravel(
                [np.broadcast_arrays(*r) if isinstance(r, list | tuple) else r for r in results]
            )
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


def density_names(components: int) -> list[str]:
    return [f"rho{j + 1}" for j in range(components)]


def place_arguments(function: Callable[..., Any], dim: int) -> list[str]:
    """What a function of the coordinates, and perhaps of t, takes."""
    return [*AXIS_NAMES[:dim], *"t"[: takes_time(function, dim)]]


def density_arguments(
    function: Callable[..., Any], components: int, axes: Sequence[str], further: Sequence[str] = ()
) -> list[str]:
    """By their names if all are ours; or else the densities, the `axes` and t, in order.

    The `further` names are ours too, in an argument that has no default.
    """
    in_order = [*density_names(components), *axes, "t"]
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a compiled function
        return in_order[:components]
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return in_order[:components]
    ours = [*in_order, "rho"]
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    names = [
        p.name for p in takewhile(lambda p: p.default is p.empty or p.name in ours, positional)
    ]
    ours += further
    if set(names) <= set(ours):
        return names
    placed = zip(names, in_order, strict=False)
    if len(names) not in (components, components + len(axes), len(in_order)) or any(
        (name in ours or is_complex_name(name))
        and name != meant
        and (name, components) != ("rho", 1)
        for name, meant in placed
    ):
        raise InputError(
            f"the function takes ({', '.join(names)}), which is unclear. Name its arguments from "
            f"{', '.join(ours)}."
        )
    return in_order[: len(names)]
