"""The functions that a formula may use. Each works on arrays, dual numbers and bounds."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special


def sech(x: Any) -> Any:
    if hasattr(x, "sech"):  # a bound, for which the sign below would be a jump
        return x.sech()
    decay = np.exp(-x * np.sign(getattr(x, "real", x)))  # cosh would overflow in the tails
    return 2 * decay / (1 + decay * decay)


def step(x: Any) -> Any:
    return np.heaviside(x, 0.5)


def where(condition: Any, yes: Any, no: Any) -> Any:
    """The branch that is not taken need not have a value."""
    for argument in (condition, yes, no):
        if hasattr(argument, "where"):
            return argument.where(condition, yes, no)
    return np.where(condition != 0, yes, no) + 0 * condition


def power(base: Any, exponent: Any) -> Any:
    """NumPy takes ten times as long over a small whole power as its products do."""
    if type(base) is np.ndarray and type(exponent) is np.float64 and exponent in range(3, 9):
        return functools.reduce(np.multiply, [base] * int(exponent))
    return np.power(base, exponent)


def add_all(*terms: Any) -> Any:
    return functools.reduce(np.add, terms)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "asin", "acos", "atan")},
    **{name: getattr(np, name) for name in ("arcsin", "arccos", "arctan", "abs", "sign")},
    "ln": np.log,
    "sech": sech,
    "erf": special.erf,
    "heaviside": step,
    "atan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "mod": np.mod,
    "where": where,
}
NOT_SMOOTH = frozenset(
    [
        np.abs,
        np.sign,
        step,
        np.heaviside,
        np.minimum,
        np.maximum,
        np.arctan2,
        np.floor,
        np.mod,
        where,
    ]
)


def arity(function: Callable[..., Any]) -> int:
    return 3 if function is where else getattr(function, "nin", 1)
