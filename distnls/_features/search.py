"""Find features by halving boxes for as long as something could hide in them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Real, slabs
from distnls._elementary.bounds import Bound
from distnls._features.boxes import Boxes
from distnls._features.features import Features
from distnls._numbers import IRRATIONAL_SHARE

# Takes a coordinate for each axis. It may add a last dimension, for several values at a point.
Function = Callable[[Sequence[Any]], Any]

_FINEST = 2.0**-40  # of the region's side
_ROUGH = 2.0**-26  # of it too: what is finer is taken to have no width
_ROUGH_SURFACE = 2.0**-15  # the same once the boxes are so many that they are thinned
_NEGLIGIBLE = 1e-13  # of the largest value
_NOISE = 1e-11  # the same for differences of samples, in which round-off adds up
_STEEP = 1e3  # times the usual size: a pole or a wall beyond that does not make the rest negligible
_SPREAD_SAMPLES = 128  # from which the usual size is taken
_LEVEL = 100  # a function has a plain if a fifth of its small values lie within this factor
_UNSAMPLED = 1e-20  # of the largest value: samples below it have passed by all that there is
_OFF_CENTRE = IRRATIONAL_SHARE
_SIXTH_DIFFERENCE = 10.0  # the most that a unit jump gives
_MOST_BOXES = {1: 2**16, 2: 2**12, 3: 2**11, 4: 2**10}  # by the number of axes
_FIRST_CUT = 0.487123  # so that a kink at a round number does not lie between two boxes
_LONGEST_WAVE = 1e-4  # sin²(k·stride/2): a longer wave spans many lines, and counts as this long
_SCAN_SLACK = 1.1  # so that round-off does not halve a box that has the scan's size
_BATCH = 2**11  # boxes that are sampled at a time, to bound the memory
_SAMPLES = 7  # on a line: those of one sixth difference
_SCAN_SAMPLES = 13  # without bounds: enough for that difference at twice the stride too
_LEAST_ULPS = 64  # in a box's side: the samples of a narrower one would run together
_BOXES_FOR_EACH = 8  # first box: so many may always be followed


class Found(NamedTuple):
    features: Features
    largest: float  # of the moduli that were sampled


class _Lines(NamedTuple):
    """Samples along one axis of each box."""

    values: Any  # (m, samples, values at a point)
    lowest: Real  # (A, m) the point of the least one


def _sample(function: Function, boxes: Boxes, axis: int, count: int) -> _Lines:
    sides = boxes.high - boxes.low
    anchor = boxes.low + _OFF_CENTRE * sides
    line = boxes.low[axis, :, None] + sides[axis, :, None] * np.linspace(0, 1, count)
    point = [line if a == axis else x[:, None] for a, x in enumerate(anchor)]
    values = np.asarray(function(point))
    if values.ndim < 3:
        values = np.broadcast_to(values, line.shape)[..., None]
    values = np.where(np.isfinite(values), values, np.nan)
    least = np.argmin(np.nan_to_num(values.real, nan=np.inf).min(axis=2), axis=1)
    anchor[axis] = line[np.arange(len(line)), least]
    return _Lines(values, anchor)


def _departure(values: Any, order: int = 6) -> Real:
    """How far each line of samples is from a polynomial, in units of a jump's height."""
    differences = np.nan_to_num(np.abs(np.diff(values, order, axis=1)))
    return np.asarray(differences.max(axis=(1, 2)) / _SIXTH_DIFFERENCE)


def _half_wave(values: Any) -> Real:
    """In units of the line's length. Two more differences multiply a wave by 4 sin²(k·stride/2)."""
    ratio = np.nan_to_num(_departure(values) / _departure(values, 4), nan=4.0)
    return np.asarray(
        np.pi / 2 / np.arcsin(np.sqrt(np.clip(ratio / 4, _LONGEST_WAVE, 1))) / (values.shape[1] - 1)
    )


class _Verdict(NamedTuple):
    suspected: Real  # (A, m) the height of what could hide along each axis
    seen: Real  # (A, m) as much of that as samples confirm
    half_waves: Real  # (A, m) in units of the box's side
    points: Real  # (A, A, m)
    sizes: Real  # (m,) the largest modulus sampled


