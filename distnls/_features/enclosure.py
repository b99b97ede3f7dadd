"""Bounds on a real function and its derivatives over boxes.

Besides the bounds, an `Enclosure` carries for each axis the height of what could hide between
samples that are one box apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._features.intervals import HUGE, Interval, power
from distnls._features.rules import RAMP, RULES, SECH, STRIDE, Rule, power_rule, step_rule


@dataclass(frozen=True)
class Enclosure:
    """For m boxes with A axes. The last axis is the time, where there is one."""

    centre: Real  # (m,) the value at the box's centre
    values: Interval  # (m,)
    changes: Interval  # (A, m) each partial derivative, times the box's side
    hidden: Real  # (A, m)
    switches: Any  # (m,) whether something that varies along the last axis alone jumps or kinks

    @classmethod
    def coordinates(cls, low: Real, high: Real) -> list["Enclosure"]:
        """The coordinates themselves, in the boxes whose corners are the columns."""
        sides = np.eye(len(low))[:, :, None] * (high - low)
        return [
            cls((a + b) / 2, Interval(a, b), Interval(side, side), 0 * side, np.False_)
            for a, b, side in zip(low, high, sides, strict=True)
        ]

    def apply(self, rule: Rule, centre: Real) -> "Enclosure":
        u = self.values
        return _chain(centre, rule.values(u), [(rule.slopes(u), self)], rule.stride(u), self)

    def sech(self) -> "Enclosure":
        return self.apply(SECH, 1 / np.cosh(self.centre))


def _chain(
    centre: Real,
    values: Interval,
    partials: list[tuple[Interval, Enclosure]],
    stride: Any = np.inf,
    argument: Enclosure | None = None,
) -> Enclosure:
    """The chain rule. The function may hide something where `argument` moves over `stride`."""
    changes = Interval(0.0, 0.0)
    hidden = np.zeros(())
    switches = np.False_
    for partial, inner in partials:
        changes = changes.plus(inner.changes.times(partial))
        hidden = hidden + inner.hidden * partial.largest
        switches = switches | inner.switches
    # The mean value theorem is the tighter bound where terms cancel.
    spread = changes.largest.sum(axis=0) / 2
    sound = np.abs(centre) < HUGE
    values = values.clipped(
        np.where(sound, centre - spread, -HUGE), np.where(sound, centre + spread, HUGE)
    )
    if argument is not None:
        moves = argument.changes.largest
        too_far = moves.sum(axis=0) > stride
        hidden = np.where(too_far & (2 * moves >= moves.max(axis=0)), HUGE, hidden)
        switches = switches | (too_far & (stride == 0) & ~moves[:-1].any(axis=0))
    hidden = np.minimum(hidden, values.width)
    return Enclosure(centre, values, changes, hidden, switches & (values.width > 0))


def _centre(x: Any) -> Any:
    return x.centre if isinstance(x, Enclosure) else x


def _values(x: Any) -> Interval:
    return x.values if isinstance(x, Enclosure) else Interval(x, x)


def _binary(
    function: np.ufunc, a: Any, b: Any, values: Interval, by_a: Interval, by_b: Interval
) -> Enclosure:
    partials = [(slope, x) for slope, x in ((by_a, a), (by_b, b)) if isinstance(x, Enclosure)]
    return _chain(function(_centre(a), _centre(b)), values, partials)


def _add(a: Any, b: Any) -> Enclosure:
    one = Interval(1.0, 1.0)
    return _binary(np.add, a, b, _values(a).plus(_values(b)), one, one)


def _multiply(a: Any, b: Any) -> Any:
    if a is b:
        return _power(a, 2.0)
    return _binary(np.multiply, a, b, _values(a).times(_values(b)), _values(b), _values(a))


def _subtract(a: Any, b: Any) -> Any:
    return bounded(np.add, a, bounded(np.negative, b))


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Enclosure):
        return bounded(np.exp, _multiply(exponent, bounded(np.log, base)))
    if exponent == 0:
        return np.float64(1)
    return base.apply(power_rule(float(exponent)), base.centre**exponent)


def _maximum(a: Any, b: Any) -> Enclosure:
    """Each argument counts only where it may be the larger."""
    lead = _subtract(a, b)
    by_a = RAMP.slopes(lead.values)
    partials = [
        (slope, x)
        for slope, x in ((by_a, a), (by_a.scaled(-1.0).shifted(1.0), b))
        if isinstance(x, Enclosure)
    ]
    values = Interval(*map(np.maximum, _values(a), _values(b)))
    centre = np.maximum(_centre(a), _centre(b))
    return _chain(centre, values, partials, RAMP.stride(lead.values), lead)


def _angle(y: Any, x: Any) -> Enclosure:
    """atan2, which jumps where y = 0 and x ≤ 0."""
    ys = _values(y)
    xs = _values(x)
    cut = (ys.least == 0) & (xs.low <= 0)
    corners = np.array(np.broadcast_arrays(*[np.arctan2(b, a) for b in ys for a in xs]))
    values = Interval(
        np.where(cut, -np.pi, corners.min(axis=0)), np.where(cut, np.pi, corners.max(axis=0))
    )
    inverse = power(power(xs, 2).plus(power(ys, 2)), -1)
    by_y = xs.times(inverse).unbounded_where(cut)
    by_x = ys.times(inverse).scaled(-1.0)
    angle = _binary(np.arctan2, y, x, values, by_y, by_x)
    stride = np.where(cut, 0.0, STRIDE)
    return _chain(angle.centre, values, [(Interval(1.0, 1.0), angle)], stride, angle)


def _remainder(a: Any, b: Any) -> Enclosure:
    """a − b·floor(a/b), which lies between 0 and b."""
    whole = bounded(np.multiply, b, bounded(np.floor, bounded(np.divide, a, b)))
    rest = _subtract(a, whole)
    ends = _values(b)
    values = rest.values.clipped(np.minimum(ends.low, 0.0), np.maximum(ends.high, 0.0))
    return _chain(rest.centre, values, [(Interval(1.0, 1.0), rest)])


_COMPOSED: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: lambda a, b: bounded(np.multiply, a, bounded(np.reciprocal, b)),
    np.power: _power,
    np.negative: lambda a: _multiply(a, -1.0),
    np.positive: lambda a: a,
    np.maximum: _maximum,
    np.minimum: lambda a, b: _multiply(
        _maximum(bounded(np.negative, a), bounded(np.negative, b)), -1.0
    ),
    np.heaviside: lambda a, at_zero: a.apply(step_rule(at_zero), np.heaviside(a.centre, at_zero)),
    np.mod: _remainder,
    np.arctan2: _angle,
    np.hypot: lambda a, b: bounded(np.sqrt, _add(bounded(np.square, a), bounded(np.square, b))),
}
BOUNDED = frozenset(RULES) | frozenset(_COMPOSED)


def bounded(function: np.ufunc, *arguments: Any) -> Any:
    """One of the functions in `BOUNDED`, of enclosures and real numbers."""
    if not any(isinstance(x, Enclosure) for x in arguments):
        return function(*(np.asarray(x, dtype=float) for x in arguments))
    if function in _COMPOSED:
        return _COMPOSED[function](*arguments)
    return arguments[0].apply(RULES[function], function(arguments[0].centre))
