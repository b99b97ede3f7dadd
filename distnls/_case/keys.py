"""Full keys, such as equation.loss[0], and the kind of value that each holds."""

from collections.abc import Mapping
from typing import Any

USERS_TABLES = ("parameters", "observables")  # whose keys are the user's own
PER_AXIS = ("position", "velocity", "omega", "box", "points", "axes", "axis")
PER_COMPONENT = (
    "potential",
    "nonlinearity",
    "loss",
    "particle_mass",
    "dispersion",
    "term",
    "formula",
    "factor",
    "guess",
    "mass",
    "chemical_potential",
    "temperature",
    "additive",
    "initial",
)
OBSERVABLE_KINDS = ("max", "spectrum")  # besides an integral, which is a formula by itself
GAUGE_KEYS = ("vector_potential", "rotation")  # they fix the gauge that a field is in
# The solver fills these in if they are left out.
CHOSEN_KEYS = (
    "grid.frame",
    "grid.box",
    "grid.points",
    "grid.enlarge",
    "time.method",
    "absorber.width",
)
_OF_PLACE = (
    "potential",
    "vector_potential",
    "g",
    "coupling",
    "formula",
    "factor",
    "guess",
    "kernel",
    "strength",
    "temperature",
    "additive",
    "linear_zeeman",
    "quadratic_zeeman",
)


def entries(key: str, value: Any) -> dict[str, Any]:
    """A value under its key; or a list's entries, under keys such as equation.loss[0]."""
    if not isinstance(value, tuple):
        return {key: value}
    return {f"{key}[{index}]": entry for index, entry in enumerate(value)}


def kind_of(key: str) -> str:
    """A full key's own name, without indices. In a table of the user's, that table's."""
    table = key.partition(".")[0]
    return table if table in USERS_TABLES else key.rpartition(".")[2].partition("[")[0]


def holds_data(key: str) -> bool:
    """Whether a file's key is that of a wave function, and not of a potential."""
    return key == "initial.file" or key.endswith(".guess")


def observable_kind(key: str) -> str | None:
    """It is "integral" for observables.NAME, "max" for observables.NAME.max, or else None."""
    table, *parts = key.split(".")
    if table != "observables":
        return None
    return parts[1] if len(parts) > 1 else "integral"


def takes_densities(key: str) -> bool:
    return kind_of(key) in ("nonlinearity", "loss", "term", "observables")


def holds_formulas(key: str) -> bool:
    return takes_densities(key) or kind_of(key) in (*_OF_PLACE, "dispersion")


def takes_momenta(key: str) -> bool:
    """In the place of the coordinates."""
    return kind_of(key) == "dispersion" or observable_kind(key) == "spectrum"


def flattened(value: Any, key: str = "", split_lists: bool = True) -> dict[str, Any]:
    """Every value under its full key, such as soliton[0].mass or equation.coupling[0][1]."""
    if isinstance(value, Mapping):
        parts = {f"{key}.{name}".lstrip("."): item for name, item in value.items()}
    elif isinstance(value, list) and (key == "soliton" or (split_lists and holds_formulas(key))):
        parts = entries(key, tuple(value))
    else:
        return {key: value}
    return {
        full: leaf
        for name, item in parts.items()
        for full, leaf in flattened(item, name, split_lists).items()
    }