def _examine(function: Function, boxes: Boxes, by_bounds: bool) -> _Verdict:
    suspected, seen, half_waves = np.zeros((3, *boxes.low.shape))
    points = np.zeros((len(seen), *seen.shape))
    sizes = np.zeros(len(boxes))
    if by_bounds:
        for part in Bound.of(function(Bound.coordinates(boxes.low, boxes.high))).enclosures:
            suspected += part.hidden
    for axis in range(len(seen)):
        # The first axis is sampled throughout, for the function's size.
        wanted = np.flatnonzero((suspected[axis] > 0) | (axis == 0) | (not by_bounds))
        for batch in slabs(wanted.shape, _BATCH):
            chosen = wanted[batch]
            values, points[axis][:, chosen] = _sample(
                function, boxes[chosen], axis, _SAMPLES if by_bounds else _SCAN_SAMPLES
            )
            sizes[chosen] = np.fmax(sizes[chosen], np.fmax.reduce(np.abs(values), axis=(1, 2)))
            seen[axis, chosen] = fine = _departure(values)
            half_waves[axis, chosen] = _half_wave(values)
            if not by_bounds:  # where a function is resolved, halving divides this by 64
                coarse = np.maximum(_departure(values[:, ::2]), _departure(values[:, ::2], 5) / 8)
                suspected[axis, chosen] = np.where(8 * fine > coarse, fine, 0.0)
    return _Verdict(suspected, np.minimum(seen, suspected), half_waves, points, sizes)


class _Spread(NamedTuple):
    """A function's moduli at a few points all over a region."""

    plain: float | None  # the level of its low ground, if it has any
    highest: float

    def size(self, largest: float) -> float:
        """Against which a feature may be negligible, once a modulus that large has been met."""
        if self.plain:
            return min(largest, _STEEP * self.plain)
        if self.highest > _UNSAMPLED * largest:
            return min(largest, _STEEP * self.highest)
        return largest


def _spread(function: Function, low: Real, high: Real) -> _Spread:
    numbers = np.arange(1, _SPREAD_SAMPLES + 1)
    shares = np.outer(np.sqrt([5, 2, 3, 7][: len(low)]) / 2, numbers) % 1
    boxes = numbers * low.shape[1] // (_SPREAD_SAMPLES + 1)
    points = low[:, boxes] + shares * (high - low)[:, boxes]
    with np.errstate(all="ignore"):
        values = _sample(function, Boxes.of(points, points), 0, 1).values
    sizes = np.nan_to_num(np.fmax.reduce(np.abs(values), axis=(1, 2)))
    lower, upper = np.sort(sizes)[[_SPREAD_SAMPLES // 10, 3 * _SPREAD_SAMPLES // 10]]
    return _Spread(float(upper) if upper < _LEVEL * lower else None, float(sizes.max()))


def search(function: Function, low: Real, high: Real, scan: float | None = None) -> Found:
    """The features in the boxes whose corners are the columns of `low` and `high`.

    The function is bounded by interval arithmetic. With `scan`, it is only sampled: in every
    box down to that share of the region's side, and from there on where the samples show cause.
    Where too many boxes are suspect, as along a surface, the strongest of each family is followed.
    """
    region = (high.max(axis=1) - low.min(axis=1))[:, None]
    round_off = _LEAST_ULPS * np.spacing(np.abs([low, high]).max(axis=(0, 2)))[:, None]
    finest = np.maximum(_FINEST * region, round_off)
    most = max(_MOST_BOXES[len(low)], _BOXES_FOR_EACH * low.shape[1])
    boxes = Boxes.of(low, high)
    tables = []
    largest = 0.0
    thinned = False
    cut = _FIRST_CUT
    spread = _spread(function, low, high)
    while len(boxes):
        with np.errstate(all="ignore"):
            verdict = _examine(function, boxes, by_bounds=scan is None)
        largest = max(largest, float(verdict.sizes.max()))
        sides = boxes.high - boxes.low
        size = np.maximum(verdict.sizes, spread.size(largest))
        floor = (_NOISE if scan else _NEGLIGIBLE) * size
        suspect = verdict.suspected > floor
        unscanned = sides > _SCAN_SLACK * (scan or np.inf) * region
        thinned |= bool(suspect.any(axis=0).sum() > most and not unscanned.any())
        if thinned:
            suspect &= boxes.strongest((verdict.suspected + verdict.seen).sum(axis=0))
        seen = suspect & (verdict.seen > floor)
        rough = sides <= (_ROUGH_SURFACE if thinned else _ROUGH) * region
        axis, box = np.nonzero(seen)
        extent = boxes[box].reach() if thinned else (boxes.low[:, box], boxes.high[:, box])
        spacing = sides[axis, box] / (4 if scan else 2)
        points = verdict.points[axis, :, box].T
        heights = verdict.seen[axis, box]
        cell = np.maximum(spacing, (sides * verdict.half_waves)[axis, box])
        tables.append(
            Features(*extent, sides[:, box], points, axis, spacing, heights, rough[axis, box], cell)
        )
        ended = suspect & (sides <= finest) | seen & rough & thinned
        along = suspect | unscanned
        going = along.any(axis=0) & ~ended.any(axis=0)
        boxes = boxes[going] if thinned else Boxes.of(boxes.low[:, going], boxes.high[:, going])
        boxes = boxes.divided(along[:, going], cut)
        cut = 0.5
    features = Features.joined(tables, len(low))
    return Found(features[features.height > _NEGLIGIBLE * spread.size(largest)], largest)
