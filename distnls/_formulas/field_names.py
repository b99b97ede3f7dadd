"""The names by which an observable knows φ, its slopes and its modes."""

import re

from distnls._arrays import AXIS_NAMES

_OF_THE_FIELD = re.compile(r"phi\d*(_[xyz])?")


def field_name(component: int, axis: int | None = None) -> str:
    """Of a component, or of its slope along an axis."""
    return f"phi{component + 1}" + ("" if axis is None else f"_{AXIS_NAMES[axis]}")


def field_names(components: int, dim: int) -> list[str]:
    return [field_name(j, axis) for j in range(components) for axis in (None, *range(dim))]


def unnumbered_names(dim: int) -> dict[str, str]:
    """phi, phi_x and so on, with what each stands for where there is one component."""
    return {name.replace("1", ""): name for name in field_names(1, dim)}


def momentum_names(dim: int) -> list[str]:
    return [f"k{name}" for name in AXIS_NAMES[:dim]]


def is_slope_name(name: str) -> bool:
    return is_complex_name(name) and "_" in name


def is_complex_name(name: object) -> bool:
    return isinstance(name, str) and _OF_THE_FIELD.fullmatch(name) is not None
