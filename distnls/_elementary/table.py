"""The table of the functions that a formula may hold. A new function is one entry in it."""

import functools
import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from distnls._elementary import complex_bounds, enclosure, intervals, rules, special_rules, vectors
from distnls._elementary.intervals import Interval
from distnls._elementary.rules import Rule, monotone
from distnls._elementary.special import AIRY, OF_ORDER, bessel_i, bessel_j, bessel_k, bessel_y

if TYPE_CHECKING:
    from distnls._kernels.simd import Lanes

_POWERS_BY_PRODUCTS = range(3, 9)  # NumPy has its own short cut for a square


class Elementary(NamedTuple):
    """A function, in each arithmetic that it has."""

    value: Callable[..., Any]  # on arrays. It stands for the function, as a formula's head
    names: tuple[str, ...] = ()  # by which a user calls it; an operator has none
    # For each argument, from (value, *arguments). Without them, gradients are by differences.
    partials: tuple[Callable[..., Any], ...] = ()
    # A rule for one argument, or else a function of enclosures. Without it, features are sampled.
    bounds: Rule | Callable[..., Any] | None = None
    complex_bounds: Callable[..., Any] | None = None  # likewise, of complex bounds
    vector: "Callable[..., Lanes] | None" = None  # without it, a stage is not compiled
    smooth: bool = True  # if it has no jump and no kink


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
    if (
        type(base) is np.ndarray
        and type(exponent) is np.float64
        and exponent in _POWERS_BY_PRODUCTS
    ):
        return functools.reduce(np.multiply, [base] * int(exponent))
    if type(base) is np.ndarray and type(exponent) is np.float64 and exponent == 1.5:
        return base * np.sqrt(base)  # as in quantum fluctuations' term, at a third of the cost
    return np.power(base, exponent)


def add_all(*terms: Any) -> Any:
    return functools.reduce(np.add, terms)


def _no_rule_in_the_order(*_arguments: Any) -> Any:
    raise TypeError("Bessel's functions have slopes and bounds only at a constant order")


def _bessel(function: Any, letter: str, *other_names: str) -> list[Elementary]:
    """Of any order, as besselj and jv; and of the orders 0 and 1, as j0 and j1."""

    def bounds(order: Any, u: Any) -> Any:
        if isinstance(order, enclosure.Enclosure):
            _no_rule_in_the_order()
        return u.apply(special_rules.bessel_rule(function, float(order)), function(order, u.centre))

    def of_order(order: int) -> Elementary:
        name = f"{letter}{order}"
        return Elementary(
            OF_ORDER[function, order],
            names=(name,),
            partials=(lambda f, a: special_rules.bessel_slope(function, order, a),),
            bounds=special_rules.bessel_rule(function, order),
            vector=vectors.of_the_c_library(name) if function in (bessel_j, bessel_y) else None,
        )

    general = Elementary(
        function,
        names=(f"bessel{letter}", f"{letter}v", *other_names),
        partials=(
            _no_rule_in_the_order,
            lambda f, order, a: special_rules.bessel_slope(function, order, a),
        ),
        bounds=bounds,
    )
    return [general, of_order(0), of_order(1)]


def _airy(index: int, *names: str) -> Elementary:
    def slope(_f: Any, a: Any) -> Any:
        return a * AIRY[index - 1](a) if index % 2 else AIRY[index + 1](a)

    return Elementary(AIRY[index], names, (slope,), special_rules.airy_rule(index))


