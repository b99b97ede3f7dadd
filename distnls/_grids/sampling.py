"""Formulas of the initial data on a grid, and what lies between its points."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from distnls._arrays import Complex, Real, open_mesh, quotient, slabs
from distnls._case.case import Case
from distnls._diagnostics.distributions import distributions_of, peak_density
from distnls._features.features import Features
from distnls._formulas.feature_finders import FeatureFinder, formula_finder
from distnls._formulas.formula import ONE, ZERO, Formula
from distnls._formulas.functions import checked_values, variables_at
from distnls._grids.aliasing import SHIFT
from distnls._grids.first_data import Start
from distnls._grids.periodicity import filled_axes, require_periodic_terms
from distnls._grids.resolution import ROUGH_POINTS, points_to_see, unseen_on
from distnls._grids.resources import accuracy
from distnls._grids.seam import seam_of
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import further_terms


class DataFormulas:
    """The product of `initial.formula` and `initial.factor`, as far as they are given."""

    def __init__(self, case: Case) -> None:
        assert case.initial is not None
        scope = case.scope()
        given = {"initial.formula": case.initial.formula, "initial.factor": case.initial.factor}
        self._case = case
        self._parts = {
            key: scope.formulas(key, value) for key, value in given.items() if value is not None
        }

    def finders(self) -> list[FeatureFinder]:
        """Each component's."""
        products = [
            math.prod(factors, start=ONE) for factors in zip(*self._parts.values(), strict=True)
        ]
        return [formula_finder(_at_the_start(formula), self._case.dim) for formula in products]

    def features(self) -> list[Features]:
        """Each component's."""
        low, high = np.transpose([*(self._case.grid.box or ()), (0, 1)])
        finders = [finder.at_zero(self._case.round_axes[:-1]) for finder in self.finders()]
        return [finder.features(low, high, np.empty(0)) for finder in finders]

    def multiply(self, field: Complex, axes: list[Real]) -> None:
        first, *others = axes
        for rows, (key, formulas) in itertools.product(slabs(field.shape[1:]), self._parts.items()):
            point = open_mesh([first[rows], *others])
            for component, formula in zip(field, formulas, strict=True):
                evaluate = partial(formula, variables_at(point, 0.0))
                component[rows] *= checked_values(
                    key, evaluate, point, self._case.time.start, real=False
                )


def _at_the_start(formula: Formula) -> Formula:
    return formula.substituted({"t": ZERO})


def sampled(
    case: Case, fourier: Fourier, features: Sequence[Features], source: Start | None = None
) -> Start:
    """The formulas, times the field of any `source`, and with the masses of `initial.mass`.

    The grid misses what the Fourier series gets wrong between the points, and the `features` that
    can hide there. Each component is judged against itself.
    """
    grid = fourier.grid
    base = source.field if source else None
    series = (source and source.series) or fourier.plain
    field, between, exact = (grid.new_field(case.equation.components) for _ in range(3))
    with grid.team.agreed():
        formulas = DataFormulas(case)

    def sample(out: Complex, shift: Real) -> None:
        out[...] = 1 if base is None else base
        if base is not None:
            for axis in np.flatnonzero(shift):
                series.translate(out, int(axis), shift[axis])
        with grid.team.agreed():
            formulas.multiply(out, [x + s for x, s in zip(grid.axes, shift, strict=True)])

    sample(field, np.zeros(case.dim))
    weights = mass_factors(case, grid, field)
    field *= weights
    totals = grid.squared_norms(field)
    total = float(totals.sum())
    if fourier.gauge and 0 < total < np.inf:
        require_periodic_terms(
            further_terms(case),
            case.grid.box or (),
            filled_axes(case, distributions_of(series, field)),
        )
    misfits = np.zeros((len(field), case.dim))
    for axis in grid.mesh.live_axes:
        shift = np.diag(SHIFT * grid.mesh.spacing)[axis]
        np.copyto(between, field)
        fourier.translate(between, axis, shift[axis])
        sample(exact, shift)
        exact *= weights
        misfits[:, axis] = grid.squared_distances(between, exact)
    missed = np.sqrt(quotient(misfits, totals[:, None] + misfits).max(axis=0))
    points = np.zeros(case.dim)
    rough = False
    for j, table in enumerate(features):
        tallest = 1.0 if base is None else peak_density(grid, base[j : j + 1]) ** 0.5
        unseen = unseen_on(grid.mesh, table).scaled(tallest * weights[j].item())
        squares = _hidden_masses(unseen)
        hidden = np.bincount(unseen.axis, squares, minlength=case.dim)
        size = math.sqrt(totals[j] + hidden.max()) or 1.0
        needed = points_to_see(unseen, squares, accuracy(case) / 10 * size, grid.mesh)
        rough |= bool(np.any(needed[unseen[unseen.rough].axis] > ROUGH_POINTS[grid.mesh.live_dim]))
        missed = np.maximum(missed, np.sqrt(hidden) / size)
        points = np.maximum(points, needed)
    seam = seam_of(fourier, field) if 0 < total < np.inf else None
    return Start(field, missed, points, seam, rough=rough)


def _hidden_masses(unseen: Features) -> Real:
    """About the ∫|φ|² of each."""
    extent = (unseen.high - unseen.low)[:-1]
    extent[unseen.axis, np.arange(len(unseen))] = unseen.spacing
    return np.asarray((unseen.height / 3) ** 2 * extent.prod(axis=0))


def mass_factors(case: Case, grid: Grid, field: Complex) -> Real:
    """They give each component its `initial.mass`, and are shaped to multiply a field."""
    assert case.initial is not None
    factors = np.ones(len(field))
    if case.initial.mass is not None:
        wanted = np.array(case.masses(case.initial.mass)) * case.equation.epsilon**case.dim
        present = grid.squared_norms(field)
        if case.projections and not isinstance(case.initial.mass, tuple):
            present = np.full(len(field), present.mean())  # one factor for all
        usable = (present > 0) & np.isfinite(present)
        factors = np.where(usable, np.sqrt(quotient(wanted, present)), wanted > 0)
    return factors.reshape(-1, *[1] * case.dim)
