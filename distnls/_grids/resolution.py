"""Whether a grid resolves the potential, and the product with it, where the field is."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Flags, Real, quotient
from distnls._diagnostics.distributions import Distributions
from distnls._diagnostics.exposure import mass_nearby, squared_effects
from distnls._features.features import Features
from distnls._formulas.feature_finders import FeatureMap
from distnls._grids.aliasing import SHIFT, aliasing_errors, local_defects, nonlocal_defects
from distnls._grids.products import Products
from distnls._mesh import Mesh
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import Equation
from distnls._physics.potential import ArrayPotential
from distnls._physics.stochastic.cutoff import within

ROUGH_POINTS = {1: 4096, 2: 320, 3: 96}  # on an axis: a jump or a kink is not followed further
_SEARCH_ERROR = 1e-6  # of the box, in a feature's place
_TOUCHING = 1e-6  # of the level: with so much of its norm there, the field has reached a jump
_BULK = 0.1  # of the L² norm lies beyond the field's usual wavenumbers
_NEAR_THE_GRID = 16  # cells: coarser features move the spectrum too little to pass its tail


@dataclass(frozen=True)
class ResolutionErrors:
    """Estimates of the relative L² error for each axis, in the component that fares worst."""

    aliased: Real
    unseen: Real  # from features that can lie between the points
    points: Real  # with which `unseen` would be small enough, or 0
    stuck: Flags  # whether the field is on a jump or a kink that no grid will resolve
    place: Real | None  # of the feature that matters most, with NaN on the axes that it fills
    doubt: float = 0.0  # from interpolating an array, or going beyond it
    by_component: Real | float = 0.0  # `levels`, with an axis of components first
    rates: Real | float = 0.0  # likewise, the square of the part that adds up, per unit time
    drifts: Real | float = 0.0  # likewise, the aliases' rate of growth if they stayed in step

    @property
    def levels(self) -> Real:
        return np.asarray(np.maximum(self.aliased, self.unseen))

    @property
    def where(self) -> str:
        return place_text(self.place)


def place_text(place: Real | None) -> str:
    known = [] if place is None else list(zip(AXIS_NAMES, place.tolist(), strict=False))
    named = [f"{name} = {x + 0:.4g}" for name, x in known if np.isfinite(x)]
    return f" near {', '.join(named)}" if named else ""


def tidy_place(place: Real, mesh: Mesh) -> Real:
    """A coordinate that is 0 but for the error of a search becomes 0."""
    return np.where(np.abs(place) < _SEARCH_ERROR * mesh.lengths, 0.0, place)


def place_of(feature: Features, mesh: Mesh) -> Real:
    """Of a table's first feature."""
    fills = feature.sides[:-1, 0] > mesh.lengths / 4
    return np.where(fills, np.nan, tidy_place(feature.point[:-1, 0], mesh))


def points_to_see(features: Features, squares: Real, level: float, mesh: Mesh) -> Real:
    """For each axis, the points at which the features still unseen have √Σ squares ≤ level."""
    points = np.zeros(mesh.dim)
    for axis in range(mesh.dim):
        own = np.flatnonzero(features.axis == axis)
        own = own[np.argsort(features.cell[own], kind="stable")]
        over = own[np.cumsum(squares[own]) > level**2]
        if len(over):
            points[axis] = np.floor(mesh.lengths[axis] / features.cell[over[0]]) + 1
    return points


def unseen_on(mesh: Mesh, features: Features, cells: float = 1) -> Features:
    """Those in space that are no wider than some cells."""
    return features[features.cell <= cells * np.append(mesh.spacing, -1)[features.axis]]


def _as_far_as_fed(defects: list[Real], found: Distributions, gain: float) -> list[Real]:
    """A source's defects build up no further than the source itself has built the field."""
    could_build = gain**2 * defects[-1].max(axis=1)
    shares = np.minimum(quotient(found.totals, could_build), 1.0)
    return [own * shares[:, None] for own in defects]


