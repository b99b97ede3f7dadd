"""The solitons of other masses, by scaling or by interpolation along their branch."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._physics.equation import Equation
from distnls._physics.family import Family, Member, ScalingFamily, Tables, tabulated
from distnls._physics.free_terms import FreeTerms
from distnls._physics.profile import FreeState, Radial
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._states.solitons.branch import radial_system
from distnls._states.solitons.radial_system import RadialSystem, Shape

# Places on a branch are counted in strides of μ, the logarithm of the factor on the masses.
_STRIDE = 1 / 16
_SHORTEST = 1 / 64  # of a stride: where that is too long, the branch is about to end
_FARTHEST = 160  # strides, which is a factor of 22,000
_BENT = 1e-4  # of the peak: the trapezoidal rule's defect over a span whose cubic errs by 1e-6


def families_of(case: Case, equation: Equation, states: Sequence[FreeState]) -> list[Family]:
    """Of each [[soliton]]. Nothing is solved for until it is asked for."""
    law = equation.nonlinearity
    free = FreeTerms(law, equation.further)
    assert free.weights is not None
    families: dict[FreeState, Family] = {}
    for index, state in enumerate(states):
        if state in families:
            continue
        if isinstance(law, PowerLaw) and not free.others.whole_field:
            families[state] = ScalingFamily(state, law.p)
        else:
            system = partial(radial_system, case, free, index)
            families[state] = BranchFamily(state, free.weights, system)
    return [families[state] for state in states]


class _Span(NamedTuple):
    """The arrays' first axis has Hermite's data: the inner value and slope, then the outer."""

    spacing: float
    polynomials: Real
    columns: Real
    eigenvalues: Real
    is_straight: bool


class BranchFamily:
    """Cubics in μ between solved states.

    Each state is reached from the same neighbour, whatever was asked before. So a resumed run has
    the same family.
    """

    def __init__(self, state: FreeState, weights: Real, system: Callable[[], RadialSystem]) -> None:
        self._state = state
        self._present = np.flatnonzero(state.masses)
        self._roots = np.sqrt(weights[self._present, None])
        self._make_system = system
        self._dim = state.components[0].dim
        self._node = cache(self._solve)
        self._span = cache(self._join)

    def at(self, mass: float) -> Member | None:
        place = math.log(mass / sum(self._state.masses)) / _STRIDE
        if not abs(place) < _FARTHEST:
            return None
        length = math.copysign(1, place)
        while abs(length) >= _SHORTEST:
            count, share = divmod(place / length, 1)
            span = self._span(count * length, length)
            if span and span.is_straight:
                return self._member(span, share, length * _STRIDE)
            length /= 2
        return None

    def _member(self, span: _Span, s: float, length: float) -> Member:
        rest = 1 - s
        weights = np.array(
            [(1 + 2 * s) * rest**2, length * s * rest**2, s**2 * (3 - 2 * s), -length * s**2 * rest]
        )
        rise = 6 * s * rest / length
        slopes = np.array([-rise, rest * (1 - 3 * s), rise, s * (3 * s - 2)])
        own, growth = np.tensordot([weights, slopes], span.columns, 1)
        tables = Tables.of(self._dim, np.tensordot(weights, span.polynomials, 1), own, growth)
        return Member(tables, 1.0, span.spacing, weights @ span.eigenvalues)

    def _join(self, inner: float, length: float) -> _Span | None:
        ends = [shape for place in (inner, inner + length) if (shape := self._node(place))]
        if len(ends) < 2:
            return None
        spacing = min(shape.spacing for shape in ends)
        radii = np.arange(0, max(shape.spacing * shape.values.shape[1] for shape in ends), spacing)
        functions = []
        eigenvalues = []
        for shape in ends:
            assert shape.growth is not None
            eigenvalues += [shape.eigenvalues, shape.growth[1]]
            for rows in (shape.values, shape.growth[0]):
                resampled = [Radial(self._dim, shape.spacing, row)(radii) for row in rows]
                functions.append(resampled / self._roots)
        first, first_slope, last, last_slope = functions
        defect = last - first - length * _STRIDE * (first_slope + last_slope) / 2
        is_straight = bool(np.max(np.abs(defect) / first[:, :1]) < _BENT)
        return _Span(spacing, *tabulated(self._dim, functions), np.array(eigenvalues), is_straight)

    def _solve(self, place: float) -> Shape | None:
        if place == 0:
            with np.errstate(all="ignore"):
                return self._system.solved(self._first_shape(), 1.0)
        length = math.copysign(1 / place.as_integer_ratio()[1], place)
        inner = self._node(place - length)
        return self._stepped(inner, length) if inner else None

    def _stepped(self, shape: Shape, length: float) -> Shape | None:
        """That many strides on, in halves where Newton's method needs them."""
        with np.errstate(all="ignore"):
            found = self._system.solved(shape.extrapolated(length * _STRIDE), 1.0)
        if found or abs(length) <= _SHORTEST:
            return found
        middle = self._stepped(shape, length / 2)
        return self._stepped(middle, length / 2) if middle else None

    def _first_shape(self) -> Shape:
        state = self._state
        return Shape(
            state.components[0].spacing,
            self._roots * [state.components[j].values for j in self._present],
            np.array([state.eigenvalues[j] for j in self._present]),
            self._roots[:, 0] ** 2 * np.array(state.masses)[self._present],
        )

    @cached_property
    def _system(self) -> RadialSystem:
        return self._make_system()
