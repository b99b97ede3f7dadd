"""Formulas as people type them. They are parsed into a tree, and never run as code."""

import ast
import functools
import math
import re
import threading
import warnings
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from distnls._elementary.special import AIRY
from distnls._elementary.table import FUNCTIONS, SPECIAL_NAMES, arity, step
from distnls._errors import InputError, suggestion
from distnls._formulas.formula import ONE, ZERO, Formula, applied, as_formula, in_order, total
from distnls._formulas.spelling import NAME, as_probably_meant, plain_spelling, without_indexed_airy
from distnls._numbers import LARGEST_NUMBER
from distnls._units import counted

_silencing = threading.Lock()  # two threads at once would leave the user's warnings off

MAX_CHARACTERS = 20_000  # pages of text: more is data, and belongs in an array
MAX_DEPTH = 100  # formulas are read by recursion, which Python limits
MAX_SIZE = 50_000  # parts, once parameters are put in: each of those may double the count
MAX_EXPANDED_DEPTH = 200  # levels, likewise: formulas are evaluated by recursion too

_OPERATORS = {ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power}
_CONSTANTS: dict[str, complex] = {"pi": np.pi, "e": np.e, "i": 1j}
_ALIASES = {"eps": "epsilon"}
_NUMPYS = {"absolute": "abs", "fabs": "abs", "arctan2": "atan2", "minimum": "min", "maximum": "max"}
_RESERVED_FUNCTIONS = [name for name in FUNCTIONS if name not in SPECIAL_NAMES]
BUILT_IN_NAMES = frozenset(
    [*_CONSTANTS, *_ALIASES, *_RESERVED_FUNCTIONS, *_NUMPYS, "pow", "power", "and", "or", "not"]
)
# Only observables have these, and a parameter may have such a name.
_OF_COMPLEX: dict[str, Callable[..., Any]] = {
    "conj": np.conj,
    "conjugate": np.conj,
    "real": np.real,
    "imag": np.imag,
}
_QUOTED = 60  # characters of a formula in a message, so that it fits a line
# From the difference of the two sides.
COMPARISONS: dict[np.ufunc, Callable[[Formula], Formula]] = {
    np.greater: lambda lead: applied(np.heaviside, lead, 0),
    np.greater_equal: lambda lead: applied(np.heaviside, lead, 1),
    np.less: lambda lead: applied(np.heaviside, -lead, 0),
    np.less_equal: lambda lead: applied(np.heaviside, -lead, 1),
    np.not_equal: lambda lead: applied(np.heaviside, applied(np.abs, lead), 0),
    np.equal: lambda lead: applied(np.heaviside, -applied(np.abs, lead), 1),
}
_SIGNS: dict[type, np.ufunc] = {
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.NotEq: np.not_equal,
    ast.Eq: np.equal,
}

Definitions = Mapping[str, Formula]


def parse(
    text: str, variables: Collection[str] = (), defined: Definitions | None = None
) -> Formula:
    """Read a formula in `variables` and in names that are `defined`, or say what is wrong."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the formula has {len(text):,} characters, over the limit of {MAX_CHARACTERS:,}. "
            "Use a Python function or an array."
        )
    require_clear_calls(text, defined or ())
    reader = _Reader(variables, defined or {})
    try:
        formula = reader.read(text)
    except InputError as error:
        names = [*variables, *(defined or ()), *_CONSTANTS, *_ALIASES]
        written = without_indexed_airy(text)
        called = [name for name in SPECIAL_NAMES if re.search(rf"(?i){name}\s*[(\[]", written)]
        functions = [*_RESERVED_FUNCTIONS, *sorted(called), *_NUMPYS, *_OF_COMPLEX]
        meant = as_probably_meant(written, names, functions)
        try:
            reader.read(meant)
        except InputError:
            raise error from None
        raise InputError(
            f'{_quoted(text)} is not a formula as it stands. Write "{meant}".'
        ) from None
    if formula.size > MAX_SIZE or formula.depth > MAX_EXPANDED_DEPTH:
        raise InputError(
            f"with its parameters put in, the formula has {formula.size:,} parts on "
            f"{formula.depth} levels, over the limit of {MAX_SIZE:,} on {MAX_EXPANDED_DEPTH}. "
            "Simplify it, or use a Python function."
        )
    return formula


def require_clear_calls(text: str, parameters: Collection[str]) -> None:
    """With a parameter k0, "k0(x - 1)" may be a product or Bessel's function."""
    for name in re.findall(r"(?<![\w.])(\w+)\s*\(", text):
        if name in parameters and name.lower() in SPECIAL_NAMES:
            raise InputError(
                f"{name} is a parameter, and a function too. Write {name}*(…) for a product, or "
                f"special.{name.lower()}(…) for the function."
            )


def constant(text: str, defined: Definitions | None = None) -> float:
    """The real value of a formula with no variables."""
    value = parse(text, (), defined)({})
    if value.imag:
        raise InputError(f"{_quoted(text)} is not real. Give a real number.")
    return float(value.real)


def takes_complex_parts(formula: Formula) -> bool:
    """Whether it holds conj, real or imag."""
    return any(node.head in _OF_COMPLEX.values() for node in in_order([formula]) if node.arguments)


def names_in(text: str) -> set[str]:
    """Without the special functions that it calls, which are not the parameters of those names."""
    source = plain_spelling(text)
    return {
        _ALIASES.get(found[0], found[0])
        for found in NAME.finditer(source)
        if not (found[0] in SPECIAL_NAMES and source.startswith(("(", " ("), found.end()))
    }


def _quoted(text: str) -> str:
    return repr(text if len(text) <= _QUOTED else text[: _QUOTED - 3] + "...")


