"""What a file of any format holds."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import psutil

from distnls._arrays import AXIS_NAMES, Real
from distnls._units import bytes_text

_EVEN = 0.02  # of a cell: coordinates may have been printed with few digits


class Unusable(Exception):
    """Its text follows the file's name: the cause, and the fix."""


@dataclass(frozen=True)
class Contents:
    """`values` has a shape and a dtype, and gives a block for a tuple of slices."""

    values: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    coordinates: Mapping[str, Any] = field(default_factory=dict)  # vectors or meshes, by name
    habitual: bool = True  # whether its users put the axes in the order x, y, z as a rule


def chosen(names: Collection[str], wanted: str | None) -> str:
    """The dataset that the case names, or else the only one that is no coordinate."""
    fields = [name for name in names if name.lower() not in tuple(AXIS_NAMES)]
    name = wanted or (fields[0] if len(fields) == 1 else "phi")
    if name.lstrip("/") not in names:
        found = f"has no dataset '{name}'" if wanted or not fields else "holds several arrays"
        raise Unusable(f"{found}. Set dataset to one of {list(names)[:20]}")
    return name


def require_memory(shape: Collection[int], bytes_each: int = 16) -> None:
    size = math.prod(shape) * bytes_each
    if 3 * size > psutil.virtual_memory().available:
        raise Unusable(
            f"holds {bytes_text(size)}, too much for a format that is read whole. Save it as .npy "
            "or HDF5"
        )


def interval_of(name: str, x: Real) -> tuple[float, float]:
    """The periodic interval whose points these are."""
    if not np.isfinite(x).all():
        raise Unusable(f"holds NaN or infinity among its values of {name}. Save finite values")
    step = (x[-1] - x[0]) / (len(x) - 1)
    if not (step > 0 and np.abs(x - x[0] - step * np.arange(len(x))).max() < _EVEN * step):
        raise Unusable(f"has values of {name} that do not rise evenly. Save it on an even grid")
    return float(x[0]), float(x[0] + step * len(x))
