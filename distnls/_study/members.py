"""The case of each member of a study."""

import hashlib
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from distnls._case.case import Case
from distnls._case.case_file import changed, inline, is_used, overlap, parse_value
from distnls._case.keys import flattened
from distnls._case.parameters import MAX_COMPONENTS
from distnls._dynamics.stepping.marching import steps_across
from distnls._errors import DistnlsError, InputError, suggestion
from distnls._formulas.parser import constant
from distnls._physics.equation import further_terms
from distnls._reporter import Reporter
from distnls._study.combinations import Swept, settings
from distnls._study.steps import STEP, outputs_on_steps

Item = TypeVar("Item")

MAX_MEMBERS = 10_000  # each has a folder: more is a slip, or a job for several studies
KINDS = ("run", "ground-state", "spectrum")
_NUMERIC_KEYS = ("epsilon", "relative_velocity")
_EPSILON = "equation.epsilon"
_OUTPUTS = ("samples", "snapshots", "frames")
_LONGEST_LABEL = 80  # of one key and its value
_LONGEST_NAME = 160  # of a member's folder: well within every file system's limit
_DIGEST = 12  # hexadecimal digits that stand for the rest of a longer name
_MANY = 200  # members: laying out fewer takes under a second
_MOST_NAMED = 10  # members in a message


@dataclass(frozen=True)
class ParameterSweep:
    swept: Swept
    cases: dict[str, Case]  # by the name of the member's folder
    notes: list[str]
    of: str


def members_of(
    case: Case,
    lists: Sequence[tuple[str, str | Iterable[Any]]],
    of: str = "run",
    reporter: Reporter | None = None,
) -> ParameterSweep:
    """Each of the `lists` is a key with its values; as text, with commas between them."""
    if of not in KINDS:
        raise InputError(f"of: unknown value {of!r}. {suggestion(str(of), KINDS)}")
    swept = _swept(case, lists)
    if case.time.end is None and "time.end" not in swept and of == "run":
        raise InputError('time.end: is missing. Add it, as in end = "pi" under [time].')
    labels = [
        [(key, _label(key, value, index)) for index, value in enumerate(values)]
        for key, values in swept.items()
    ]
    names = [_folder_name(parts) for parts in itertools.product(*labels)]
    members = with_progress(settings(swept), "Checking the members' cases", reporter or Reporter())
    cases = dict(zip(names, (_member(case, setting, of) for setting in members), strict=True))
    if len(cases) < len(names):
        raise InputError(f"{', '.join(swept)}: two members would share a folder. Use shorter keys.")
    return ParameterSweep(swept, cases, _notes(case, swept, of), of)


def with_progress(members: Collection[Item], task: str, reporter: Reporter) -> Iterator[Item]:
    """A loop over many members tells of its start, and of how far it is."""
    if len(members) < _MANY:
        yield from members
        return
    reporter.note(f"{task}: there are {len(members):,}.")
    for done, member in enumerate(members):
        reporter.working(f"{task}: {done:,} of {len(members):,}", done / len(members))
        yield member
    reporter.pause()


def failure_of(failed: Mapping[str, DistnlsError], count: int) -> DistnlsError | None:
    """The error with which a study of so many members ends, if some have failed."""
    if not failed:
        return None
    worst = max(failed.values(), key=lambda error: error.exit_status)
    names = ", ".join(itertools.islice(failed, _MOST_NAMED))
    others = ", and others" if len(failed) > _MOST_NAMED else ""
    return type(worst)(f"{len(failed)} of {count} members failed: {names}{others}.")


