"""Users' integrals, ε^−N ∫ of a formula in the coordinates, t and the field.

A sum over the grid would be wrong in the first order of the spacing for a weight such as (x > 0).
So a factor along one axis is integrated exactly against the field's Fourier series. Whatever else
the grid may not resolve is summed on finer points, which also tells its error.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._bases.straight import WalledBasis
from distnls._diagnostics.exposure import mass_nearby
from distnls._diagnostics.observables.lattices import ODD_SHIFTS, Refinement, refinement
from distnls._diagnostics.observables.moment import Moment, Shift
from distnls._diagnostics.observables.observable import Observable, Reading, real_values, values_of
from distnls._diagnostics.observables.sharp import SharpPlaces, setting_of
from distnls._diagnostics.observables.weights import band_limited, band_limited_between_walls
from distnls._features.features import Features
from distnls._formulas.complex_parts import is_real
from distnls._formulas.field_names import field_names
from distnls._formulas.formula import ONE, Formula
from distnls._formulas.functions import density_names
from distnls._formulas.structure import degree, jumps_with, products
from distnls._parallel.grid import Grid

_AGREEMENT = 1e-11  # relative, of two refinements in turn: a little over a long sum's round-off
_SETTLED = 0.03  # of the run's accuracy: an error of the sum that adds nothing to it
_FAINT = 1e-6  # of the mass: a fainter integrand, such as an error's square, is refined no further
_RESOLVED_DEGREE = 2  # in φ: such a product is as well resolved as the density
_UNRESOLVED = (
    "the grid does not resolve a jump, a kink, a narrow feature or a fast wave in it. Smooth that "
    "with tanh, use more grid.points, or write a jump as a product of factors in one coordinate "
    "each, which are integrated exactly."
)


class _Product(NamedTuple):
    """One summand of an observable."""

    whole: Formula
    lines: dict[int, Formula]  # its factors in one coordinate each, by axis
    others: Formula
    degree: float  # of those, in φ
    jumps: bool  # with the field


class _Weighted(NamedTuple):
    owner: int  # the observable's number
    weights: list[Real]  # for each of some axes, on twice its points


class Integrals:
    """On one grid. Every method is collective."""

    def __init__(self, grid: Grid, sharp: SharpPlaces, periodic: Sequence[bool]) -> None:
        self._grid = grid
        self._mesh = grid.mesh
        self._sharp = sharp
        self._periodic = periodic
        self._products: dict[Formula, list[_Product]] = {}
        self._weights: dict[Formula, tuple[tuple[float, ...], Real | None]] = {}

    def __call__(
        self, observables: Sequence[Observable], moment: Moment, level: float
    ) -> list[Reading]:
        """`level` is the run's accuracy. A value is NaN unless it is real and finite."""
        weighted: dict[tuple[Formula, tuple[int, ...]], list[_Weighted]] = defaultdict(list)
        refined: dict[Formula, list[int]] = defaultdict(list)
        jumping = set()
        agreement = max(_AGREEMENT, _SETTLED * level)
        summands = [
            (owner, product, *self._separated(product, moment))
            for owner, observable in enumerate(observables)
            for product in self._products_of(observable, len(moment.field))
        ]
        plain = [self._is_plain(observables[j], product, moment) for j, product, _, _ in summands]
        doubted = [
            product.others
            for (_, product, _, weights), is_plain in zip(summands, plain, strict=True)
            if is_plain and weights and product.degree > _RESOLVED_DEGREE
        ]
        resolved = self._resolved(list(dict.fromkeys(doubted)), moment, agreement)
        for (owner, product, rest, weights), is_plain in zip(summands, plain, strict=True):
            is_resolved = product.degree <= _RESOLVED_DEGREE
            if is_plain and (is_resolved or (weights and product.others in resolved)):
                weighted[rest, tuple(weights)].append(_Weighted(owner, [*weights.values()]))
                continue
            refined[product.whole].append(owner)
            if product.jumps:
                jumping.add(product.whole)
        totals = np.zeros((len(observables), 2))
        totals[:, 0] = self._weighted_sums(weighted, len(observables), moment)
        for whole, result in self._refined(list(refined), jumping, moment, agreement).items():
            np.add.at(totals, refined[whole], result)
        totals[self._are_complex(observables, moment), 0] = np.nan
        scaled = (totals / moment.unit).tolist()
        return [Reading(value, error, _UNRESOLVED) for value, error in scaled]

    def plain_summands(
        self, observable: Observable, moment: Moment
    ) -> list[tuple[Formula, dict[int, Real]]] | None:
        """Each as from `_separated`. None if one has a jump or a narrow feature besides."""
        products = self._products_of(observable, len(moment.field))
        if not all(self._is_plain(observable, product, moment) for product in products):
            return None
        return [self._separated(product, moment) for product in products]

    def _products_of(self, observable: Observable, components: int) -> list[_Product]:
        formula = observable.formula
        if formula in self._products:
            return self._products[formula]
        degrees = dict.fromkeys(density_names(components), 2)
        degrees |= dict.fromkeys(field_names(components, len(AXIS_NAMES)), 1)
        self._products[formula] = []
        for factors in products(formula, frozenset([*AXIS_NAMES, *degrees]), set(AXIS_NAMES)):
            lines: dict[int, Formula] = {}
            others = ONE
            for factor in factors:
                name = "".join(factor.names - {"t"})
                if name in tuple(AXIS_NAMES) and is_real(factor):
                    axis = AXIS_NAMES.index(name)
                    lines[axis] = lines.get(axis, ONE) * factor
                else:
                    others *= factor
            self._products[formula].append(
                _Product(
                    math.prod(factors, start=ONE),
                    dict(sorted(lines.items())),
                    others,
                    degree(others, degrees),
                    jumps_with(others, frozenset(degrees)),
                )
            )
        return self._products[formula]

    def _separated(self, product: _Product, moment: Moment) -> tuple[Formula, dict[int, Real]]:
        """The weights that need exact integration, by axis; and first, what they multiply."""
        rest = product.others
        weights = {}
        lines = dict(product.lines)
        if moment.section_of:
            lines[0] = lines.get(0, ONE) * moment.jacobian
        for axis, line in sorted(lines.items()):
            own = self._weights_of(line, axis, moment)
            if own is None:
                rest *= line
            else:
                weights[axis] = own
        return rest, weights

    def _weights_of(self, line: Formula, axis: int, moment: Moment) -> Real | None:
        setting = setting_of(line, moment)
        if line not in self._weights or self._weights[line][0] != setting:
            cuts = self._sharp.cuts(line, axis, moment)
            weights = None
            if cuts is not None or self._periodic[axis] or moment.breaks_at_cells[axis]:
                low, high = np.add(self._mesh.box[axis], moment.placement.origin[axis])
                weight = partial(_along, line, AXIS_NAMES[axis], moment.t)
                cuts = np.empty(0) if cuts is None else cuts
                basis = self._mesh.bases[axis]
                if isinstance(basis, WalledBasis):
                    weights = band_limited_between_walls(weight, basis, cuts)
                elif moment.breaks_at_cells[axis]:  # at the centres of the half cells too
                    ends = low - basis.weight / 4, high - basis.weight / 4
                    weights = band_limited(weight, ends, basis.count, np.append(cuts, 0))
                else:
                    weights = band_limited(weight, (low, high), basis.count, cuts)
            self._weights[line] = setting, weights
        return self._weights[line][1]

    def _is_plain(self, observable: Observable, product: _Product, moment: Moment) -> bool:
        """Whether, but for its weights, it has no jump, narrow feature or unresolved phase."""
        phases_cancel = observable.ignores_phase and len(moment.gauge_fields) <= 1
        if observable.of_phi and moment.has_fast_phases and not phases_cancel:
            return False
        # Only a function of the densities is sure to go on smoothly into its image at a wall.
        if self._mesh.walls and product.others.names - {"t", *density_names(len(moment.field))}:
            return False
        return not product.jumps and not len(self._sharp.features(product.others, moment))

    def _resolved(self, formulas: list[Formula], moment: Moment, agreement: float) -> set[Formula]:
        """Those whose sums stay the same when the points are moved."""
        if not formulas:
            return set()
        dim = self._mesh.dim
        values, sizes = self._sums(formulas, (0.0,) * dim, moment).T
        moved = [self._sums(formulas, shift[:dim], moment)[:, 0] for shift in ODD_SHIFTS]
        allowed = agreement * np.maximum(sizes, _FAINT * moment.found.total)
        return set(itertools.compress(formulas, np.abs(moved - values).max(axis=0) <= allowed))

    def _weighted_sums(
        self,
        groups: dict[tuple[Formula, tuple[int, ...]], list[_Weighted]],
        count: int,
        moment: Moment,
    ) -> Real:
        """By observable. Products that share a formula of the field share its values."""
        grid = self._grid
        totals = np.zeros(count)
        by_shift: dict[Shift, dict[tuple[Formula, tuple[int, ...]], list[_Weighted]]]
        by_shift = defaultdict(dict)
        pairs = [(-0.25, 0.25) if breaks else (0.0, 0.5) for breaks in moment.breaks_at_cells]
        for (rest, axes), group in groups.items():
            for shift in itertools.product(
                *(p if a in axes else (0.0,) for a, p in enumerate(pairs))
            ):
                by_shift[shift][rest, axes] = group
        for shift, due in by_shift.items():
            halves = [int(own > 0) for own in shift]
            names = {name for rest, _ in due for name in rest.names}
            slabs = moment.slabs_at(shift, names)
            with grid.team.agreed():
                for rows, at in slabs:
                    region = grid.region_of(rows)
                    for (rest, axes), group in due.items():
                        tables = [
                            np.array([own.weights[j][halves[a] :: 2][region[a]] for own in group])
                            for j, a in enumerate(axes)
                        ]
                        sums = _contracted(values_of(rest, at).real, axes, tables)
                        np.add.at(totals, [own.owner for own in group], sums / 2 ** len(axes))
        return grid.team.sum(totals) * self._mesh.cell

    def _refined(
        self, formulas: list[Formula], jumping: set[Formula], moment: Moment, agreement: float
    ) -> dict[Formula, tuple[float, float]]:
        """Each one's integral and error. All that want the same moved points share them."""
        sums: dict[Formula, dict[Shift, tuple[float, float]]] = {f: {} for f in formulas}
        going: dict[Formula, Refinement] = {}
        for formula in formulas:
            features = self._sharp.features(formula, moment)
            least = _FAINT * moment.found.total
            jumps = formula in jumping
            going[formula] = refinement(
                sums[formula], self._mesh, moment.breaks_at_cells, features, jumps, agreement, least
            )
        results = {}
        while going:
            wanted = defaultdict(list)
            for formula in list(going):
                try:
                    for shift in next(going[formula]):
                        if shift not in sums[formula]:
                            wanted[shift].append(formula)
                except StopIteration as end:
                    mean, error, missed = end.value
                    results[formula] = mean, max(error, self._hidden(missed, moment))
                    del going[formula]
            for shift, own in wanted.items():
                for formula, (value, size) in zip(
                    own, self._sums(own, shift, moment, moment.jacobian), strict=True
                ):
                    sums[formula][shift] = value, size
        return results

    def _sums(
        self, formulas: list[Formula], shift: Shift, moment: Moment, weight: Formula = ONE
    ) -> Real:
        """Of each one's real part and of that part's modulus."""
        totals = np.zeros((len(formulas), 2))
        slabs = moment.slabs_at(shift, {name for formula in formulas for name in formula.names})
        with self._grid.team.agreed():
            for _, at in slabs:
                for total, formula in zip(totals, formulas, strict=True):
                    values = values_of(formula * weight, at).real
                    total += values.sum(), np.abs(values).sum()
        return self._grid.team.sum(totals) * self._mesh.cell

    def _hidden(self, missed: Features, moment: Moment) -> float:
        """What may lie in features that all points miss."""
        if not len(missed):
            return 0.0
        mass, cover = mass_nearby(missed, moment.found, moment.placement.origin)
        volumes = np.minimum(missed.sides[:-1], cover).prod(axis=0)
        share = np.minimum(mass / cover.prod(axis=0) / self._sharp.peak, 1)
        sizes = moment.jacobian({"x": np.abs(missed.point[0]) + missed.sides[0]})
        return float(np.max(missed.height * volumes * share * sizes))

    def _are_complex(self, observables: Sequence[Observable], moment: Moment) -> list[int]:
        """Their numbers. The summands of a real formula may be complex, so it is tried whole."""
        doubted = {j: o.formula for j, o in enumerate(observables) if not is_real(o.formula)}
        if not doubted:
            return []
        flags = np.zeros(len(observables))
        names = {name for formula in doubted.values() for name in formula.names}
        slabs = moment.slabs_at((0.0,) * self._mesh.dim, names)
        with self._grid.team.agreed():
            for _, at in slabs:
                for j, formula in doubted.items():
                    flags[j] += np.isnan(real_values(formula, at)).any()
        return np.flatnonzero(self._grid.team.max(flags)).tolist()


def _contracted(values: Real, axes: tuple[int, ...], tables: list[Real]) -> Real:
    """The sum of the values, for each row of the weights that the `tables` have along `axes`."""
    sums = values.sum(axis=tuple(a for a in range(values.ndim) if a not in axes))
    if not axes:
        return np.asarray(sums)
    sums = sums @ tables[-1].T
    for table in reversed(tables[:-1]):
        sums = np.sum(sums * table.T, axis=-2)
    return np.asarray(sums)


def _along(line: Formula, name: str, t: float, x: Real) -> Real:
    with np.errstate(all="ignore"):
        return np.asarray(line({name: x, "t": t}) + 0 * x)
