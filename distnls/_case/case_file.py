"""Cases as TOML: reading files as people save them, overriding keys, and writing them back."""

import re
import tomllib
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from distnls._case.case import Case
from distnls._case.keys import USERS_TABLES, flattened, kind_of, takes_densities
from distnls._errors import InputError, suggestion
from distnls._formulas.functions import describe_function
from distnls._formulas.parser import names_in
from distnls._inputs.encodings import wide_encoding

MAX_BYTES = 1_000_000  # a larger file is data, given by mistake for a case
BUILT_IN = Path(__file__).parents[1] / "cases"  # the cases that come with the package

_SOURCES = ("formula", "file", "array", "ground_state", "stationary")
_HOLDING_FILES = (
    "equation",
    "potential",
    "dispersion",
    "initial",
    "ground_state",
    "stationary",
    "guess",
)
# Setting a key removes those that it excludes.
_EXCLUDED = {
    "step": ["tolerance"],
    "tolerance": ["step"],
    "potential": ["omega"],
    "omega": ["potential"],
    **{source: [other for other in _SOURCES if other != source] for source in _SOURCES},
    "mass": ["chemical_potential"],
    "chemical_potential": ["mass"],
    "nonlinearity": ["g", "p"],
    "g": ["nonlinearity"],
    "p": ["nonlinearity"],
}
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")


def built_in_cases() -> dict[str, Path]:
    """The file of each built-in case, by its name."""
    return {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}


