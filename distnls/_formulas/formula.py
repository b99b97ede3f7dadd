"""Formulas as people type them. They are parsed into a tree of NumPy functions, never run."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from distnls._errors import InputError, suggestion
from distnls._formulas.spelling import as_probably_meant, plain_spelling

MAX_CHARACTERS = 20_000
MAX_DEPTH = 100


def _sech(x: Any) -> Any:
    if hasattr(x, "sech"):  # a bound, for which the sign below would be a jump
        return x.sech()
    decay = np.exp(-x * np.sign(getattr(x, "real", x)))  # cosh would overflow in the tails
    return 2 * decay / (1 + decay * decay)


def _heaviside(x: Any) -> Any:
    return np.heaviside(x, 0.5)


def _sum(*terms: Any) -> Any:
    return functools.reduce(np.add, terms)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "asin", "acos", "atan")},
    **{name: getattr(np, name) for name in ("arcsin", "arccos", "arctan", "abs", "sign")},
    "ln": np.log,
    "sech": _sech,
    "erf": special.erf,
    "heaviside": _heaviside,
    "atan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
}
_NOT_SMOOTH = (np.abs, np.sign, _heaviside, np.minimum, np.maximum, np.arctan2)
_OPERATORS = {ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power}
_CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j}
_ALIASES = {"eps": "epsilon"}
_NUMPYS = {"absolute": "abs", "fabs": "abs", "arctan2": "atan2", "minimum": "min", "maximum": "max"}


@dataclass(frozen=True)
class Formula:
    """A number, a variable's name, or a function of other formulas."""

    head: Any
    arguments: tuple["Formula", ...] = ()

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        if self.arguments:
            return self.head(*[argument(variables) for argument in self.arguments])
        return variables[self.head] if isinstance(self.head, str) else self.head

    @functools.cached_property
    def names(self) -> frozenset[str]:
        own = [self.head] if isinstance(self.head, str) else []
        return frozenset(own).union(*(argument.names for argument in self.arguments))

    @property
    def smooth(self) -> bool:
        return self.head not in _NOT_SMOOTH and all(a.smooth for a in self.arguments)

    def terms(self, space: frozenset[str]) -> Iterator["Formula"]:
        """The summands, after multiplying out the factors that hold no name in `space`."""
        if self.head is _sum:
            for argument in self.arguments:
                yield from argument.terms(space)
        elif self.head is np.negative:
            yield from (Formula(self.head, (term,)) for term in self.arguments[0].terms(space))
        elif self.head in (np.multiply, np.divide) and not self.arguments[1].names & space:
            left, right = self.arguments
            yield from (Formula(self.head, (term, right)) for term in left.terms(space))
        elif self.head is np.multiply and not self.arguments[0].names & space:
            yield from Formula(self.head, self.arguments[::-1]).terms(space)
        else:
            yield self

    def factors(self, space: frozenset[str]) -> tuple["Formula", "Formula"]:
        """Two factors whose product it is. The first holds no name in `space`."""
        one = Formula(np.float64(1))
        if not self.names & space:
            return self, one
        if self.head is np.negative:
            outer, inner = self.arguments[0].factors(space)
            return Formula(self.head, (outer,)), inner
        if self.head not in (np.multiply, np.divide):
            return one, self
        outers, inners = zip(*(argument.factors(space) for argument in self.arguments), strict=True)
        return Formula(self.head, outers), Formula(self.head, inners)


def total(terms: list[Formula]) -> Formula:
    return Formula(_sum, tuple(terms)) if terms else Formula(np.float64(0))


