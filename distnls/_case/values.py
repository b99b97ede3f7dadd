"""The kinds of value that a case holds, each read as people write it."""

import math
import reprlib
from collections.abc import Callable
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
)

from distnls._case.held_arrays import HeldArray
from distnls._case.parameters import number_from
from distnls._errors import InputError
from distnls._numbers import LARGEST_NUMBER


def _real(value: Any) -> float:
    if isinstance(value, str):
        return number_from(value)
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        given = "an array" if getattr(value, "ndim", 0) else reprlib.repr(value)
        raise ValueError(f"expected a number, or a formula in quotes, not {given}.")
    if not -LARGEST_NUMBER < value < LARGEST_NUMBER:
        raise ValueError(f"must be finite, not {value}.")
    return float(value)


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be positive, not {value:g}. Give a value above 0.")
    return value


def whole_number(low: int, high: int) -> BeforeValidator:
    def check(value: Any) -> int:
        number = _real(value)
        if number != int(number) or not low <= number <= high:
            raise ValueError(f"must be a whole number from {low} to {high:,}, not {value}.")
        return int(number)

    return BeforeValidator(check)


def _per_axis(value: Any) -> Any:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    items = items if isinstance(items, list | tuple) else [items]
    if not 1 <= len(items) <= 3:
        raise ValueError(
            f"has {len(items)} entries, but the dimension is 1, 2 or 3. Give one for each axis, "
            "and write decimals with a point, not a decimal comma."
        )
    return items


def _intervals(value: Any) -> Any:
    items = _per_axis(value)
    items = items if isinstance(items[0], list | tuple | np.ndarray) else [items]
    for interval in items:
        if np.shape(interval) != (2,) or not _real(interval[0]) < _real(interval[1]):
            raise ValueError(f"each axis needs [low, high] with low < high, not {interval}.")
    return items


def _path(value: Any) -> str:
    if isinstance(value, HeldArray):
        return value
    if not isinstance(value, str | PathLike):
        raise ValueError(f"expected a file's path in quotes, not {value!r}.")
    return str(Path(fspath(value)).expanduser().absolute())


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _axis_order(value: Any) -> str:
    names = "".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    names = "".join(names.lower().replace(",", " ").split())
    if "".join(sorted(names)) not in ("x", "xy", "xyz"):
        raise ValueError(f'must name each axis once, as "yx" does, not {value!r}.')
    return names


def expression(value: Any) -> Any:
    if isinstance(value, complex):
        return f"{_real(value.real)!r} + {_real(value.imag)!r}*i"
    return value if callable(value) or isinstance(value, str) else repr(_real(value))


def _coefficient(value: Any) -> Any:
    """A number if it is constant, and otherwise a formula or a function."""
    try:
        return value if callable(value) else _real(value)
    except InputError:
        return value


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def one_or_each(read: Callable[[Any], Any]) -> PlainValidator:
    """One value for all components, or a list."""
    return PlainValidator(lambda v: tuple(map(read, v)) if _is_list(v) else read(v))


def _masses(value: Any) -> Any:
    if not _is_list(value):
        return _positive(_real(value))
    masses = tuple(map(_real, value))
    if min(masses, default=0) < 0 or not any(masses):
        raise ValueError(f"is {list(masses)}. Give masses of 0 or more, and one above 0.")
    return masses


def _particle_mass(value: Any) -> float:
    if str(value).strip().lower() in ("inf", "+inf", "infinity"):
        return math.inf
    return _positive(_real(value))


def _dumped_particle_mass(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, tuple):
        return list(map(_dumped_particle_mass, value))
    return "inf" if value == math.inf else value


def one_each_or_matrix(value: Any, read: Callable[[Any], Any]) -> Any:
    """`read` takes what is not an entry of a matrix."""
    if not _is_list(value):
        return read(value)
    return _matrix(value) if any(map(_is_list, value)) else tuple(map(read, value))


def _matrix(value: Any) -> Any:
    if not (_is_list(value) and all(map(_is_list, value))):
        raise ValueError('must be a list of rows, as in [[0, "1/2"], ["1/2", 0]].')
    return tuple(tuple(map(expression, row)) for row in value)


def _strength(value: Any) -> Any:
    """One coefficient, or a matrix of them."""
    if not _is_list(value):
        return _coefficient(value)
    if not all(map(_is_list, value)):
        raise ValueError(
            "is a list, which could weigh what each component feels, its density, or both. Write "
            "the matrix with which component j feels the density of k, as a list of rows. For "
            'masses or dipole moments a and b, that is [["a*a", "a*b"], ["b*a", "b*b"]].'
        )
    return tuple(tuple(map(_coefficient, row)) for row in value)


def dumped(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(dumped, value))
    return value.model_dump(exclude_none=True) if isinstance(value, BaseModel) else value


AS_IT_IS = PlainSerializer(dumped)
AnyCase = BeforeValidator(_lower_case)
AxisOrder = Annotated[str, BeforeValidator(_axis_order)]
Number = Annotated[float, BeforeValidator(_real)]
Positive = Annotated[Number, AfterValidator(_positive)]
Vector = Annotated[tuple[Number, ...], BeforeValidator(_per_axis)]
Intervals = Annotated[tuple[tuple[Number, Number], ...], BeforeValidator(_intervals)]
Points = Annotated[tuple[Annotated[int, whole_number(2, 10**9)], ...], BeforeValidator(_per_axis)]
FilePath = Annotated[Any, PlainValidator(_path), AS_IT_IS]
Expression = Annotated[Any, PlainValidator(expression), AS_IT_IS]
Expressions = Annotated[Any, one_or_each(expression), AS_IT_IS]
Coefficient = Annotated[Any, PlainValidator(_coefficient), AS_IT_IS]
Matrix = Annotated[Any, PlainValidator(_matrix), AS_IT_IS]
Strengths = Annotated[Any, PlainValidator(_strength), AS_IT_IS]
Masses = Annotated[Any, PlainValidator(_masses), AS_IT_IS]
Numbers = Annotated[Any, one_or_each(_real), AS_IT_IS]
ParticleMasses = Annotated[Any, one_or_each(_particle_mass), PlainSerializer(_dumped_particle_mass)]
Parameter = Annotated[
    Any, PlainValidator(lambda v: v if isinstance(v, str) else _real(v)), AS_IT_IS
]
