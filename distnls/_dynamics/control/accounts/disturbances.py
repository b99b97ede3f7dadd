"""The grid's errors, given to the shadow so that the motion amplifies them like the true ones.

Each kind is a seeded disturbance, as large as the error, in the place or the band where it arises.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from distnls._arrays import Complex, Flags, Real, open_mesh, quotient, slabs
from distnls._diagnostics.distributions import Distributions, in_the_tail, near_the_faces
from distnls._dynamics.stepping.adaptive import AdaptiveMarcher
from distnls._parallel.grid import Grid

# The transforms' factors are rounded alike in every stage, so round-off adds up in step.
_SCATTERED_ROUNDING = 4e-16  # of the field, in a stage, all over the grid
_STAGES_IN_STEP = 1000  # for so long does that, before the field has another shape
_OWN_ROUNDING = 1e-16  # likewise in the field's own modes, where it adds up for good
_WITH_ITS_END = 1.01  # of a band of wavenumbers, whatever the round-off
_AIMED = 10  # such a push is along the mode that grows, where a random one spreads over many
_AT_REST = 0.25  # of a cell: a field that has moved further is pushed the other way
_MOST_DRIFT = 0.01  # of the tolerance
_WRAPPED_SHARE = 0.5  # of the boundary level: the rest has not reached the face
_WORTH_GIVING = 0.1  # of the squares that were given before; so disturbances grow ever rarer
_MOST_GIVEN = 2.0  # tolerances. More would hide the steps' own error, and is certain to warn
_LINEAR = 1e-3  # a larger disturbance, times Richardson's divisor, would change the motion


def scattered_rounding(stages: int) -> float:
    """The relative error that so many stages leave all over the grid."""
    return _SCATTERED_ROUNDING * math.sqrt(stages * min(stages, _STAGES_IN_STEP))


class Kind(IntEnum):
    ANYWHERE = 0  # round-off, and what the grid misses of the data
    RESOLVED = 1  # aliases and unseen features, among the field's own wavenumbers
    TAIL = 2  # what passes the top wavenumber
    EDGE = 3  # what wraps round


@dataclass
class GridErrors:
    """Squares of relative errors, by kind, component and axis. Plain values, for the checkpoint."""

    owed: list[list[list[float]]]  # to the shadow
    given: list[list[list[float]]]
    records: list[list[list[float]]]  # the highest levels on this grid
    withheld: list[float]  # by component: too large to give, and so counted as they are
    drifted: list[list[float]]  # the aliases so far, were they all in step; not squared
    drifted_until: float = 0.0
    resting_place: list[list[float]] | None = None  # the centre and the widths

    @classmethod
    def none(cls, components: int, dim: int) -> "GridErrors":
        zeros = np.zeros((len(Kind), components, dim))
        return cls(
            zeros.tolist(), zeros.tolist(), zeros.tolist(), [0.0] * components, zeros[0].tolist()
        )

    def add(self, kind: Kind, squares: Real | float) -> None:
        self.owed[kind] = np.add(self.owed[kind], squares).tolist()

    def add_leg(self, before: int, after: int, aliased: Real | float) -> None:
        """From the stages that were taken `before` it, to those `after`."""
        dim = len(self.owed[0][0])
        scattered = scattered_rounding(after) ** 2 - scattered_rounding(before) ** 2
        self.add(Kind.ANYWHERE, scattered / dim)
        self.add(Kind.RESOLVED, _OWN_ROUNDING**2 * (after**2 - before**2) / dim)
        self.add(Kind.RESOLVED, aliased)

    def add_drift(
        self, drifts: Real | float, found: Distributions, t: float, tolerance: float
    ) -> None:
        """While a soliton rests on the grid, its aliases stay in step, and push it like a lattice.

        They count only as far as it takes to show whether they grow.
        """
        if not np.any(drifts):  # they are not measured after every leg
            return
        place = np.array(found.centre_and_widths())
        moves = np.abs(place - (self.resting_place or place)) / found.mesh.spacing
        if self.resting_place and moves.max() < _AT_REST:
            pushes = np.multiply(drifts, _AIMED * (t - self.drifted_until))
            drifted = np.fmin(self.drifted + pushes, _MOST_DRIFT * tolerance)
            self.add(Kind.RESOLVED, np.maximum(drifted**2 - np.square(self.drifted), 0))
            self.drifted = drifted.tolist()
        else:
            self.resting_place = place.tolist()
        self.drifted_until = t

    def axes_short_of_points(self, least: float) -> Flags:
        """Those along which aliases and tails have added up to more than `least`."""
        squares = np.add(self.owed, self.given)[[Kind.RESOLVED, Kind.TAIL]]
        return np.asarray(squares.sum(axis=0).max(axis=0) > least**2)

    def add_levels(self, tails: Real, edges: Real) -> None:
        """What stays in the tail or at the edge is lost only once, so only a new record counts."""
        for kind, levels in ((Kind.TAIL, tails), (Kind.EDGE, _WRAPPED_SHARE * edges)):
            records = np.fmax(self.records[kind], levels**2)
            self.add(kind, records - self.records[kind])
            self.records[kind] = records.tolist()

    def forget_records(self) -> None:
        """On a new grid."""
        self.records = np.zeros_like(self.records).tolist()

    def hand_on(self, dropped: float) -> None:
        """To a new field, which has left behind that share of its mass."""
        self.forget_records()
        self.resting_place = None
        self.withheld = [square + dropped for square in self.withheld]

    @property
    def total(self) -> float:
        """Before any growth."""
        return math.sqrt(np.sum([self.owed, self.given], axis=(0, 1, 3)).max())

    @property
    def outstanding(self) -> Real:
        """Each component's error that the shadow does not hold."""
        return np.asarray(np.sqrt(self.withheld + np.sum(self.owed, axis=(0, 2))))

    def give(self, marcher: AdaptiveMarcher, found: Distributions, references: Real) -> None:
        """Disturb the shadow by what is owed, where that is worth a pass. Collective."""
        owed = np.array(self.owed)
        given = np.array(self.given)
        due = np.where(owed > _WORTH_GIVING * given, owed, 0.0)
        squared = float(due.sum(axis=(0, 2)).max())
        if not 0 < squared < math.inf:
            return
        self.owed = (owed - due).tolist()
        self.given = (given + due).tolist()
        most = min(_MOST_GIVEN * marcher.goal.tolerance, _LINEAR)
        # A little is always given, as later errors may grow where earlier ones did not.
        room = max(most**2 - marcher.clock.disturbed**2, 0.0) + (most / 100) ** 2
        # Each kind is cut down by itself: the smallest may be the one that grows.
        sizes = due.sum(axis=2, keepdims=True)
        taken = due * np.minimum(quotient(np.array(room), sizes), 1.0)
        self.withheld = (self.withheld + (due - taken).sum(axis=(0, 2))).tolist()
        masses = marcher.divisor**2 * taken * np.nan_to_num(references, posinf=0)[:, None]
        field, shadow = marcher.fields
        for j, part in enumerate(found.components):
            random = np.random.default_rng([marcher.clock.steps, j])
            if part.total:  # an empty component has no round-off
                _disturb(marcher.stepper.grid, shadow[j], field[j], part, masses[:, j], random)
        marcher.count_disturbance(math.sqrt(taken.sum(axis=(0, 2)).max()))