# Operators and powers.
_ARITHMETIC = [
    Elementary(add_all, vector=lambda *terms: functools.reduce(operator.add, terms)),
    Elementary(
        np.add,
        partials=(lambda f, a, b: 1.0, lambda f, a, b: 1.0),
        bounds=enclosure.add,
        complex_bounds=complex_bounds.add,
    ),
    Elementary(
        np.subtract,
        partials=(lambda f, a, b: 1.0, lambda f, a, b: -1.0),
        bounds=enclosure.subtract,
        complex_bounds=lambda z, w: z + -1.0 * w,
    ),
    Elementary(
        np.negative,
        partials=(lambda f, a: -1.0,),
        bounds=enclosure.negative,
        complex_bounds=lambda z: -1.0 * z,
        vector=lambda x: x * -1.0,
    ),
    Elementary(
        np.positive,
        partials=(lambda f, a: 1.0,),
        bounds=lambda u: u,
        complex_bounds=lambda z: z,
        vector=lambda x: x,
    ),
    Elementary(
        np.multiply,
        partials=(lambda f, a, b: b, lambda f, a, b: a),
        bounds=enclosure.multiply,
        complex_bounds=complex_bounds.multiply,
        vector=operator.mul,
    ),
    Elementary(
        np.divide,
        partials=(lambda f, a, b: 1 / b, lambda f, a, b: -f / b),
        bounds=enclosure.divide,
        complex_bounds=lambda z, w: z * complex_bounds.reciprocal(w),
        vector=operator.truediv,
    ),
    Elementary(
        np.reciprocal,
        bounds=rules.power_rule(-1),
        complex_bounds=complex_bounds.reciprocal,
        vector=lambda x: x.like(1.0) / x,
    ),
    Elementary(
        np.power,
        partials=(lambda f, a, b: b * a ** (b - (b != 0)), lambda f, a, b: f * np.log(a)),
        bounds=enclosure.raised,
        complex_bounds=complex_bounds.power,
        vector=vectors.power,
    ),
    Elementary(
        np.square,
        partials=(lambda f, a: 2 * a,),
        bounds=rules.power_rule(2),
        complex_bounds=lambda z: z * z,
        vector=lambda x: x * x,
    ),
    Elementary(
        np.sqrt,
        names=("sqrt",),
        partials=(lambda f, a: 0.5 / f,),
        bounds=rules.power_rule(0.5),
        complex_bounds=lambda z: z**0.5,
        vector=lambda x: x.call("sqrt"),
    ),
    Elementary(
        np.hypot,
        partials=(lambda f, a, b: a / f, lambda f, a, b: b / f),
        bounds=enclosure.hypotenuse,
        vector=vectors.of_the_c_library("hypot"),
    ),
]
# The exponential and its kin.
_EXPONENTIAL = [
    Elementary(
        np.exp,
        names=("exp",),
        partials=(lambda f, a: f,),
        bounds=rules.EXP,
        complex_bounds=complex_bounds.exp,
        vector=vectors.exp,
    ),
    Elementary(
        np.log,
        names=("log", "ln"),
        partials=(lambda f, a: 1 / a,),
        bounds=rules.LOG,
        complex_bounds=complex_bounds.log,
        vector=lambda x: vectors.binary_log(x) * math.log(2),
    ),
    Elementary(
        np.sinh,
        names=("sinh",),
        partials=(lambda f, a: np.cosh(a),),
        bounds=Rule(monotone(np.sinh), intervals.hyperbolic_cosine, rules.exponential_stride),
        complex_bounds=lambda z: (np.exp(z) - np.exp(-z)) / 2,
        vector=vectors.of_the_c_library("sinh"),
    ),
    Elementary(
        np.cosh,
        names=("cosh",),
        partials=(lambda f, a: np.sinh(a),),
        bounds=Rule(intervals.hyperbolic_cosine, monotone(np.sinh)),
        complex_bounds=lambda z: (np.exp(z) + np.exp(-z)) / 2,
        vector=vectors.cosh,
    ),
    Elementary(
        np.tanh,
        names=("tanh",),
        partials=(lambda f, a: 1 - f * f,),
        bounds=Rule(monotone(np.tanh), intervals.hyperbolic_tangent_slope),
        complex_bounds=complex_bounds.tanh,
        vector=vectors.tanh,
    ),
    Elementary(
        sech,  # dual numbers pass through the functions that it is made of
        names=("sech",),
        bounds=lambda u: u.apply(
            Rule(intervals.hyperbolic_secant, intervals.hyperbolic_secant_slope),
            1 / np.cosh(u.centre),
        ),
        complex_bounds=lambda z: 1 / np.cosh(z),
        vector=lambda x: x.like(1.0) / vectors.cosh(x),
    ),
    Elementary(
        special.erf,
        names=("erf",),
        partials=(lambda f, a: 2 / np.sqrt(np.pi) * np.exp(-a * a),),
        bounds=Rule(monotone(special.erf), intervals.error_function_slope),
        vector=vectors.of_the_c_library("erf"),
    ),
]
# The circular functions and their inverses.
_CIRCULAR = [
    Elementary(
        np.sin,
        names=("sin",),
        partials=(lambda f, a: np.cos(a),),
        bounds=Rule(intervals.sine, intervals.cosine),
        complex_bounds=lambda z: -1j * np.sinh(1j * z),
        vector=vectors.sin,
    ),
    Elementary(
        np.cos,
        names=("cos",),
        partials=(lambda f, a: -np.sin(a),),
        bounds=Rule(intervals.cosine, lambda u: intervals.sine(u).scaled(-1.0)),
        complex_bounds=lambda z: np.cosh(1j * z),
        vector=vectors.cos,
    ),
    Elementary(
        np.tan,
        names=("tan",),
        partials=(lambda f, a: 1 + f * f,),
        bounds=Rule(
            intervals.tangent,
            intervals.tangent_slope,
            lambda u: rules.STRIDE * intervals.cosine(u).least,
        ),
        complex_bounds=lambda z: -1j * complex_bounds.tanh(1j * z),
        vector=lambda x: vectors.sin(x) / vectors.cos(x),
    ),
    Elementary(
        np.arcsin,
        names=("asin", "arcsin"),
        partials=(lambda f, a: 1 / np.sqrt(1 - a * a),),
        bounds=Rule(
            monotone(np.arcsin, -1.0, 1.0), intervals.arcsine_slope, rules.stride_within_one
        ),
        vector=vectors.of_the_c_library("asin"),
    ),
    Elementary(
        np.arccos,
        names=("acos", "arccos"),
        partials=(lambda f, a: -1 / np.sqrt(1 - a * a),),
        bounds=Rule(
            monotone(np.arccos, -1.0, 1.0),
            lambda u: intervals.arcsine_slope(u).scaled(-1.0),
            rules.stride_within_one,
        ),
        vector=vectors.of_the_c_library("acos"),
    ),
    Elementary(
        np.arctan,
        names=("atan", "arctan"),
        partials=(lambda f, a: 1 / (1 + a * a),),
        bounds=Rule(
            monotone(np.arctan),
            lambda u: intervals.power(intervals.power(u, 2).shifted(1.0), -1),
            lambda u: rules.STRIDE * np.maximum(u.least, 1.0),
        ),
        vector=vectors.of_the_c_library("atan"),
    ),
    Elementary(
        np.arctan2,
        names=("atan2",),
        partials=(lambda f, a, b: b / (a * a + b * b), lambda f, a, b: -a / (a * a + b * b)),
        bounds=enclosure.angle,
        vector=vectors.of_the_c_library("atan2"),
        smooth=False,
    ),
]
# Those with jumps or kinks.
_PIECEWISE = [
    Elementary(
        np.absolute,
        names=("abs",),
        partials=(lambda f, a: np.sign(a),),
        bounds=Rule(Interval.modulus, monotone(np.sign), rules.broken_at_zero),
        complex_bounds=lambda z: np.hypot(*z.parts()),
        vector=lambda x: x.call("fabs"),
        smooth=False,
    ),
    Elementary(
        np.sign,
        names=("sign",),
        partials=(lambda f, a: 0.0,),
        bounds=Rule(monotone(np.sign), rules.jump_slope, rules.broken_at_zero),
        complex_bounds=lambda z: z / np.absolute(z),
        vector=lambda x: vectors.step(x, 0.5) * 2.0 - 1.0,
        smooth=False,
    ),
    Elementary(
        np.heaviside,
        partials=(lambda f, a, b: 0.0, lambda f, a, b: 0.0),
        bounds=lambda u, at_zero: u.apply(
            rules.step_rule(at_zero), np.heaviside(u.centre, at_zero)
        ),
        vector=vectors.step,
        smooth=False,
    ),
    Elementary(
        step,  # dual numbers and bounds pass through NumPy's heaviside
        names=("heaviside",),
        vector=lambda x: vectors.step(x, 0.5),
        smooth=False,
    ),
    Elementary(
        np.maximum,
        names=("max",),
        partials=(lambda f, a, b: a >= b, lambda f, a, b: a < b),
        bounds=enclosure.maximum,
        vector=lambda a, b: a.choose("<", b, b, b.choose("==", b, a, b)),
        smooth=False,
    ),
    Elementary(
        np.minimum,
        names=("min",),
        partials=(lambda f, a, b: a <= b, lambda f, a, b: a > b),
        bounds=enclosure.minimum,
        vector=lambda a, b: a.choose(">", b, b, b.choose("==", b, a, b)),
        smooth=False,
    ),
    Elementary(
        np.floor,
        names=("floor",),
        partials=(lambda f, a: 0.0,),
        bounds=rules.FLOOR,
        vector=lambda x: x.call("floor"),
        smooth=False,
    ),
    Elementary(
        np.mod,
        names=("mod",),
        partials=(lambda f, a, b: 1.0, lambda f, a, b: -np.floor(a / b)),
        bounds=enclosure.remainder,
        vector=lambda a, b: a - b * (a / b).call("floor"),
        smooth=False,
    ),
    Elementary(
        where,  # dual numbers and bounds have a method for it
        names=("where",),
        vector=lambda condition, yes, no: condition.choose("!=", 0.0, yes, no) + condition * 0.0,
        smooth=False,
    ),
]
# The special functions. A parameter may have any of their names.
_SPECIAL = [
    *_bessel(bessel_j, "j", "jn"),
    *_bessel(bessel_y, "y", "yn"),
    *_bessel(bessel_i, "i"),
    *_bessel(bessel_k, "k", "kn"),
    _airy(0, "airy", "airyai", "ai"),
    _airy(1, "airyaiprime", "aip"),
    _airy(2, "airybi", "bi"),
    _airy(3, "airybiprime", "bip"),
    Elementary(
        special.gamma,
        names=("gamma",),
        partials=(lambda f, a: f * special.digamma(a),),
        bounds=special_rules.GAMMA,
        vector=vectors.of_the_c_library("tgamma"),
    ),
    Elementary(
        special.gammaln,  # log|Γ|, of real numbers
        names=("lgamma", "gammaln"),
        partials=(lambda f, a: special.digamma(a),),
        bounds=special_rules.LOG_GAMMA,
        vector=vectors.of_the_c_library("lgamma"),
    ),
    Elementary(
        special.loggamma,  # log Γ, of positive and complex numbers
        names=("loggamma",),
        partials=(lambda f, a: special.digamma(a),),
        bounds=special_rules.LOG_GAMMA,
    ),
    Elementary(
        special.erfc,
        names=("erfc",),
        partials=(lambda f, a: -2 / np.sqrt(np.pi) * np.exp(-a * a),),
        bounds=Rule(
            monotone(special.erfc), lambda u: intervals.error_function_slope(u).scaled(-1.0)
        ),
        vector=vectors.of_the_c_library("erfc"),
    ),
]
_TABLE = {
    entry.value: entry for entry in _ARITHMETIC + _EXPONENTIAL + _CIRCULAR + _PIECEWISE + _SPECIAL
}
SPECIAL_NAMES = frozenset(name for entry in _SPECIAL for name in entry.names)
FUNCTIONS = {name: entry.value for entry in _TABLE.values() for name in entry.names}


def entry_of(function: Any) -> Elementary:
    """What the table lacks has a value and nothing else."""
    return _TABLE.get(function) or Elementary(function)


def arity(function: Callable[..., Any]) -> int:
    return 3 if function is where else getattr(function, "nin", 1)
