"""Users' integrals, ε^−N ∫ of a formula in the coordinates, t and the densities.

A sum over the grid would be wrong in the first order of the spacing for a weight such as (x > 0).
So a factor along one axis is integrated exactly against the field's Fourier series. Any other
that the grid does not resolve is summed on finer points, which also tells its error.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real, densities, open_mesh, slabs
from distnls._diagnostics.distributions import Distributions
from distnls._diagnostics.exposure import mass_nearby
from distnls._diagnostics.weights import band_limited
from distnls._elementary.table import where
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._formulas.feature_finders import formula_finder
from distnls._formulas.formula import ONE, Formula, applied, as_formula
from distnls._formulas.functions import Variables, density_names, variables_at
from distnls._numbers import DENSITY_RATIO, IMAGINARY_ROUND_OFF
from distnls._parallel.sweeps import Fourier
from distnls._physics.interfaces.local import evaluated, with_densities

_SHARP = 16  # cells: a feature wider than this is summed well on the grid
_MOST_DIVISIONS = {1: 128, 2: 8, 3: 4}  # of a cell, along each axis
_AGREEMENT = 1e-11  # relative, of two refinements in turn: a little over a long sum's round-off


class Moment(NamedTuple):
    """A field at one time. `work` is as large, and is overwritten."""

    field: Complex
    work: Complex
    found: Distributions
    origin: Real
    t: float


class Observer:
    """On one grid. `peak` is about the largest density. Every method is collective."""

    def __init__(self, fourier: Fourier, peak: float, periodic: Sequence[bool]) -> None:
        self._fourier = fourier
        self._grid = fourier.grid
        self._mesh = fourier.grid.mesh
        self._peak = peak
        self._periodic = periodic
        self._searched: dict[Formula, tuple[tuple[float, ...], Features]] = {}

    def integral(self, formula: Formula, moment: Moment) -> tuple[float, float]:
        """Not divided by ε^N, and its error from the sum. NaN unless it is real and finite."""
        names = frozenset([*AXIS_NAMES, *density_names(len(moment.field))])
        parts = [self._of_product(factors, moment) for factors in _products(formula, names)]
        value, error = np.sum(parts, axis=0).tolist()
        return value, error

    def _of_product(self, factors: list[Formula], moment: Moment) -> tuple[float, float]:
        lines = {}
        for axis, name in enumerate(AXIS_NAMES[: self._mesh.dim]):
            line = math.prod((f for f in factors if f.names - {"t"} == {name}), start=ONE)
            if line != ONE and (len(self._sharp_features(line, moment)) or self._periodic[axis]):
                lines[axis] = line
        taken = [{AXIS_NAMES[axis]} for axis in lines]
        rest = math.prod((f for f in factors if f.names - {"t"} not in taken), start=ONE)
        rho = frozenset(density_names(len(moment.field)))
        breaks = any(not factor.smooth and factor.names & rho for factor in factors)
        if breaks or len(self._sharp_features(rest, moment)):
            return self._on_finer_points(math.prod(factors, start=ONE), moment, breaks)
        with self._grid.team.agreed():
            weights = {axis: self._weights(line, axis, moment) for axis, line in lines.items()}
        halves = itertools.product(*((0, 1) if a in lines else (0,) for a in range(self._mesh.dim)))
        sums = [
            self._sum(
                rest, moment, np.divide(half, 2), {a: w[half[a] :: 2] for a, w in weights.items()}
            )
            for half in halves
        ]
        return float(np.mean(sums)), 0.0

    def _on_finer_points(
        self, formula: Formula, moment: Moment, breaks: bool
    ) -> tuple[float, float]:
        features = self._sharp_features(formula, moment)
        dim = self._mesh.dim
        rough = breaks or bool(features.rough.any())
        sums: dict[tuple[float, ...], float] = {}
        mean = math.nan
        divisions = 1
        while True:
            for shift in itertools.product(np.arange(divisions) / divisions, repeat=dim):
                if shift not in sums:
                    sums[shift] = self._sum(formula, moment, np.array(shift), {})
            before = mean
            mean = float(np.mean(list(sums.values())))
            missed = features[features.cell < self._mesh.spacing[features.axis] / divisions]
            settled = abs(mean - before) <= _AGREEMENT * abs(mean) and not (rough or len(missed))
            if settled or divisions == _MOST_DIVISIONS[dim]:
                break
            divisions *= 2
        error = np.ptp(list(sums.values())) / divisions if rough else abs(mean - before)
        if rough:  # its coarser features are counted by the spread of the sums
            missed = missed[missed.cell < self._mesh.spacing[missed.axis] / divisions / 4]
        mass, cover = mass_nearby(missed, moment.found, moment.origin)
        volumes = np.minimum(missed.sides[:-1], cover).prod(axis=0)
        hidden = missed.height * volumes * np.minimum(mass / cover.prod(axis=0) / self._peak, 1)
        return mean, max(float(error), float(hidden.max(initial=0)))

    def _sum(
        self, formula: Formula, moment: Moment, shift: Real, weights: dict[int, Real]
    ) -> float:
        """Over the grid's points, moved by `shift` cells."""
        grid = self._grid
        field = moment.field
        shift = shift * self._mesh.spacing
        if shift.any():
            field = moment.work
            np.copyto(field, moment.field)
        for axis in np.flatnonzero(shift).tolist():
            self._fourier.translate(field, axis, shift[axis])
        first, *others = [x + q for x, q in zip(grid.axes, moment.origin + shift, strict=True)]
        own = [
            weights[a][part] if a in weights else np.ones(len(grid.axes[a]))
            for a, part in enumerate(grid.region)
        ]
        total = 0.0
        with grid.team.agreed():
            for rows in slabs(grid.shape):
                at = variables_at(open_mesh([first[rows], *others]), moment.t)
                values = _real(evaluated([formula], densities(field[:, rows]), at)[0])
                total += math.prod(open_mesh([own[0][rows], *own[1:]]), start=values).sum()
        return float(grid.team.sum(total)) * self._mesh.cell

    def _weights(self, line: Formula, axis: int, moment: Moment) -> Real:
        features = self._searched[line][1]
        low, high = np.add(self._mesh.box[axis], moment.origin[axis])
        cuts = np.append(features.low[axis], features.high[axis])
        weight = partial(_along, line, AXIS_NAMES[axis], {"t": moment.t})
        return band_limited(weight, (low, high), self._mesh.points[axis], cuts)

    def _sharp_features(self, formula: Formula, moment: Moment) -> Features:
        dim = self._mesh.dim
        when = (*moment.origin, moment.t if "t" in formula.names else 0.0)
        if self._searched.get(formula, ((),))[0] != when:
            found = Features.none(dim + 1)
            if formula.names & set(AXIS_NAMES):
                found = self._grid.team.on_root(partial(self._search, formula, moment))
            self._searched[formula] = when, found
        features = self._searched[formula][1]
        return features[features.cell <= _SHARP * self._mesh.spacing[features.axis]]

    def _search(self, formula: Formula, moment: Moment) -> Features:
        rho = [as_formula(self._peak * DENSITY_RATIO**j) for j in range(len(moment.field))]
        low, high = np.transpose([*(np.array(self._mesh.box) + moment.origin[:, None]), (0, 1)])
        with suppress(InputError):  # it has no value at that time or density
            now = with_densities(formula, rho).substituted({"t": as_formula(moment.t)})
            return formula_finder(now, self._mesh.dim).features(low, high, np.empty(0))
        return Features.none(len(low))


def _real(values: Any) -> Real:
    return np.asarray(
        np.where(np.abs(values.imag) <= IMAGINARY_ROUND_OFF * np.abs(values), values.real, np.nan)
    )


def _along(line: Formula, name: str, at: Variables, x: Real) -> Real:
    with np.errstate(all="ignore"):
        return _real(line(at | {name: x}) + 0 * x)


def _products(formula: Formula, names: frozenset[str]) -> Iterator[list[Formula]]:
    """Each summand's factors."""
    for term in formula.terms(names):
        if term.head is where and not any(a.names & set(AXIS_NAMES) for a in term.arguments[1:]):
            condition, yes, no = term.arguments
            if condition.names <= {*AXIS_NAMES, "t"}:
                holds = applied(np.heaviside, applied(np.abs, condition), 0)
                yield from ([holds, yes], [ONE - holds, no])
                continue
        yield _factors(term)


def _factors(term: Formula) -> list[Formula]:
    if term.head is np.multiply:
        return [factor for argument in term.arguments for factor in _factors(argument)]
    if term.head is np.divide:
        return [*_factors(term.arguments[0]), ONE / term.arguments[1]]
    return [-ONE, *_factors(term.arguments[0])] if term.head is np.negative else [term]
