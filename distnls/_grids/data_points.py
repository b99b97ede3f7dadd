"""The points that formulas and files need."""

from collections.abc import Callable

import numpy as np

from distnls._arrays import Flags, Real
from distnls._case.case import Case
from distnls._diagnostics.distributions import distributions_of
from distnls._features.features import Features
from distnls._grids.data_files import open_file
from distnls._grids.first_data import Start
from distnls._grids.periodicity import filled_axes
from distnls._grids.resolution import ROUGH_POINTS
from distnls._grids.resources import UNUSABLE, accuracy, affordable, takes_exponential_steps
from distnls._grids.sampling import DataFormulas, sampled
from distnls._mesh import INTERIOR, Mesh, fast_size
from distnls._parallel.gauged import gauged
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import further_terms, gauge_term_of
from distnls._physics.gauges import lab_gauge
from distnls._physics.scales import own_length
from distnls._physics.terms.dispersion.stated import dispersion_of
from distnls._storage.reader import StoredSnapshot

_NEAR_ROUND_OFF = 1e-11  # of the data: what is missed below this may not fall further
_REFINEMENT = 1.5  # of an axis, from one try to the next
_SPECTRAL_FALL = 2.5  # of what is missed, in such a try; at a kink it falls by less
_SEEDLESS = 1e-13  # of the data: what a grid misses below this is the round-off of their formula
_A_SEED_IS_FOUND = 10  # if what is missed falls so much at once; at a kink it falls by 2
_CHEAP_POINTS = {1: 2**10, 2: 0, 3: 0}  # a run on these takes less time than its start
_CHEAP_EXPONENTIAL_POINTS = 2**12  # on a line
_FIRST_TRIES = 16  # times fewer points than may be had: on those a background is refined anyway
_POINTS_FOR_SEEDS = {1: 2**14, 2: 2**18, 3: 2**21}  # where a seed may grow


def points_for_formulas(
    case: Case, team: Team, mesh: Mesh, base: Callable[[Fourier], Start | None]
) -> tuple[int, ...]:
    """From `mesh` on. `base` gives the field that the formulas multiply."""
    level = accuracy(case) / 10
    features = team.on_root(lambda: DataFormulas(case).features())
    before = np.full(case.dim, np.inf)
    while True:
        start, missed, _ = _tried(case, team, mesh, features, base)
        at_the_seam = start.seam is not None and start.seam.misfit > missed / 3
        slow = (missed > before / _SPECTRAL_FALL) & (
            start.rough | at_the_seam | (missed < _NEAR_ROUND_OFF)
        )
        # At a kink, what is missed goes as h^1.5. That is followed only if it ends in time.
        ends = missed * (np.divide(mesh.points, ROUGH_POINTS[mesh.live_dim])) ** 1.5 < 3 * level
        worth = (missed > UNUSABLE / 2) | (ends & (missed > max(3 * level, _NEAR_ROUND_OFF)))
        refine = np.where(slow, worth, missed > level)
        finer = _refined(mesh, refine, np.zeros(case.dim) if start.rough else start.points)
        if finer == mesh or not affordable(case, finer, team):
            return mesh.points
        mesh = finer
        before = np.where(refine, missed, before)


def points_for_seeds(case: Case, team: Team, mesh: Mesh) -> tuple[int, ...]:
    """Those that hold `initial.formula` to round-off, where that is cheap or may matter.

    A gain, or a background's instability, can make the whole field of the faintest part of it.
    """
    features = team.on_root(lambda: DataFormulas(case).features())
    fewest = mesh
    least = np.inf
    while True:
        start, _, filled = _tried(case, team, mesh, features, lambda _fourier: None)
        if start.missed.max() < least / _A_SEED_IS_FOUND or start.missed.max() < _SEEDLESS:
            fewest = mesh
        least = min(least, start.missed.max())
        most = _CHEAP_POINTS[case.dim]
        if case.dim == 1 and takes_exponential_steps(case):  # which finer points do not shorten
            most = _CHEAP_EXPONENTIAL_POINTS
        if filled.any() or further_terms(case).changing_mass or _is_complex(case):
            most = _POINTS_FOR_SEEDS[case.dim]
        floor = np.full(case.dim, _SEEDLESS)
        # A seed that is too short for the grid looks like a kink at the seam, until it is found.
        if start.seam is not None and not (filled.any() and mesh.size * _FIRST_TRIES < most):
            floor = np.maximum(floor, 3 * start.seam.misfit)
        finer = _refined(mesh, start.missed > floor, np.zeros(case.dim))
        if finer == mesh or finer.size > most or start.rough or not affordable(case, finer, team):
            return fewest.points
        mesh = finer


def _is_complex(case: Case) -> bool:
    return not dispersion_of(case, own_length(case)).is_hermitian


def _tried(
    case: Case,
    team: Team,
    mesh: Mesh,
    features: list[Features],
    base: Callable[[Fourier], Start | None],
) -> tuple[Start, Real, Flags]:
    """The data on a mesh; what that misses of them along each axis; and the axes that they fill."""
    with Grid(team, mesh) as grid:
        fourier = gauged(Fourier(grid), lab_gauge(gauge_term_of(case), mesh.box))
        start = sampled(case, fourier, features, base(fourier))
        # In a vector potential φ itself is resolved too, so that snapshots can be interpolated.
        distributions = [
            distributions_of(f, start.field) for f in dict.fromkeys([fourier, fourier.plain])
        ]
    if not 0 < distributions[0].total < np.inf:
        return start, start.missed, np.zeros(case.dim, dtype=bool)
    # A wave among the top wavenumbers is held exactly, but the guards would not have it there.
    tails = np.max([s.component_tails(s.own_references) for s in distributions], axis=(0, 1))
    missed = np.maximum(start.missed, tails / 4)
    is_cut = mesh.is_round & (distributions[0].edges(distributions[0].total) > UNUSABLE)
    if start.seam:  # no points mend a jump at the rim
        missed[is_cut & (start.seam.misfit > missed / 3)] = 0
    return start, missed, filled_axes(case, distributions[0])


def _refined(mesh: Mesh, axes: Flags, least: Real) -> Mesh:
    """Along those axes, and wherever it has under the `least` points."""
    points = [
        fast_size(max(_REFINEMENT * n, wanted)) if more or wanted > n else n
        for n, more, wanted in zip(mesh.points, axes, least, strict=True)
    ]
    return mesh.with_points(points)


def points_for_file(case: Case, level: float) -> tuple[int, ...]:
    source = open_file(case)
    lengths = np.ptp(case.grid.box or (), axis=1)
    if isinstance(source, list):
        top = np.full(
            case.dim, max(r.bandwidth(level) for r in source) / case.equation.epsilon / INTERIOR
        )
    elif isinstance(source, StoredSnapshot):
        top = source.own_mesh.top_wavenumbers
    else:
        _, mesh, carrier = source
        if mesh.box == case.grid.box and not carrier.any():
            return mesh.points
        top = mesh.top_wavenumbers + np.abs(carrier)
    return tuple(map(fast_size, lengths * top / np.pi))
