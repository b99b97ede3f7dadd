"""Bounds on a real function and its derivatives over boxes.

Besides the bounds, an `Enclosure` carries for each axis the height of what could hide between
samples that are one box apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._elementary.intervals import HUGE, Interval, power
from distnls._elementary.rules import EXP, FLOOR, LOG, RAMP, STRIDE, Rule, power_rule

# Widens the mean value bound, or the round-off in a centre could hide a zero on a box's very face.
# With an eighth more, that takes a box under 16 roundings wide, which locates a switch well enough.
_OUTWARD = 1.125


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
    spread = _OUTWARD * changes.largest.sum(axis=0) / 2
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


def by_rule(function: Callable[..., Any], rule: Rule, u: Any) -> Any:
    """Of an enclosure or a real number."""
    if isinstance(u, Enclosure):
        return u.apply(rule, function(u.centre))
    return function(np.asarray(u, dtype=float))


def negative(a: Any) -> Any:
    return multiply(a, -1.0) if isinstance(a, Enclosure) else -np.asarray(a, dtype=float)


# Below, at least one of the two arguments is an enclosure. The other may be a real number.


def add(a: Any, b: Any) -> Enclosure:
    one = Interval(1.0, 1.0)
    return _binary(np.add, a, b, _values(a).plus(_values(b)), one, one)


def subtract(a: Any, b: Any) -> Enclosure:
    return add(a, negative(b))


def multiply(a: Any, b: Any) -> Any:
    if a is b:
        return raised(a, 2.0)
    return _binary(np.multiply, a, b, _values(a).times(_values(b)), _values(b), _values(a))


def divide(a: Any, b: Any) -> Any:
    return multiply(a, by_rule(np.reciprocal, power_rule(-1), b))


def raised(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Enclosure):
        return by_rule(np.exp, EXP, multiply(exponent, by_rule(np.log, LOG, base)))
    if exponent == 0:
        return np.float64(1)
    return base.apply(power_rule(float(exponent)), base.centre**exponent)


def hypotenuse(a: Any, b: Any) -> Any:
    squares = (by_rule(np.square, power_rule(2), side) for side in (a, b))
    return by_rule(np.sqrt, power_rule(0.5), add(*squares))


def minimum(a: Any, b: Any) -> Any:
    return negative(maximum(negative(a), negative(b)))


def maximum(a: Any, b: Any) -> Enclosure:
    """Each argument counts only where it may be the larger."""
    lead = subtract(a, b)
    by_a = RAMP.slopes(lead.values)
    partials = [
        (slope, x)
        for slope, x in ((by_a, a), (by_a.scaled(-1.0).shifted(1.0), b))
        if isinstance(x, Enclosure)
    ]
    values = Interval(*map(np.maximum, _values(a), _values(b)))
    centre = np.maximum(_centre(a), _centre(b))
    return _chain(centre, values, partials, RAMP.stride(lead.values), lead)


def angle(y: Any, x: Any) -> Enclosure:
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
    smooth = _binary(np.arctan2, y, x, values, by_y, by_x)
    stride = np.where(cut, 0.0, STRIDE)
    return _chain(smooth.centre, values, [(Interval(1.0, 1.0), smooth)], stride, smooth)


def remainder(a: Any, b: Any) -> Enclosure:
    """a − b·floor(a/b), which lies between 0 and b."""
    whole = multiply(b, by_rule(np.floor, FLOOR, divide(a, b)))
    rest = subtract(a, whole)
    ends = _values(b)
    values = rest.values.clipped(np.minimum(ends.low, 0.0), np.maximum(ends.high, 0.0))
    return _chain(rest.centre, values, [(Interval(1.0, 1.0), rest)])
