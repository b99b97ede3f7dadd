"""The case of each member of a study."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._case.case import Case
from distnls._case.case_file import changed, inline, is_used, parse_value
from distnls._case.keys import flattened
from distnls._case.parameters import MAX_COMPONENTS
from distnls._errors import InputError, suggestion
from distnls._formulas.parser import constant
from distnls._physics.equation import further_terms

KINDS = ("run", "ground-state", "spectrum")
_NUMERIC_KEYS = ("epsilon", "relative_velocity")
_LONGEST_NAME = 80  # of a member's folder: well within every file system's limit


@dataclass(frozen=True)
class ParameterSweep:
    key: str
    values: list[Any]
    cases: dict[str, Case]  # by the name of the member's folder
    notes: list[str]
    of: str


def members_of(
    case: Case, key: str, listed: str | Iterable[Any], of: str = "run"
) -> ParameterSweep:
    """`listed` is the values of `key`; as text, with commas between them."""
    if of not in KINDS:
        raise InputError(f"of: unknown value {of!r}. {suggestion(str(of), KINDS)}")
    key = "epsilon" if key == "equation.epsilon" else key
    if case.time.end is None and key != "time.end" and of == "run":
        raise InputError('time.end: is missing. Add it, as in end = "pi" under [time].')
    name = key.removeprefix("parameters.")
    if name != key and name in case.parameters and not is_used(case, name):
        raise InputError(
            f"{key}: nothing in the case uses it. Write it into a formula or a number."
        )
    values = [
        _value(key, text)
        for text in (_split(listed) if isinstance(listed, str) else _texts(key, listed))
    ]
    names = [_folder_name(key, value, index) for index, value in enumerate(values)]
    if len(set(map(json.dumps, values))) < len(values):
        raise InputError(f"{key}: a value stands twice in {listed!r}. Give each once.")
    changes = [changes_for(case, key, value) for value in values]
    notes = []
    if key == "epsilon":
        dropped = [name for name, value in changes[0].items() if value is None]
        if given := [name for name in dropped if name in flattened(case.tables())]:
            notes.append(f"Each ε gets its own grid, so {' and '.join(given)} go unused.")
        if case.time.step:
            notes.append("time.step is scaled in proportion to ε.")
    cases = {name: changed(case, change) for name, change in zip(names, changes, strict=True)}
    return ParameterSweep(key, values, cases, notes, of)


def _texts(key: str, values: Any) -> list[str]:
    """Python's values, as they would be typed."""
    try:
        values = list(values)
        if key.endswith(("potential", "array", "guess")) and any(
            isinstance(v, np.ndarray) and v.size > MAX_COMPONENTS for v in values
        ):
            raise InputError(f"{key}: a study cannot vary an array. Save them, and vary the file.")
        plain = [
            np.asarray(v).tolist() if isinstance(v, np.ndarray | np.generic) else v for v in values
        ]
        texts = [v if isinstance(v, str) else inline(v) for v in plain]
    except TypeError:
        texts = []
    if not texts:
        raise InputError(f"{key}: needs a list of numbers, formulas or lists, not {values!r}.")
    return texts


def _split(listed: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    parts = [""]
    depth = 0
    for character in listed:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _value(key: str, text: str) -> Any:
    value = parse_value(text)
    if key not in _NUMERIC_KEYS and not isinstance(value, float):
        return value if isinstance(value, int | list | dict | str) else text
    try:
        return constant(value if isinstance(value, str) else text)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _folder_name(key: str, value: Any, index: int) -> str:
    label = value if isinstance(value, int | float) else f"{index}-{value}"
    return re.sub(r"[^A-Za-z0-9.+-]+", "_", f"{key}-{label}").strip("_")[:_LONGEST_NAME]


def changes_for(case: Case, key: str, value: Any) -> dict[str, Any]:
    if key == "relative_velocity":
        return _relative_velocity(case, value)
    if key == "grid.points":
        return {key: [value] * case.dim if isinstance(value, int) else value, "grid.enlarge": None}
    if key != "epsilon":
        return {key: value}
    changes: dict[str, Any] = {"equation.epsilon": value}
    if case.time.step:
        changes["time.step"] = case.time.step * value / case.equation.epsilon
    from_file = [key for key in case.array_files() if not key.startswith(case.state_key)]
    if case.grid.frame == "comoving" or from_file:  # such a grid does not depend on ε
        return changes
    changes |= {"grid.points": None, "grid.enlarge": None}
    if case.soliton and case.grid.box and not further_terms(case).frees_the_faces:
        changes |= {"grid.box": None, "grid.frame": "lab"}
    return changes


def _relative_velocity(case: Case, speed: float) -> dict[str, Any]:
    """Set |ξ₀ − ξ₁|, keeping its direction and the velocity of the centre of mass."""
    if len(case.soliton) != 2 or case.soliton[0].velocity == case.soliton[1].velocity:
        raise InputError("relative_velocity: needs two solitons with different velocities.")
    first, second = (np.array(soliton.velocity) for soliton in case.soliton)
    mean = np.average([first, second], axis=0, weights=[s.mass for s in case.soliton])
    factor = speed / np.linalg.norm(first - second)
    return {
        f"soliton.{j}.velocity": mean + factor * (v - mean) for j, v in enumerate((first, second))
    }