def _disturb(
    grid: Grid,
    shadow: Complex,
    field: Complex,
    found: Distributions,
    masses: Real,
    random: np.random.Generator,
) -> None:
    """Add white noise, and i·field times a real screen along each axis, which keeps the mass.

    `masses` are the ∫|·|² of those disturbances, by kind and axis.
    """
    screens = []
    phases = []
    for axis, (n, own) in enumerate(zip(grid.mesh.shape, grid.region, strict=True)):
        screens.append(1j * _screen(found, axis, masses[:, axis], random)[own])
        phases.append(np.exp(2j * np.pi * random.random(n))[own])
    phases[0] *= math.sqrt(masses[Kind.ANYWHERE].sum() / np.prod(grid.mesh.lengths))
    for rows in slabs(grid.shape):
        shadow[rows] += sum(open_mesh([screens[0][rows], *screens[1:]])) * field[rows]
        shadow[rows] += math.prod(open_mesh([phases[0][rows], *phases[1:]]))


def _screen(found: Distributions, axis: int, masses: Real, random: np.random.Generator) -> Real:
    basis = found.mesh.bases[axis]
    n = basis.count
    if n == 1:
        return np.zeros(1)
    wavenumbers = np.abs(found.mesh.wavenumbers(axis))
    noise = random.normal(size=n)
    top = max(_width_of_the_spectrum(found, axis), wavenumbers[1])
    bands = {Kind.RESOLVED: wavenumbers <= _WITH_ITS_END * top, Kind.TAIL: in_the_tail(basis)}
    shapes = {kind: basis.within(band, noise) for kind, band in bands.items() if masses[kind]}
    shapes[Kind.EDGE] = random.choice([-1.0, 1.0]) * near_the_faces(basis)
    screen = np.zeros(n)
    for kind, shape in shapes.items():
        mass = float(np.sum(shape**2 * found.marginals[axis]))
        # Where the field has gone from the edge since, its round-off is not to be blown up.
        if mass > _SCATTERED_ROUNDING**2 * found.total:
            screen += np.asarray(shape, float) * math.sqrt(masses[kind] / mass)
    return screen


def _width_of_the_spectrum(found: Distributions, axis: int) -> float:
    if not found.total:
        return 0.0
    wavenumbers = found.mesh.wavenumbers(axis)
    shares = found.spectra[axis] / found.total
    mean = 0.0 if found.mesh.bases[axis].stands else shares @ wavenumbers
    return 3 * math.sqrt(shares @ (wavenumbers - mean) ** 2)