def load_case(source: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read a TOML file or a built-in case. `overrides` maps keys such as "time.end" to values."""
    path = Path(source)
    built_in = built_in_cases()
    if str(source).lower() in built_in and not path.is_file():
        path = built_in[str(source).lower()]
    text = _read(path)
    tables = _parse(text, path)
    _anchor_files(tables, path.parent)
    try:
        return _case_with(tables, overrides or {})
    except InputError as error:
        line = None if overrides else _line_of(str(error), text)
        raise (InputError(f"{path}, line {line}: {error}") if line else error) from None


def changed(case: Case, overrides: Mapping[str, Any]) -> Case:
    """A copy with some keys set. The value None removes a key."""
    return _case_with(case.tables(), overrides)


def _case_with(tables: dict[str, Any], overrides: Mapping[str, Any]) -> Case:
    """A misspelt parameter would change nothing, so a new one must be used."""
    known = list(tables.get("parameters", ())) if isinstance(tables.get("parameters"), dict) else []
    case = Case(**_overridden(tables, overrides))
    for name in case.parameters.keys() - known:
        if f"parameters.{name}" in overrides and not is_used(case, name):
            hint = suggestion(name, known) if known else "Write it into a formula or a number."
            raise InputError(f"parameters.{name}: nothing in the case uses it. {hint}")
    return case


def is_used(case: Case, parameter: str) -> bool:
    def mentions(value: Any) -> bool:
        if isinstance(value, list):
            return any(map(mentions, value))
        return isinstance(value, str) and parameter in names_in(value)

    return any(map(mentions, flattened(case.tables()).values()))


def parse_value(text: str) -> Any:
    """A value from the command line: TOML where it is that, and otherwise text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def storable(
    case: Case, evaluated: bool = False, path_of: Callable[[str], str] = str
) -> dict[str, Any]:
    """The case's tables, or its values, with a description in the place of each Python function."""

    def stored(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: stored(f"{key}.{name}", item) for name, item in value.items()}
        if isinstance(value, list):
            return [stored(key, item) for item in value]
        if not callable(value):
            return path_of(value) if kind_of(key) == "file" else value
        return describe_function(value, case.scope().arguments(key, value, takes_densities(key)))

    tables = case.values() if evaluated else case.tables()
    return {name: stored(name, table) for name, table in tables.items()}


def case_text(case: Case, path_of: Callable[[str], str] = str) -> str:
    """TOML, with one line for each key."""
    blocks = []
    for name, table in storable(case, path_of=path_of).items():
        if isinstance(table, dict | list):
            header = f"[{name}]" if isinstance(table, dict) else f"[[{name}]]"
            entries = [table] if isinstance(table, dict) else table
            for entry in entries:
                blocks.append("\n".join([header, *map(_assignment, entry.items())]))
        else:
            blocks.append(_assignment((name, table)))
    return "\n\n".join(blocks) + "\n"


def inline(value: Any) -> str:
    """As TOML, on one line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(map(_assignment, value.items()))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _assignment(item: tuple[str, Any]) -> str:
    key = tomli_w.dumps({item[0]: 0}).removesuffix(" = 0\n")
    return f"{key} = {inline(item[1])}"


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        known = [*built_in_cases(), *map(str, path.parent.glob("*.toml"))]
        raise InputError(
            f"{path}: no such file, and no such built-in case. {suggestion(str(path), known)}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a case's TOML file.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes. Give a case's TOML file.")
    text = re.sub("\r\n?", "\n", _decode(raw, path).lstrip("\ufeff"))
    return "\n".join(map(_plain_spaces, text.split("\n")))


def _decode(raw: bytes, path: Path) -> str:
    encoding = wide_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or 0 in raw:
            raise InputError(f"{path}: not a text file. Save the case as UTF-8.") from None
    # Some code page. Which one does not matter, so long as only comments use it.
    text = raw.decode("utf-8", errors="replace")
    for number, line in enumerate(text.splitlines(), start=1):
        if "\ufffd" in line and "\ufffd" in _without_comment(line):
            raise InputError(
                f"{path}, line {number}: a character outside a comment is in an unknown encoding. "
                "Save the case as UTF-8."
            )
    return text


def _without_comment(line: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else found[0], line)


def _plain_spaces(line: str) -> str:
    """Mend what pasting from a PDF leaves before the line's first quote."""
    head, *rest = re.split("([\"'])", line, maxsplit=1)
    return re.sub("[\u00a0\u2009\u202f]", " ", head).replace("−", "-") + "".join(rest)


def _parse(text: str, path: Path) -> dict[str, Any]:
    if re.search(r"(?:\.\s*[\w\"'-]+\s*){50}", text):  # tomllib takes quadratic time over these
        raise InputError(f"{path}: a dotted key has more than 50 parts. No case has such a key.")
    for number, line in enumerate(text.split("\n"), start=1):
        vector = re.match(r"\s*(?:position|velocity|omega)\s*=\s*\[([^\]#\"']*)\]", line)
        if vector and re.search(r"\d,\d", vector[1]) and ", " in vector[1] and "." not in vector[1]:
            raise InputError(
                f"{path}, line {number}: {line.strip()!r} seems to hold a decimal comma. Write "
                "decimals with a point, and a space after each comma."
            )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply for a case.") from None
    except ValueError as error:
        lines = text.rstrip().split("\n")
        found = re.search(r"line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1].strip()[:100]
        cause = str(error).split(" (at ")[0]
        raise InputError(f"{path}, line {number}: {cause}: {line!r}. {_advice(line)}") from None


def _line_of(message: str, text: str) -> int | None:
    """The line of the key that a message is about, if only one line sets that key."""
    named = re.search(r"unknown key '(\w+)'", message) or re.match(r"\S*?(\w+)(\[\d\])*: ", message)
    lines = [
        number
        for number, line in enumerate(text.split("\n"), start=1)
        if named and line.partition("=")[0].strip() == named[1]
    ]
    return lines[0] if len(lines) == 1 else None


def _advice(line: str) -> str:
    code = _without_comment(line)
    if re.search(r"\d,\d", code):
        return "If that is a decimal comma, write a point: 0.5, not 0,5."
    if re.search("[“”‘’„]", code):
        return 'Use plain quotes: "...".'
    if "\\" in code:
        return "Put a path with backslashes in single quotes."
    return 'Write key = value, each key once, and put formulas and words in quotes: end = "pi".'


def _anchor_files(table: dict[str, Any], folder: Path) -> None:
    """A relative path in a case file starts at that file's folder."""
    for key, value in table.items():
        if key in _HOLDING_FILES:
            entries = value if isinstance(value, list) else [value]
            for entry in entries:
                if isinstance(entry, dict):
                    _anchor_files(entry, folder)
        elif key == "file" and isinstance(value, str):
            table[key] = str(folder / Path(value).expanduser())


def _overridden(tables: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(tables.get("soliton"), dict):
        tables["soliton"] = [tables["soliton"]]
    for key, value in overrides.items():
        *parents, last = re.split(r"[.\[]", key.strip().replace("]", ""))
        holder: Any = tables
        for part in parents:
            holder, slot = _slot(holder, part, key)
            holder = holder[slot] if isinstance(holder, list) else holder.setdefault(slot, {})
        holder, slot = _slot(holder, last, key)
        if isinstance(holder, dict):
            excludes = value is not None and kind_of(key) not in USERS_TABLES
            for name in [slot, *(_EXCLUDED.get(slot, []) if excludes else [])]:
                holder.pop(name, None)
        if value is not None:
            holder[slot] = value
    return tables


def overlap(key: str, other: str) -> bool:
    """Whether setting one of two keys would undo the other."""
    first, second = (
        [part for part in re.split(r"[.\[\]]", name.strip()) if part] for name in (key, other)
    )
    for parts in (first, second):
        if parts[0] == "soliton" and not "".join(parts[1:2]).isdecimal():
            parts.insert(1, "0")
    for ours, theirs in zip(first, second, strict=False):
        if ours != theirs:
            return first[0] not in USERS_TABLES and theirs in _EXCLUDED.get(ours, ())
    return True


def _slot(holder: Any, part: str, key: str) -> tuple[Any, Any]:
    """The container, and the index or name in it, that one part of a key points to."""
    if isinstance(holder, list):
        if part.isdecimal() and int(part) < len(holder):
            return holder, int(part)
        if len(holder) != 1 or not isinstance(holder[0], dict) or part.isdecimal():
            raise InputError(f"{key}: put an index from 0 to {len(holder) - 1} for '{part}'.")
        holder = holder[0]
    if not isinstance(holder, dict) or part.isdecimal():
        raise InputError(
            f"{key}: the case has nothing there to hold '{part}'. Set the whole value."
        )
    return holder, part
