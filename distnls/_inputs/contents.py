"""What is asked of a file of any format, and what it holds."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import psutil

from distnls._units import bytes_text

# It has a shape and a dtype, and gives a block for a tuple of slices.
Array = Any


class Unusable(Exception):
    """Its text follows the file's name: the cause, and the fix."""


class Request(NamedTuple):
    """The case's side. The last three are the keys beside `file`."""

    dim: int
    is_field: bool  # whether it is φ, and not a potential
    dataset: tuple[str, ...] = ()
    holds: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()


class Dimension(NamedTuple):
    name: str = ""
    points: Array | None = None


class Variable(NamedTuple):
    values: Array
    dimensions: tuple[Dimension, ...] = ()  # one for each axis, if the format names any
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class Catalogue:
    """A file's arrays by name. Each is read only if it is wanted."""

    variables: Mapping[str, Callable[[], Variable]]
    sizes: Mapping[str, int] = field(
        default_factory=dict
    )  # or bounds on them, where they are known
    habitual: bool = True  # whether its users put the axes in the order x, y, z as a rule
    attributes: Mapping[str, Any] = field(default_factory=dict)
    is_workspace: bool = True  # of one program's variables, whose x is surely that of the others


@dataclass(frozen=True)
class Contents:
    """What was asked for. Notes and doubts follow the file's name, and the doubts are warnings."""

    arrays: list[Array]  # of one shape: one for each component, or one for all
    coordinates: Mapping[str, Array] = field(default_factory=dict)  # vectors or meshes: x, y, z
    dimensions: tuple[Dimension, ...] = ()
    spares: Mapping[str, Callable[[], Variable]] = field(default_factory=dict)  # that are small
    habitual: bool = True
    attributes: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def require_memory(shape: Collection[int], bytes_each: int = 16) -> None:
    size = math.prod(shape) * bytes_each
    if 3 * size > psutil.virtual_memory().available:
        raise Unusable(
            f"holds {bytes_text(size)}, too much for a format that is read whole. Save it as .npy "
            "or HDF5"
        )
