"""For each function of one argument: its range, its slope, and how far it may be sampled.

The stride is the change of the argument between two samples that hides nothing between them. It
is 0 across a jump, a kink or a pole.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from distnls._features import intervals
from distnls._features.intervals import HUGE, Interval, power

STRIDE = 3.0  # half a period of a sine, or most of a tanh's rise
_EXPONENTIAL_STRIDE = 8.0  # samples a width apart on a Gaussian, out to 1e-7 of its height
_PLAIN_DEGREE = 8  # a higher power can make a needle, as cos(x)^1000 does


class Rule(NamedTuple):
    values: Callable[[Interval], Interval]
    slopes: Callable[[Interval], Interval]
    stride: Callable[[Interval], Any]


def _plain(_u: Interval) -> float:
    return STRIDE


def _exponential(_u: Interval) -> float:
    return _EXPONENTIAL_STRIDE


def _broken_at_zero(u: Interval) -> Any:
    return np.where(u.least == 0, 0.0, np.inf)


def _jump_slope(u: Interval) -> Interval:
    return Interval(np.zeros_like(u.low), np.where(u.least == 0, HUGE, 0.0))


def _monotone(function: Callable[[Any], Any], low: float = -HUGE, high: float = HUGE) -> Any:
    return lambda u: u.clipped(low, high).through(function)


def _sech(u: Interval) -> Interval:
    return power(intervals.hyperbolic_cosine(u), -1)


def _inside_unit(u: Interval) -> Any:
    return STRIDE * np.maximum(1 - u.largest, 0.0)


def power_rule(exponent: float) -> Rule:
    def stride(u: Interval) -> Any:
        steepness = min(1.0, _PLAIN_DEGREE / 2 / abs(exponent))
        if exponent >= 0 and exponent % 1 == 0:
            return np.inf if exponent <= _PLAIN_DEGREE else steepness * u.largest
        return STRIDE * steepness * u.least

    def slopes(u: Interval) -> Interval:
        across_a_pole = (u.least == 0) & (exponent < 0)
        return power(u, exponent - 1).scaled(exponent).unbounded_where(across_a_pole)

    return Rule(lambda u: power(u, exponent), slopes, stride)


def step_rule(at_zero: float) -> Rule:
    return Rule(_monotone(lambda u: np.heaviside(u, at_zero)), _jump_slope, _broken_at_zero)


def _crosses_an_integer(u: Interval) -> Any:
    return np.floor(u.low) != np.floor(u.high)


SECH = Rule(_sech, lambda u: _sech(u).times(u.through(np.tanh)).scaled(-1.0), _plain)
RAMP = Rule(_monotone(lambda u: np.maximum(u, 0.0)), step_rule(0.5).values, _broken_at_zero)
RULES: dict[np.ufunc, Rule] = {
    np.exp: Rule(_monotone(np.exp), _monotone(np.exp), _exponential),
    np.sinh: Rule(_monotone(np.sinh), intervals.hyperbolic_cosine, _exponential),
    np.cosh: Rule(intervals.hyperbolic_cosine, _monotone(np.sinh), _plain),
    np.log: Rule(
        _monotone(np.log, low=0.0),
        lambda u: power(u.clipped(0.0, HUGE), -1),
        lambda u: STRIDE * u.least,
    ),
    np.sin: Rule(intervals.sine, intervals.cosine, _plain),
    np.cos: Rule(intervals.cosine, lambda u: intervals.sine(u).scaled(-1.0), _plain),
    np.tan: Rule(
        intervals.tangent,
        intervals.tangent_slope,
        lambda u: STRIDE * intervals.cosine(u).least,
    ),
    np.tanh: Rule(_monotone(np.tanh), lambda u: power(_sech(u), 2), _plain),
    special.erf: Rule(_monotone(special.erf), intervals.error_function_slope, _plain),
    np.arcsin: Rule(_monotone(np.arcsin, -1.0, 1.0), intervals.arcsine_slope, _inside_unit),
    np.arccos: Rule(
        _monotone(np.arccos, -1.0, 1.0),
        lambda u: intervals.arcsine_slope(u).scaled(-1.0),
        _inside_unit,
    ),
    np.arctan: Rule(
        _monotone(np.arctan),
        lambda u: power(power(u, 2).shifted(1.0), -1),
        lambda u: STRIDE * np.maximum(u.least, 1.0),
    ),
    np.absolute: Rule(Interval.modulus, _monotone(np.sign), _broken_at_zero),
    np.sign: Rule(_monotone(np.sign), _jump_slope, _broken_at_zero),
    np.floor: Rule(
        _monotone(np.floor),
        lambda u: Interval(np.zeros_like(u.low), np.where(_crosses_an_integer(u), HUGE, 0.0)),
        lambda u: np.where(_crosses_an_integer(u), 0.0, np.inf),
    ),
    np.sqrt: power_rule(0.5),
    np.square: power_rule(2),
    np.reciprocal: power_rule(-1),
}
