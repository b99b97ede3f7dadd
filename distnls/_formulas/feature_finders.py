"""The features and the switches of a formula, a Python function or an array, over a region."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Real, Region
from distnls._elementary.bounds import can_bound
from distnls._errors import FAILURES
from distnls._features.brief_pulses import BriefPulses, brief_pulses_of
from distnls._features.features import Features
from distnls._features.search import Found, Function, search
from distnls._features.spectrum import array_features
from distnls._features.switches import SAME_TIME, between, bounded_switches, sampled_switches
from distnls._formulas.formula import ZERO, Formula
from distnls._formulas.tracing import formula_of
from distnls._mesh import Mesh
from distnls._numbers import IRRATIONAL_SHARE

# A function that can only be sampled is scanned in boxes of these shares of the region's side.
_SPACE_SCAN = {1: 2.0**-16, 2: 2.0**-8, 3: 2.0**-6}
_TIME_SCAN = 2.0**-11  # of the run, likewise
INSTANT = 1e-120  # in any units, a region that lasts this long is the potential at one time
_PLACES = 512  # at which the scan in time is made: they are summed, so many cost little
_TALLEST = 32  # features on which a brief pulse is looked for, besides those places
_TIMES = 12  # at which the scan in space is made: each is a whole scan
_SUMS = 3  # of the places' values: what cancels by chance in one shows in another
_WEIGHTS = (-0.25, 0.25)  # in those sums: of both signs, so that the sums stay small


@dataclass(frozen=True)
class FeatureMap:
    """The features have an axis for each coordinate, and one for t."""

    features: Features
    switches: Real
    doubts: Features  # how far an array's interpolant may be from what it was sampled from
    brief_pulses: BriefPulses


class FeatureFinder:
    """A function of the coordinates and t that can be searched. It need not depend on t."""

    scan: float | None = None  # for `along`: the share of the run in which it must be sampled

    def __call__(self, point: Sequence[Any]) -> Any:
        """Its values, unchecked: they may be NaN."""
        raise NotImplementedError

    def switches(self, low: Real, high: Real) -> Real:
        raise NotImplementedError

    def features(self, low: Real, high: Real, switches: Real) -> Features:
        raise NotImplementedError

    def along(self, path: Function, times: Real, duration: float) -> Features:
        """The features in t of its values on a path, between neighbouring `times`."""

        def values(point: Sequence[Any]) -> Any:
            return self([*path(point), point[0]])

        scan = self.scan and self.scan * duration / max(np.ptp(times), SAME_TIME * duration)
        return search(values, times[None, :-1], times[None, 1:], scan).features

    def doubts(self, low: Real, high: Real) -> Features:
        return Features.none(len(low))

    def at_zero(self, axes: Sequence[int]) -> "FeatureFinder":
        """With those coordinates held at 0, where that makes the search cheaper."""
        return self

    def brief_pulses(
        self, low: Real, high: Real, switches: Real, features: Features
    ) -> BriefPulses:
        """From its own `switches`. A narrow one lies on one of the `features`."""
        spread = low[:-1] + (high - low)[:-1] * _evenly_spread(_PLACES, len(low) - 1)
        tallest = features[np.argsort(-features.height, kind="stable")[:_TALLEST]]
        places = np.hstack([spread.T, (tallest.low + tallest.high)[:-1] / 2])
        return brief_pulses_of(self, places, switches, float(high[-1]))


def feature_map_of(
    finders: Sequence[FeatureFinder], low: Real, high: Real, noises: Sequence[FeatureFinder] = ()
) -> FeatureMap:
    """Of the sum of their functions, and of noises with those amplitudes."""
    finders = [*finders, *noises]
    own_switches = [finder.switches(low, high) for finder in finders]
    switches = np.unique(np.concatenate(own_switches))
    features = Features.joined([own.features(low, high, switches) for own in finders], len(low))
    doubts = Features.joined([finder.doubts(low, high) for finder in finders], len(low))
    brief_pulses = []
    for finder, own in zip(finders, own_switches, strict=True):
        if len(own):
            found = finder.brief_pulses(low, high, own, features)
            if finder in noises:  # it is a noise's variance that adds up in time
                found = found._replace(heights=found.heights**2)
            brief_pulses.append(found)
    return FeatureMap(features, switches, doubts, BriefPulses.joined(brief_pulses))


def _boxes(low: Real, high: Real, switches: Real | None) -> tuple[Real, Real]:
    """The region, cut at the switches if its last axis is t."""
    if switches is None:
        return low[:, None], high[:, None]
    times = between(switches, low[-1], high[-1], SAME_TIME * (high[-1] - low[-1]) * 4)
    first, last = (np.repeat(corner[:, None], len(times[0]), axis=1) for corner in (low, high))
    first[-1], last[-1] = times
    return first, last


def _evenly_spread(count: int, dim: int) -> Real:
    """Points of the unit cube with no period in common with anything: a Kronecker sequence."""
    return np.asarray(np.outer(np.arange(1, count + 1), np.sqrt([5, 2, 3][:dim]) / 2) % 1)


class FormulaFinder(FeatureFinder):
    """Bounded by interval arithmetic: each term apart, and its factor in t apart from the rest."""

    def __init__(self, formula: Formula, space: Sequence[str]) -> None:
        self._formula = formula
        self._names = [*space, "t"]

    def __call__(self, point: Sequence[Any]) -> Any:
        return self._function(self._formula, self._names)(point)

    def switches(self, low: Real, high: Real) -> Real:
        if "t" not in self._formula.names:
            return np.empty(0)
        return bounded_switches(self, low, high)

    def features(self, low: Real, high: Real, switches: Real) -> Features:
        @functools.cache
        def searched(formula: Formula) -> Found:
            axes = [a for a, name in enumerate(self._names) if name in formula.names]
            function = self._function(formula, [self._names[a] for a in axes])
            if not axes:
                return Found(Features.none(len(low)), float(abs(function([]))))
            boxes = _boxes(low[axes], high[axes], switches if "t" in formula.names else None)
            features, largest = search(function, *boxes)
            return Found(features.placed(axes, low, high), largest)

        space = frozenset(self._names[:-1])
        tables = []
        for term in self._formula.terms(space):
            clock, shape = map(searched, term.factors(space))
            tables += [clock.features.scaled(shape.largest), shape.features.scaled(clock.largest)]
        features = Features.joined(tables, len(low))
        return features[features.height > 0]

    def at_zero(self, axes: Sequence[int]) -> FeatureFinder:
        held = self._formula.substituted({self._names[axis]: ZERO for axis in axes})
        return FormulaFinder(held, self._names[:-1]) if axes else self

    def _function(self, formula: Formula, names: list[str]) -> Function:
        return lambda point: formula(dict(zip(names, point, strict=True)))


class SampledFinder(FeatureFinder):
    """A function of arrays of coordinates, and then of one time if it `takes_time`."""

    def __init__(self, function: Callable[..., Any], takes_time: bool) -> None:
        self._function = function
        self._takes_time = takes_time
        self.scan = 2 * _TIME_SCAN if takes_time else _SPACE_SCAN[1]

    def at_zero(self, axes: Sequence[int]) -> FeatureFinder:
        def held(*point: Any) -> Any:
            return self._function(*(0 * x if a in axes else x for a, x in enumerate(point)))

        return SampledFinder(held, self._takes_time) if axes else self

    def __call__(self, point: Sequence[Any]) -> Any:
        *space, t = point
        if not self._takes_time or np.ndim(t) == 0:
            return self._at(space, t)
        *space, t = np.broadcast_arrays(*point)
        values = np.empty(t.shape, dtype=complex)
        order = np.argsort(t, axis=None)
        times, starts = np.unique(t.flat[order], return_index=True)
        for time, chosen in zip(times, np.split(order, starts[1:]), strict=True):
            values.flat[chosen] = self._at([x.flat[chosen] for x in space], time)
        return values

    def switches(self, low: Real, high: Real) -> Real:
        if not self._takes_time or high[-1] <= INSTANT:
            return np.empty(0)
        return sampled_switches(self._in_time(low, high, np.empty(0)), high[-1] - low[-1])

    def features(self, low: Real, high: Real, switches: Real) -> Features:
        dim = len(low) - 1
        if not self._takes_time or high[-1] <= INSTANT:
            return self._in_space(low, high, 0.0, _SPACE_SCAN[dim])
        pulses = self._in_time(low, high, switches)
        starts, ends = _boxes(low[-1:], high[-1:], switches)
        strongest = pulses[np.argsort(-pulses.height)[: _TIMES // 3]]
        times = [
            *(low[-1] + (high[-1] - low[-1]) * _evenly_spread(_TIMES // 3, 1)[:, 0]),
            *(starts[0] + IRRATIONAL_SHARE * (ends[0] - starts[0]))[: _TIMES // 3],
            *(strongest.low[0] + strongest.high[0]) / 2,
        ]
        scan = _SPACE_SCAN[dim] * 2 ** (4 - dim)
        tables = [self._in_space(low, high, t, scan) for t in times]
        # They may move between those times, so each is taken to be everywhere.
        shapes = Features.joined(tables, dim + 1)
        region = [np.repeat(corner[:, None], len(shapes), axis=1) for corner in (low, high)]
        shapes = replace(shapes, low=region[0], high=region[1])
        return Features.joined([shapes, pulses.placed([dim], low, high)], dim + 1)

    def _at(self, space: Sequence[Any], t: float) -> Any:
        zeros = np.zeros(np.broadcast(*space).shape)
        time = [float(t)] if self._takes_time else []
        try:
            with np.errstate(all="ignore"):
                return zeros + self._function(*space, *time)
        except FAILURES:  # if the run comes here too, it names the cause
            return zeros + np.nan

    def _in_space(self, low: Real, high: Real, t: float, scan: float) -> Features:
        found = search(lambda point: self._at(point, t), low[:-1, None], high[:-1, None], scan)
        return found.features.placed(list(range(len(low) - 1)), low, high)

    def _in_time(self, low: Real, high: Real, switches: Real) -> Features:
        spread = _evenly_spread(_PLACES, len(low) - 1)
        places = list((low[:-1] + spread * (high - low)[:-1]).T)
        usable = np.isfinite(self._at(places, low[-1] + IRRATIONAL_SHARE * (high[-1] - low[-1])))
        places = [x[usable] for x in places]
        # A few sums with random weights show whatever any one place does, at far less cost.
        weights = np.random.default_rng(0).uniform(*_WEIGHTS, (len(places[0]), _SUMS))

        def values(point: Sequence[Any]) -> Any:
            times, index = np.unique(point[0], return_inverse=True)
            sums = [self._at(places, t) @ weights for t in times]
            return np.array(sums)[index.reshape(point[0].shape)]

        return search(values, *_boxes(low[-1:], high[-1:], switches), _TIME_SCAN).features


class ArrayFinder(FeatureFinder):
    """Values on a mesh, judged by their spectrum. `function` interpolates them."""

    def __init__(self, function: Function, mesh: Mesh, read: Callable[[Region], Real]) -> None:
        self._function = function
        self._mesh = mesh
        self._read = read

    def __call__(self, point: Sequence[Any]) -> Any:
        return self._function(point[:-1])

    def switches(self, low: Real, high: Real) -> Real:
        return np.empty(0)

    def features(self, low: Real, high: Real, switches: Real) -> Features:
        return self._tables[0].placed(list(range(self._mesh.dim)), low, high)

    def doubts(self, low: Real, high: Real) -> Features:
        return self._tables[1].placed(list(range(self._mesh.dim)), low, high)

    def along(self, path: Function, times: Real, duration: float) -> Features:
        """The middle of each interval in which the path strides over a feature."""
        table = self._tables[0]
        points = np.array(path([times]))
        heights = np.zeros(len(times) - 1)
        for index, ends in enumerate(zip(points.T[:-1], points.T[1:], strict=True)):
            low, high = np.sort(ends, axis=0)[..., None]
            met = np.all((table.low <= high) & (table.high >= low), axis=0)
            passed = met & ((high - low)[table.axis, 0] > 4 * table.spacing)
            heights[index] = table.height[passed].max(initial=0)
        low = times[None, :-1]
        high = times[None, 1:]
        zeros = np.zeros(len(heights), dtype=int)
        spacing = np.diff(times) / 8
        return Features(low, high, high - low, low, zeros, spacing, heights, zeros > 0, spacing)

    @functools.cached_property
    def _tables(self) -> tuple[Features, Features]:
        return array_features(self._mesh, self._read)


def formula_finder(formula: Formula, dim: int) -> FeatureFinder:
    """Bounded, unless it holds a Python function, or one of a complex number that has no rule."""
    bounded = FormulaFinder(formula, AXIS_NAMES[:dim])
    if can_bound(bounded, dim + 1):
        return bounded
    if "t" in formula.names:
        return SampledFinder(lambda *point: bounded(point), takes_time=True)
    return SampledFinder(lambda *point: bounded([*point, 0.0]), takes_time=False)


def function_finder(function: Callable[..., Any], dim: int, takes_time: bool) -> FeatureFinder:
    formula = formula_of(function, [*AXIS_NAMES[:dim], *"t"[:takes_time]])
    if formula is None:
        return SampledFinder(function, takes_time)
    return formula_finder(formula, dim)
