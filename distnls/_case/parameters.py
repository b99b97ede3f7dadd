"""The [parameters] table: names for formulas and numbers."""

import graphlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np

from distnls._errors import InputError
from distnls._formulas.field_names import field_names, momentum_names, unnumbered_names
from distnls._formulas.formula import Formula, as_formula
from distnls._formulas.functions import density_names
from distnls._formulas.parser import (
    BUILT_IN_NAMES,
    Definitions,
    constant,
    names_in,
    parse,
    require_clear_calls,
)
from distnls._formulas.spelling import NAME, plain_spelling
from distnls._numbers import LARGEST_NUMBER

MAX_COMPONENTS = 16  # a stage's code holds them all, and a coupling grows as their square
_VARIABLES = [*"xyzrt", "epsilon", "rho", *density_names(MAX_COMPONENTS)]
# Observables have these too, unless a parameter has taken the name.
_YIELDING = [*unnumbered_names(3), *field_names(MAX_COMPONENTS, 3), "k", *momentum_names(3)]

# What the numbers of the case that is being read may use.
_in_force: ContextVar[Definitions | None] = ContextVar("parameters", default=None)


def definitions_of(table: Any) -> dict[str, Formula]:
    """Each parameter's formula, with the others put in."""
    if not isinstance(table, Mapping):
        raise InputError(f"parameters: must be one table, as in [parameters], not {table!r}.")
    texts = {_checked_name(name): _text(name, value) for name, value in table.items()}
    needs = {name: sorted(texts.keys() & names_in(text)) for name, text in texts.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"parameters.{cycle[0]}: depends on itself, in the cycle {' → '.join(cycle)}. Give "
            "one of these a value that does not use the next."
        ) from None
    defined: dict[str, Formula] = {}
    variables = [*_VARIABLES, *(name for name in _YIELDING if name not in texts)]
    for name in order:
        try:
            require_clear_calls(texts[name], texts)
            defined[name] = parse(texts[name], variables, defined)
        except InputError as error:
            raise InputError(f"parameters.{name}: {error}") from None
    return defined


def _checked_name(name: Any) -> str:
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        raise InputError(
            f"parameters: {name!r} cannot be a name. Use letters, digits and _, a letter first."
        )
    taken = name in _VARIABLES or name in BUILT_IN_NAMES or re.fullmatch(r"rho\d+", name)
    if taken or plain_spelling(name) != name:
        raise InputError(f"parameters.{name}: that name is reserved in formulas. Choose another.")
    return name


def _text(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    is_number = isinstance(value, int | float | np.integer | np.floating)
    if not is_number or isinstance(value, bool) or not -LARGEST_NUMBER < value < LARGEST_NUMBER:
        raise InputError(
            f"parameters.{name}: expected a finite number, or a formula in quotes, not {value!r}."
        )
    return repr(float(value))


@contextmanager
def in_force(defined: Definitions, epsilon: Any) -> Iterator[None]:
    """Let numbers use the parameters, and ε as it is written in the case."""
    with suppress(InputError):  # its own key names the fault
        value = {"epsilon": as_formula(constant(str(epsilon), defined))}
        defined = {name: formula.substituted(value) for name, formula in defined.items()} | value
    token = _in_force.set(defined)
    try:
        yield
    finally:
        _in_force.reset(token)


def number_from(text: str) -> float:
    return constant(text, _in_force.get())


def as_written(values: Any, given: Any, names: set[str]) -> Any:
    """A case's `values`, with the `given` text in the place of each number that uses `names`."""
    if isinstance(values, dict):
        given = given if isinstance(given, Mapping) else {}
        return {key: as_written(value, given.get(key), names) for key, value in values.items()}
    if isinstance(values, list):
        given = list(given) if isinstance(given, list | tuple) else [given]
        if values and isinstance(values[0], list) and not isinstance(given[0], list | tuple):
            given = [given]  # one interval stands for a box
        if len(given) != len(values):
            return values
        return [as_written(*pair, names) for pair in zip(values, given, strict=True)]
    derived = isinstance(values, int | float) and isinstance(given, str) and names & names_in(given)
    return given if derived else values