class _Reader:
    def __init__(self, variables: Collection[str], defined: Definitions) -> None:
        self._variables = variables
        self._defined = defined
        self._disguised: dict[str, str] = {}

    def read(self, text: str) -> Formula:
        source = NAME.sub(self._disguise, plain_spelling(text))
        stray = re.search(r"[^A-Za-z0-9_.,+\-*/()<>=! ]", source)
        if stray:
            raise InputError(
                f"{_quoted(text)} holds {stray[0]!r}, but a formula is arithmetic only: "
                "numbers, names, functions, + - * / ^, comparisons and round brackets."
            )
        try:
            with _silencing, warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval")
            return self._build(tree.body, depth=0)
        except SyntaxError as error:
            cause = error.msg.split(". ")[0].split(";")[0]
            raise InputError(
                f"{_quoted(text)} is not a formula ({cause}). Check the brackets, write products "
                "with *, as in 2*x, and decimals with a point."
            ) from None
        except (RecursionError, MemoryError):
            raise InputError(
                f"the formula is nested more than {MAX_DEPTH} deep, or has thousands of terms. "
                "Simplify it, or use a Python function."
            ) from None

    def _disguise(self, found: re.Match[str]) -> str:
        """Python's parser would not take a parameter named lambda."""
        name = found[0]
        if name not in self._defined:
            return name
        self._disguised[f"_{name.encode().hex()}"] = name
        return f"_{name.encode().hex()}"

    def _build(self, node: ast.expr, depth: int) -> Formula:
        if depth > MAX_DEPTH:
            raise RecursionError
        build = functools.partial(self._build, depth=depth + 1)
        match node:
            case ast.Constant(value=int() | float() | complex() as value) if (
                type(value) is not bool
            ):
                return as_formula(
                    value if isinstance(value, complex) or value < LARGEST_NUMBER else np.inf
                )
            case ast.Name(id=name):
                return self._named(self._disguised.get(name) or _ALIASES.get(name, name))
            case ast.UnaryOp(op=ast.UAdd()):
                return build(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return -build(node.operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = []  # a long sum is flat, and does not count as deep
                while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                    terms.append(
                        build(node.right) if isinstance(node.op, ast.Add) else -build(node.right)
                    )
                    node = node.left
                return total([build(node), *reversed(terms)])
            case ast.BinOp(op=sign) if type(sign) in _OPERATORS:
                return applied(_OPERATORS[type(sign)], build(node.left), build(node.right))
            case ast.Compare(ops=signs) if all(type(sign) in _SIGNS for sign in signs):
                sides = pairwise(map(build, [node.left, *node.comparators]))
                tests = (
                    COMPARISONS[_SIGNS[type(s)]](a - b)
                    for s, (a, b) in zip(signs, sides, strict=True)
                )
                return math.prod(tests, start=ONE)
            case ast.UnaryOp(op=ast.Not()):
                return COMPARISONS[np.equal](build(node.operand))
            case ast.BoolOp(op=connective):
                truths = [COMPARISONS[np.not_equal](build(value)) for value in node.values]
                if isinstance(connective, ast.And):
                    return math.prod(truths, start=ONE)
                return ONE - math.prod((ONE - truth for truth in truths), start=ONE)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return _called(self._disguised.get(name, name), node.args, build)
            case ast.Tuple():
                raise InputError(
                    "a comma stands outside a function. Write decimals with a point: 0.5."
                )
        shown = NAME.sub(lambda found: self._disguised.get(found[0], found[0]), ast.unparse(node))
        raise InputError(f"{_quoted(shown)} is not allowed: a formula is arithmetic only.")

    def _named(self, name: str) -> Formula:
        if name in self._variables:
            return Formula(name)
        if name in _CONSTANTS:
            return as_formula(_CONSTANTS[name])
        if name not in self._defined:
            known = [*self._variables, *self._defined, "pi", "e"]
            raise InputError(f"unknown name '{name}'. {suggestion(name, known)}")
        if foreign := sorted(self._defined[name].names.difference(self._variables)):
            raise InputError(
                f"the parameter '{name}' depends on {foreign[0]}, which has no meaning here. Use "
                "another parameter."
            )
        return self._defined[name]


def _called(name: str, arguments: list[ast.expr], build: Callable[[ast.expr], Formula]) -> Formula:
    name = _NUMPYS.get(name, name)
    if name in ("power", "pow") and len(arguments) == 2:
        return applied(np.power, *map(build, arguments))
    if name == "heaviside" and len(arguments) == 2 and _is_half(arguments[1]):
        return applied(step, build(arguments[0]))
    if name == "airy" and len(arguments) == 2:
        return _matlabs_airy(*map(build, arguments))
    functions = FUNCTIONS | _OF_COMPLEX
    if name not in functions:
        raise InputError(f"unknown function '{name}'. {suggestion(name, functions)}")
    wanted = arity(functions[name])
    if len(arguments) != wanted:
        raise InputError(
            f"{name} takes {counted(wanted, 'argument')}, not {len(arguments)}. "
            "If a comma there is a decimal comma, write a point."
        )
    first = build(arguments[0])
    if name == "where" and not first.names:  # the other branch may divide by zero
        return build(arguments[2 if first == ZERO else 1])
    return applied(functions[name], first, *map(build, arguments[1:]))


def _matlabs_airy(which: Formula, argument: Formula) -> Formula:
    if which.names or which.head not in range(len(AIRY)):
        raise InputError(
            "airy(k, x) is Ai, Ai', Bi or Bi' for k = 0, 1, 2 or 3. Give one of these."
        )
    return applied(AIRY[int(which.head.real)], argument)


def _is_half(node: ast.expr) -> bool:
    """NumPy's heaviside takes its value at 0. Any other number there may be a decimal comma."""
    return isinstance(node, ast.Constant) and node.value == 0.5