def parse(text: str, variables: Collection[str] = ()) -> Formula:
    """Read a formula in `variables`, or say what is wrong with it."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the formula has {len(text):,} characters, over the limit of {MAX_CHARACTERS:,}. "
            "Use a Python function or an array."
        )
    try:
        return _parse(text, variables)
    except InputError as error:
        meant = as_probably_meant(
            text, [*variables, *_CONSTANTS, *_ALIASES], [*_FUNCTIONS, *_NUMPYS]
        )
        try:
            _parse(meant, variables)
        except InputError:
            raise error from None
        raise InputError(
            f'{_quoted(text)} is not a formula as it stands. Write "{meant}".'
        ) from None


def _parse(text: str, variables: Collection[str]) -> Formula:
    source = plain_spelling(text)
    stray = re.search(r"[^A-Za-z0-9_.,+\-*/() ]", source)
    if stray:
        raise InputError(
            f"{_quoted(text)} holds {stray[0]!r}, but a formula is arithmetic only: "
            "numbers, names, functions, + - * / ^ and round brackets."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
        return _build(tree.body, variables, depth=0)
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


def constant(text: str) -> float:
    """The real value of a formula with no variables."""
    value = parse(text)({})
    if value.imag:
        raise InputError(f"{_quoted(text)} is not real. Give a real number.")
    return float(value.real)


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _build(node: ast.expr, variables: Collection[str], depth: int) -> Formula:
    if depth > MAX_DEPTH:
        raise RecursionError

    def build(child: ast.expr) -> Formula:
        return _build(child, variables, depth + 1)

    match node:
        case ast.Constant(value=int() | float() | complex() as value) if type(value) is not bool:
            return _number(value if isinstance(value, complex) or value < 1e308 else np.inf)
        case ast.Name(id=name):
            name = _ALIASES.get(name, name)
            if name in variables:
                return Formula(name)
            if name in _CONSTANTS:
                return _number(_CONSTANTS[name])
            raise InputError(f"unknown name '{name}'. {suggestion(name, [*variables, 'pi', 'e'])}")
        case ast.UnaryOp(op=ast.UAdd()):
            return build(node.operand)
        case ast.UnaryOp(op=ast.USub()):
            return _apply(np.negative, build(node.operand))
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms = []  # a long sum is flat, and does not count as deep
            while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
                term = build(node.right)
                terms.append(term if isinstance(node.op, ast.Add) else _apply(np.negative, term))
                node = node.left
            return _apply(_sum, build(node), *reversed(terms))
        case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
            return _apply(_OPERATORS[type(operator)], build(node.left), build(node.right))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            name = _NUMPYS.get(name, name)
            if name in ("power", "pow") and len(node.args) == 2:
                return _apply(np.power, *map(build, node.args))
            if name == "heaviside" and len(node.args) == 2 and _is_half(node.args[1]):
                return _apply(_heaviside, build(node.args[0]))
            if name not in _FUNCTIONS:
                raise InputError(f"unknown function '{name}'. {suggestion(name, _FUNCTIONS)}")
            wanted = getattr(_FUNCTIONS[name], "nin", 1)
            if len(node.args) != wanted:
                raise InputError(
                    f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {len(node.args)}. "
                    "If a comma there is a decimal comma, write a point."
                )
            return _apply(_FUNCTIONS[name], *map(build, node.args))
        case ast.Tuple():
            raise InputError("a comma stands outside a function. Write decimals with a point: 0.5.")
    raise InputError(f"{_quoted(ast.unparse(node))} is not allowed: a formula is arithmetic only.")


def _is_half(node: ast.expr) -> bool:
    """NumPy's heaviside takes its value at 0. Any other number there may be a decimal comma."""
    return isinstance(node, ast.Constant) and node.value == 0.5


def _number(value: Any) -> Formula:
    """Every number is a float, so that 9^9^9^9 overflows at once."""
    if not np.isfinite(complex(value)):
        raise InputError(
            "a constant in the formula is not real and finite: it overflows, divides by zero or "
            "leaves a function's domain. Correct it."
        )
    return Formula(np.complex128(value) if isinstance(value, complex) else np.float64(value))


def _apply(function: Callable[..., Any], *arguments: Formula) -> Formula:
    formula = Formula(function, arguments)
    if formula.names:
        return formula
    try:
        with np.errstate(all="ignore"):
            return _number(formula({}))
    except TypeError:
        raise InputError("a function of real numbers is given a complex one. Correct it.") from None
