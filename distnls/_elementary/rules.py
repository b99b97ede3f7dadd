"""Rules for functions of one argument: the range, the slope, and how far apart to sample.

The stride is the change of the argument between two samples that hides nothing between them. It
is 0 across a jump, a kink or a pole.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from distnls._elementary.intervals import HUGE, Interval, power

STRIDE = 3.0  # half a period of a sine, or most of a tanh's rise
_EXPONENTIAL_STRIDE = 8.0  # samples a width apart on a Gaussian, out to 1e-7 of its height
_PLAIN_DEGREE = 8  # a higher power can make a needle, as cos(x)^1000 does


class Rule(NamedTuple):
    values: Callable[[Interval], Interval]
    slopes: Callable[[Interval], Interval]
    stride: Callable[[Interval], Any] = lambda _u: STRIDE


def exponential_stride(_u: Interval) -> float:
    return _EXPONENTIAL_STRIDE


def broken_at_zero(u: Interval) -> Any:
    return np.where(u.least == 0, 0.0, np.inf)


def jump_slope(u: Interval) -> Interval:
    return Interval(np.zeros_like(u.low), np.where(u.least == 0, HUGE, 0.0))


def monotone(function: Callable[[Any], Any], low: float = -HUGE, high: float = HUGE) -> Any:
    return lambda u: u.clipped(low, high).through(function)


def stride_within_one(u: Interval) -> Any:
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
    return Rule(monotone(lambda u: np.heaviside(u, at_zero)), jump_slope, broken_at_zero)


def _crosses_an_integer(u: Interval) -> Any:
    return np.floor(u.low) != np.floor(u.high)


# The rules that those of several arguments are built from.
RAMP = Rule(monotone(lambda u: np.maximum(u, 0.0)), step_rule(0.5).values, broken_at_zero)
EXP = Rule(monotone(np.exp), monotone(np.exp), exponential_stride)
# Its stride shrinks towards the pole.
LOG = Rule(
    monotone(np.log, low=0.0),
    lambda u: power(u.clipped(0.0, HUGE), -1),
    lambda u: STRIDE * u.least,
)
# It jumps at each integer.
FLOOR = Rule(
    monotone(np.floor),
    lambda u: Interval(np.zeros_like(u.low), np.where(_crosses_an_integer(u), HUGE, 0.0)),
    lambda u: np.where(_crosses_an_integer(u), 0.0, np.inf),
)