def _swept(case: Case, lists: Sequence[tuple[str, str | Iterable[Any]]]) -> Swept:
    texts: dict[str, list[str]] = {}
    for key, listed in lists:
        if not isinstance(key, str) or not key.strip(" .[]"):
            raise InputError(f'vary: {key!r} is not a key. Give one such as "time.step".')
        key = "epsilon" if key == _EPSILON else key
        _require_effect(case, key, list(texts))
        texts[key] = _split(listed) if isinstance(listed, str) else _texts(key, listed)
        if math.prod(map(len, texts.values())) > MAX_MEMBERS:
            raise InputError(
                f"{', '.join(texts)}: the study would have more members than the limit of "
                f"{MAX_MEMBERS:,}. Give fewer values, or split it into several studies."
            )
    swept = {key: [_value(key, text) for text in own] for key, own in texts.items()}
    for key, values in swept.items():
        ((value, count),) = Counter(map(json.dumps, values)).most_common(1)
        if count > 1:
            raise InputError(f"{key}: the value {value} stands twice. Give each once.")
    return swept


def _require_effect(case: Case, key: str, others: list[str]) -> None:
    name = key.removeprefix("parameters.")
    if name != key and name in case.parameters and not is_used(case, name):
        raise InputError(
            f"{key}: nothing in the case uses it. Write it into a formula or a number."
        )
    for other in others:
        if other == key:
            raise InputError(f"{key}: is varied twice. Give it once, with all its values.")
        if overlap(*(_EPSILON if own == "epsilon" else own for own in (key, other))):
            raise InputError(
                f"{key}: a study cannot vary both this and {other}, as one would undo the other. "
                "Give each key once, with all its values."
            )


def _member(case: Case, setting: dict[str, Any], of: str) -> Case:
    """ε and the relative velocity change other keys, so they come last, and spare swept ones."""
    changes: dict[str, Any] = {}
    for key, value in setting.items():
        if key not in _NUMERIC_KEYS:
            changes |= changes_for(case, key, value)
    if changes:
        case = changed(case, changes)
    for key in _NUMERIC_KEYS:
        if key in setting:
            own = changes_for(case, key, setting[key])
            case = changed(case, {name: x for name, x in own.items() if name not in setting})
    if of == "run" and STEP in setting and case.time.step and case.time.duration:
        kinds = [kind for kind in _OUTPUTS if f"output.{kind}" not in setting]
        outputs = {kind: getattr(case.output, kind) for kind in kinds}
        fitted = outputs_on_steps(steps_across(case.time.duration, case.time.step), outputs)
        case = changed(case, {f"output.{kind}": count for kind, count in fitted.items()})
    return case


def _notes(case: Case, swept: Swept, of: str) -> list[str]:
    notes = []
    if "epsilon" in swept:
        changes = changes_for(case, "epsilon", swept["epsilon"][0])
        dropped = [name for name, value in changes.items() if value is None and name not in swept]
        if given := [name for name in dropped if name in flattened(case.tables())]:
            notes.append(f"Each ε gets its own grid, so {' and '.join(given)} go unused.")
        if case.time.step and not swept.keys() & {STEP, "time.tolerance"}:
            notes.append("time.step is scaled in proportion to ε.")
    if STEP in swept and of == "run":
        notes.append("Each member has as many samples, snapshots and frames as fall on its steps.")
    return notes


def _texts(key: str, values: Any) -> list[str]:
    """Python's values, as they would be typed."""
    try:
        values = list(itertools.islice(values, MAX_MEMBERS + 1))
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


def _label(key: str, value: Any, index: int) -> str:
    label = value if isinstance(value, int | float) else f"{index}-{value}"
    return re.sub(r"[^A-Za-z0-9.+-]+", "_", f"{key}-{label}").strip("_")[:_LONGEST_LABEL]


def _folder_name(labels: Iterable[tuple[str, str]]) -> str:
    """From each key's label. The keys' order does not matter, so that a resume may change it."""
    name = "_".join(label for _, label in sorted(labels))
    if len(name) <= _LONGEST_NAME:
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:_DIGEST]
    return f"{name[: _LONGEST_NAME - _DIGEST]}{digest}"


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
    particles = np.array(case.each(case.equation.particle_mass))
    masses = [np.dot(case.each(s.mass), particles / particles[0]) for s in case.soliton]
    mean = np.average([first, second], axis=0, weights=masses)
    factor = speed / np.linalg.norm(first - second)
    return {
        f"soliton.{j}.velocity": mean + factor * (v - mean) for j, v in enumerate((first, second))
    }
