"""The largest value of a user's formula, which lies between the grid's points.

Its summits are sought on twice the points. Round each, the field's Fourier series is looked at
closely, and the best place is followed to the top.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import scipy

from distnls._arrays import Complex, Real
from distnls._diagnostics.observables.climbing import climbed
from distnls._diagnostics.observables.lattices import lattice
from distnls._diagnostics.observables.moment import Moment
from distnls._diagnostics.observables.observable import Observable, Reading, real_values, with_phase
from distnls._diagnostics.observables.sharp import SharpPlaces
from distnls._diagnostics.observables.vicinity import REACH, Vicinity
from distnls._features.features import Features
from distnls._formulas.formula import Formula, in_order
from distnls._formulas.functions import Variables
from distnls._formulas.tracing import Opaque

Index = tuple[int, ...]

_DIVISIONS = {1: 8, 2: 2, 3: 2}  # of a cell, in the search for summits
_SUMMITS = 6  # that are looked at, of those that could be the highest
_MISJUDGED = 0.1  # of a summit's height: the most by which that search misses it
_PHASES = 8  # over which a formula's largest value is its envelope
_LOOKS = {1: (97, 2**14 + 1), 2: (25, 257), 3: (13, 49)}  # the least and most points on an axis
_PER_WAVE = 16  # points in a close look, for each wave of the carrier
_SAME_JUMP = 1e-4  # cells: the search for features may place one jump this far apart
_FEW_JUMPS = 16  # along an axis: more are the trace of a curved one
_UNRESOLVED = (
    "its largest value may lie on a curved jump, a narrow feature or a fast wave that the grid "
    "does not resolve. Smooth that with tanh, or use more grid.points."
)


def maximum(observable: Observable, moment: Moment, sharp: SharpPlaces) -> Reading:
    """NaN unless the formula is real and finite. Collective."""
    formula = observable.formula
    grid = moment.fourier.grid
    # Where the grid does not resolve the phase, the highest crest lies by the envelope's top.
    oscillates = moment.has_fast_phases and not observable.ignores_phase
    summits = _summits(partial(real_values, formula), formula, moment, _DIVISIONS[grid.dim])
    if summits is None:
        return Reading(math.nan)
    if oscillates:
        summits += _summits(partial(_envelope, formula), formula, moment, 1) or []
    fields = moment.resolved_fields((0.0,) * grid.dim, formula.names)
    tops = [
        _top_near(index, formula, moment, fields, oscillates) for index in dict.fromkeys(summits)
    ]
    value = max(top for top, _ in tops)
    error = max(top + doubt for top, doubt in tops) - value
    hidden = _hidden(sharp.features(formula, moment), grid.mesh.spacing)
    return Reading(value, max(error, hidden), _UNRESOLVED)


def _envelope(formula: Formula, at: Variables) -> Real:
    angles = np.linspace(0, 2 * np.pi, _PHASES, endpoint=False)
    heights = np.array([real_values(formula, with_phase(at, angle)) for angle in angles])
    waves = np.fft.rfft(heights, axis=0) / _PHASES
    return np.asarray(waves[0].real + 2 * np.abs(waves[1:]).sum(axis=0))


def _summits(
    height: Callable[[Variables], Real], formula: Formula, moment: Moment, divisions: int
) -> list[Index] | None:
    """The points whose cells are higher than their neighbours. None if a height is not finite."""
    grid = moment.fourier.grid
    heights = np.full(grid.shape, -np.inf)
    is_finite = True
    for shift in lattice(divisions, moment.breaks_at_cells):
        slabs = moment.slabs_at(shift, formula.names)
        with grid.team.agreed():
            for rows, at in slabs:
                values = height(at)
                is_finite &= bool(np.isfinite(values).all())
                np.maximum(heights[rows], values, out=heights[rows])
    if grid.team.max(not is_finite):
        return None
    corner = [part.start for part in grid.region]
    own = [(float(heights[i]), tuple(np.add(i, corner).tolist())) for i in _highest(heights)]
    ranked = sorted(itertools.chain(*grid.team.collect(own)), reverse=True)
    top = ranked[0][0]
    # A summit on a jump may lie a whole step above the points beside it.
    lowest = top - _MISJUDGED * abs(top) if formula.smooth else -math.inf
    chosen: list[Index] = []
    for value, index in ranked:
        is_new = all(np.abs(np.subtract(index, other)).max() > 1 for other in chosen)
        if value >= lowest and is_new and len(chosen) < _SUMMITS:
            chosen.append(index)
    return chosen


def _highest(heights: Real, count: int = _SUMMITS) -> list[Index]:
    """Of the entries that no neighbour tops, and that could be the highest, the best first."""
    if not heights.size:
        return []
    places = np.flatnonzero(heights == scipy.ndimage.maximum_filter(heights, 3, mode="nearest"))
    places = places[np.argsort(-heights.flat[places], kind="stable")[:count]]
    top = heights.flat[places[0]]
    places = places[heights.flat[places] >= top - abs(top) / 2]
    return list(zip(*np.array(np.unravel_index(places, heights.shape)).tolist(), strict=True))


def _top_near(
    index: Index,
    formula: Formula,
    moment: Moment,
    fields: dict[int | None, Complex],
    oscillates: bool,
) -> tuple[float, float]:
    """The largest value within reach of a point, and how much larger it may be."""
    grid = moment.fourier.grid
    vicinity = Vicinity(moment, fields, index)

    def heights(offsets: Sequence[Real]) -> Real:
        values = real_values(formula, vicinity.variables(offsets, formula.names))
        return np.where(np.isnan(values), -np.inf, values)

    least, most = _LOOKS[grid.dim]
    waves = _waves_in_reach(moment, index) if oscillates else np.zeros(grid.dim)
    counts = np.clip(_PER_WAVE * waves, least, most).astype(int)
    look = list(map(np.linspace, vicinity.low, vicinity.high, counts))
    spacing = (vicinity.high - vicinity.low) / (counts - 1)
    with grid.team.agreed():
        seen = heights(look)
        starts = _highest(seen, _SUMMITS if oscillates else 2)
        doubt = 0.0
        if oscillates:
            envelope = _envelope(formula, vicinity.variables(look, formula.names))
            # Of many crests, the highest that is seen need not be the highest.
            crests = _highest(np.where(_is_crest(seen), envelope, -np.inf), 2)
            starts = list(dict.fromkeys(starts + crests))
        places = [np.array([x[j] for x, j in zip(look, start, strict=True)]) for start in starts]
        top, is_smooth = max(
            climbed(heights, x, spacing, vicinity.low, vicinity.high) for x in places
        )
        if oscillates and np.any(_PER_WAVE / 4 * waves > most):
            doubt = max(float(envelope.max()) - top, 0.0)
        if not is_smooth and grid.dim > 1 and _has_curved_edges(formula):
            gain = top - float(seen.max())
            doubt = max(doubt, 2 * gain, _MISJUDGED * abs(top) * float(spacing.max()) ** 2)
    return top, doubt


def _is_crest(heights: Real) -> Real:
    """Whether each is a summit along some axis, and in the upper half of them all."""
    along = [
        heights == scipy.ndimage.maximum_filter1d(heights, 3, axis) for axis in range(heights.ndim)
    ]
    return np.asarray(np.any(along, axis=0) & (heights >= np.median(heights)))


def _waves_in_reach(moment: Moment, index: Index) -> Real:
    """Of the phase that the grid does not hold, along each axis."""
    mesh = moment.fourier.grid.mesh
    wavenumbers = moment.placement.momentum / moment.epsilon
    if potentials := moment.gauge_fields:
        point = [np.array([mesh.coordinates(a)[j]]) for a, j in enumerate(index)]
        point = [x + q for x, q in zip(point, moment.placement.origin, strict=True)]
        wavenumbers = wavenumbers + potentials[0](point)[:, 0] / moment.epsilon
    return np.asarray(np.abs(wavenumbers) * mesh.spacing * REACH / np.pi)


def _has_curved_edges(formula: Formula) -> bool:
    """Whether it may have a jump or a kink that does not lie along the axes."""
    for node in in_order([formula]):
        is_edge = not node.smooth and all(argument.smooth for argument in node.arguments)
        if isinstance(node.head, Opaque) or (is_edge and len(node.names - {"t"}) > 1):
            return True
    return False


def _hidden(features: Features, spacing: Real) -> float:
    """The height of what could lie wholly between the points of the search for summits."""
    cells = spacing / _DIVISIONS[len(spacing)]
    if not features.rough.any():
        return float(features.height[features.cell < cells[features.axis]].max(initial=0))
    hidden = 0.0
    for axis, cell in enumerate(cells):
        jumps = features[features.rough & (features.axis == axis)]
        gaps = np.diff(np.sort(jumps.low[axis]))
        gaps = gaps[gaps > _SAME_JUMP * cell]
        is_narrow = gaps.min(initial=np.inf) < cell and len(gaps) < _FEW_JUMPS
        if is_narrow or 0 < gaps.sum() < cell:
            hidden = max(hidden, float(jumps.height.max()))
    return hidden