class Resolution:
    """Judges fields on one grid. `measure` is collective."""

    def __init__(self, fourier: Fourier, equation: Equation, feature_map: FeatureMap) -> None:
        self._fourier = fourier
        self._equation = equation
        self._mesh = mesh = fourier.grid.mesh
        self.unseen = unseen_on(mesh, feature_map.features)
        self.fine = unseen_on(mesh, feature_map.features, _NEAR_THE_GRID)
        self._products = Products(fourier.grid, equation)
        arrays = [v for v in equation.distinct_potentials if isinstance(v, ArrayPotential)]
        on_nodes = [all(v.has_nodes(mesh, axis) for v in arrays) for axis in range(mesh.dim)]
        between_nodes = np.append(np.logical_not(on_nodes), False)
        self._doubts = feature_map.doubts[between_nodes[feature_map.doubts.axis]]
        self._beyond_arrays = [
            (axis, fourier.grid.team.on_root(partial(array.unknown_heights, mesh, axis)))
            for array in arrays
            for axis in range(mesh.dim)
        ]

    def measure(
        self,
        field: Complex,
        found: Distributions,
        origin: Real,
        times: tuple[float, float],
        horizon: float,
        level: float,
        nonlinear: bool = True,
        references: Real | None = None,
    ) -> ResolutionErrors:
        """For the potential between two `times`, were it to act for `horizon`.

        Without `nonlinear`, that term is left out, which saves the time of a few stages. Each
        component's error is relative to its ∫|φ|², or to its entry in `references`.
        """
        mesh = self._mesh
        gain = horizon / self._equation.epsilon
        references = found.own_references if references is None else references
        by_component, rates, drifts = self._aliasing(
            field, found, origin, times, horizon, nonlinear
        )
        by_component /= np.sqrt(references)[:, None]
        rates /= references[:, None]
        drifts /= np.sqrt(references)[:, None]
        aliased = by_component.max(axis=0)
        doubt = 0.0
        if len(self._doubts):
            effects = self._effects(self._doubts, found, origin, references)
            doubt = gain * float(np.sqrt(effects.sum(axis=1).max()))
        for axis, heights in self._beyond_arrays:
            squares = np.array([part.marginals[axis] @ heights**2 for part in found.components])
            doubt = max(doubt, gain * float(np.sqrt(np.max(squares / references))))
        zeros = np.zeros(mesh.dim)
        if not len(self.unseen):
            return ResolutionErrors(
                aliased, zeros, zeros, zeros > 0, None, doubt, by_component, rates, drifts
            )
        unseen = self.unseen[(self.unseen.low[-1] <= times[1]) & (self.unseen.high[-1] >= times[0])]
        effects = gain**2 * self._effects(unseen, found, origin, references)
        hidden = np.array([np.bincount(unseen.axis, own, minlength=mesh.dim) for own in effects])
        squares = effects.max(axis=0)
        points = points_to_see(unseen, squares, level, mesh)
        worst = unseen[[np.argmax(squares)]] if points.any() else None
        stuck = points < 0
        rough = unseen[unseen.rough]
        nearby = [mass_nearby(rough, part, origin)[0] for part in found.components]
        touched = rough[np.max(nearby / references[:, None], axis=0) > (_TOUCHING * level) ** 2]
        if worst is not None and len(touched):
            stuck = np.isin(range(mesh.dim), touched.axis) & (points > mesh.points)
            # A jump that only the field's fringe has reached is judged by what its bulk will do.
            cell = mesh.lengths / ROUGH_POINTS[mesh.live_dim]
            phases = gain * touched.height * (cell * found.bandwidths(_BULK))[touched.axis]
            reach = 2 * worst.sides[:-1] + worst.high[:-1] - worst.low[:-1]
            at_fault = np.all(np.abs(touched.point - worst.point)[:-1] <= reach, axis=0)
            stuck &= (points > ROUGH_POINTS[mesh.live_dim]) | np.any(
                at_fault & (phases > 30 * level)
            )
        if stuck.any():  # the jump or the pole itself, to its last digit
            weights = self._effects(touched, found, origin, references).max(axis=0)
            weights /= touched.spacing**2
            worst = touched[[np.argmax(weights)]]
        return ResolutionErrors(
            aliased,
            np.sqrt(hidden.max(axis=0)),
            points,
            stuck,
            None if worst is None else place_of(worst, mesh),
            doubt,
            np.maximum(by_component, np.sqrt(hidden)),
            rates + hidden / horizon,
            drifts,
        )

    def _aliasing(
        self,
        field: Complex,
        found: Distributions,
        origin: Real,
        times: tuple[float, float],
        horizon: float,
        nonlinear: bool,
    ) -> tuple[Real, Real, Real]:
        """The L² error, its `rates` and its `drifts`, as `ResolutionErrors` has them."""
        equation = self._equation
        fourier = self._fourier
        kinetic = self._equation.dispersion
        t = times[1] - SHIFT * (times[1] - times[0])
        # A wave that the field makes of itself keeps in step only until the field disperses.
        bends = kinetic.bends(self._mesh.dim, math.sqrt(max(found.wavenumber_spread(), 0.0)))
        spreading = 8 * float(np.abs(bends).min()) / kinetic.epsilon
        own_horizon = 1 / max(1 / horizon, spreading)
        sources = []
        if equation.terms.local and nonlinear:
            product = partial(self._products.of_terms, origin, t)
            sources.append((local_defects(fourier, field, product), own_horizon))
        for term in equation.terms.whole_field:
            if nonlinear and term.is_homogeneous:
                defects = nonlocal_defects(fourier, field, term.at(t).on(fourier.grid))
                sources.append((defects, own_horizon))
        # A slope at a wall is a kink, and so is one at a face that the field crosses.
        if len(self.fine) or (nonlinear and (self._mesh.walls or equation.cutoff)):
            product = partial(self._products.of_spatial_terms, origin, t)
            sources.append((local_defects(fourier, field, product), horizon))
        if self._products.has_sources and (nonlinear or len(self.fine)):
            defects = local_defects(fourier, field, partial(self._products.of_sources, origin, t))
            sources.append((_as_far_as_fed(defects, found, horizon / kinetic.epsilon), horizon))
        errors, rates, drifts = np.zeros((3, len(field), self._mesh.dim))
        for defects, duration in sources:
            if equation.cutoff:  # what lands beyond it is projected away
                for axis in range(self._mesh.dim):
                    defects[axis] *= within(equation.cutoff, [self._mesh.wavenumbers(axis)])
            whole, adding_up = aliasing_errors(defects, found, kinetic, duration)
            errors += whole
            rates += adding_up**2 / duration
            drifts += adding_up / duration
        return errors, rates, drifts

    def _effects(
        self, features: Features, found: Distributions, origin: Real, references: Real
    ) -> Real:
        """By component and feature. Under a coupling, each may be fed from all the others."""
        fed = bool(self._equation.groups)
        sources = [found if fed else part for part in found.components]
        return (
            np.array([squared_effects(features, s, origin) for s in sources]) / references[:, None]
        )
