"""Bounds on Bessel's, Airy's and the gamma functions, and on their slopes.

A function that oscillates lies within an envelope, and within max|f''|·width²/8 of its chord.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from distnls._elementary.intervals import HUGE, Interval
from distnls._elementary.rules import STRIDE, Rule
from distnls._elementary.special import AIRY, bessel_i, bessel_j, bessel_k, bessel_y

Range = Callable[[float, Interval], Interval]  # of Bessel's function of an order
_FARTHEST = 1e7  # SciPy's moduli have their digits up to here, and fall beyond
_LOWEST_AIRY = -1e5  # likewise


def _size(values: Any) -> Any:
    """NaN stands for an overflow."""
    return np.fmin(np.abs(values), HUGE)


def _near_the_chord(
    function: Callable[[Any], Any], u: Interval, curvature: Any, envelope: Any
) -> Interval:
    first = function(u.low)
    last = function(u.high)
    sag = curvature * np.minimum(u.width, HUGE**0.5) ** 2 / 8
    near = Interval(np.minimum(first, last) - sag, np.maximum(first, last) + sag)
    is_unknown = ~np.isfinite(first + last) | (curvature >= HUGE)
    return near.unbounded_where(is_unknown).clipped(-envelope, envelope)


def _is_entire(function: Any, order: float) -> bool:
    """The others have a pole or a branch point at 0, and no real value below it."""
    return function in (bessel_j, bessel_i) and order % 1 == 0


def _cylinder_envelope(function: Any, order: float, x: Interval) -> Any:
    """√(J² + Y²) falls with x at any order, by Nicholson's integral."""
    modulus = _size(special.hankel1(abs(order), np.minimum(x.least, _FARTHEST)))
    if function is bessel_y or (order < 0 and order % 1):
        return modulus
    # |J| is under 1, and under its series' first term.
    logarithm = special.xlogy(abs(order), x.largest / 2) - special.gammaln(abs(order) + 1)
    return np.minimum(modulus, np.exp(np.minimum(logarithm, 0)))


def _cylinder(function: Any, order: float, u: Interval) -> Interval:
    """J or Y, for which 4f'' = f₋₂ − 2f + f₊₂."""
    x = u if _is_entire(function, order) else u.clipped(0.0, HUGE)
    below, own, above = (_cylinder_envelope(function, order + j, x) for j in (-2, 0, 2))
    curvature = np.where(np.maximum(below, above) < HUGE, (below + 2 * own + above) / 4, HUGE)
    return _near_the_chord(partial(function, order), x, curvature, own)


def _decaying(order: float, u: Interval) -> Interval:
    return u.clipped(0.0, HUGE).through(lambda x: _size(bessel_k(order, x)))


def _growing(order: float, u: Interval) -> Interval:
    def values(x: Any) -> Any:
        return np.copysign(_size(bessel_i(abs(order), np.abs(x))), x)

    if order % 1 == 0:
        return (u if order % 2 else u.modulus()).through(values)
    rising = u.clipped(0.0, HUGE).through(values)
    if order > 0:
        return rising
    return rising.plus(_decaying(order, u).scaled(-2 / np.pi * np.sin(np.pi * order)))


# Each one's range, and the weights of the orders below and above in its slope.
_BESSEL: dict[Any, tuple[Range, float, float]] = {
    bessel_j: (partial(_cylinder, bessel_j), 0.5, -0.5),
    bessel_y: (partial(_cylinder, bessel_y), 0.5, -0.5),
    bessel_i: (_growing, 0.5, 0.5),
    bessel_k: (_decaying, -0.5, -0.5),
}


def bessel_slope(function: Any, order: Any, x: Any) -> Any:
    _, below, above = _BESSEL[function]
    return below * function(order - 1, x) + above * function(order + 1, x)


def bessel_rule(function: Any, order: float) -> Rule:
    values, below, above = _BESSEL[function]

    def slopes(u: Interval) -> Interval:
        return values(order - 1, u).scaled(below).plus(values(order + 1, u).scaled(above))

    def stride(u: Interval) -> Any:
        return STRIDE if _is_entire(function, order) else STRIDE * np.minimum(u.least, 1.0)

    return Rule(partial(values, order), slopes, stride)


def _airy(index: int, u: Interval) -> Interval:
    """Each is monotone above 0. Below it, √(Ai² + Bi²) rises and √(Ai'² + Bi'²) falls."""
    function = AIRY[index]
    waves = u.clipped(-HUGE, 0.0)
    modulus = np.hypot(*special.airy(np.maximum(waves.high, _LOWEST_AIRY))[::2])
    envelope = modulus
    curvature = waves.largest * modulus  # f'' = x f
    if index % 2:
        envelope = _size(np.hypot(*special.airy(waves.low)[1::2]))
        curvature = modulus + waves.largest * envelope
    left = _near_the_chord(function, waves, np.minimum(curvature, HUGE), envelope)
    right = u.clipped(0.0, HUGE).through(function)
    sides = [(u.low < 0, left), (u.high >= 0, right)]
    return Interval(
        np.minimum(*(np.where(is_met, side.low, HUGE) for is_met, side in sides)),
        np.maximum(*(np.where(is_met, side.high, -HUGE) for is_met, side in sides)),
    )


def airy_rule(index: int) -> Rule:
    """Of `AIRY[index]`. Its wavenumber is √|x|."""

    def slopes(u: Interval) -> Interval:
        return u.times(_airy(index - 1, u)) if index % 2 else _airy(index + 1, u)

    return Rule(partial(_airy, index), slopes, lambda u: STRIDE / np.sqrt(np.maximum(u.largest, 1)))


def _to_a_pole(u: Interval) -> Any:
    """The distance to the nearest of 0, −1, −2, …"""
    below = np.floor(u.low)
    between = np.maximum(np.minimum(u.low - below, below + 1 - u.high), 0.0)
    return np.where(u.low > 0, u.low, between)


def _digamma(u: Interval) -> Interval:
    return u.through(special.digamma).unbounded_where(_to_a_pole(u) == 0)


def _log_gamma(u: Interval) -> Interval:
    """log|Γ| is convex between its poles, and so above its tangents."""
    first, last = map(special.gammaln, u)
    slopes = _digamma(u)
    low = np.maximum(
        first + np.minimum(slopes.low, 0) * u.width, last - np.maximum(slopes.high, 0) * u.width
    )
    return Interval.between(low, np.maximum(first, last)).unbounded_where(_to_a_pole(u) == 0)


def _gamma(u: Interval) -> Interval:
    sizes = _log_gamma(u).through(np.exp)
    return sizes.scaled(special.gammasgn(u.low)).unbounded_where(_to_a_pole(u) == 0)


LOG_GAMMA = Rule(_log_gamma, _digamma, lambda u: STRIDE * _to_a_pole(u))
GAMMA = Rule(
    _gamma, lambda u: _gamma(u).times(_digamma(u)), lambda u: STRIDE * np.minimum(_to_a_pole(u), 1)
)
