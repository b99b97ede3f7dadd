"""The many local minima in a magnetic field, sought on a coarse grid.

Where that grid is small, each rank takes starts of its own. The result does not depend on who does.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Flags, Region
from distnls._diagnostics.distributions import Distributions, distributions_of
from distnls._mesh import Box, Gauge, Mesh, fast_size, process_grid
from distnls._parallel.grid import Grid
from distnls._parallel.resample import resample
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import Equation
from distnls._physics.gauges import lab_gauge
from distnls._states.energy.functional import Functional
from distnls._states.search.minima import least_energy
from distnls._states.solvers.descent import minimise
from distnls._states.solvers.needless import behind, fall_to_come
from distnls._states.starts.vortices import VortexStarts

_TAIL = 1.5e-3  # of the L² norm: the coarse grid may miss this, as the energy errs by its square
_EDGE = 1e-4  # likewise, what its box may cut off
_RESIDUAL = 1e-4  # the energy is then good to under the next, even along soft modes
_SAME_ENERGY = 1e-5  # of the state's own energies: a coarse grid pins a lattice by this much
_ITERATIONS = 500  # a start that needs more is ranked as it stands
_COUNTS = 8  # numbers of vortices in the first round, over the likely range
_PACEMAKERS = 4  # of those starts go first, so that the others have an energy to beat
_FIRST_SEEDS = 2  # lattices for each of them
_RANDOM_STARTS = 4  # in the first round, for arrangements that are no lattice
_LATER_SEEDS = 4  # for each number next to the best, in later rounds: one for each kind of centre
_ROUNDS = 4  # it bounds the cost. A lowest energy that was reached only once is warned of
_FEW_MINIMA = 3  # with fewer different energies, one round will do
_MOST_KEPT = 6  # fields, for the fine grid: as many as a note lists
_MOST_POINTS_ALONE = 2**18  # up to 4 MB a field: each rank can hold its own
_MOST_POINTS = 2**23  # the coarse grid grows no further, as every start runs on it
_SIZING_RESIDUAL = 1e-3  # of the descent that sizes the coarse grid, which needs only the cores
_SIZING_ITERATIONS = 60  # likewise
_FAR_TOO_COARSE = 10 * _TAIL  # with such a tail the spacing shrinks by the larger factor
_LARGE_REFINEMENT = 1.5  # as for any state
_SMALL_REFINEMENT = 1.2  # near the goal, so that the many starts get no more points than they need


class VortexSeed(NamedTuple):
    vortices: int | None  # None for a start at random
    seed: int


@dataclass(frozen=True)
class Candidate:
    """`field` is whole if a rank found it alone, and otherwise this rank's block."""

    start: VortexSeed
    energy: float
    size: float  # of its kinetic and nonlinear energies
    slack: float  # by which its energy may yet fall, if it was dropped
    field: Complex | None


@dataclass(frozen=True)
class Scouted:
    mesh: Mesh
    gauge: Gauge | None
    candidates: list[Candidate]  # one for each energy, the lowest first
    starts: int
    hits: int  # of the starts that reached the lowest

    def on(self, grid: Grid, candidate: Candidate) -> Complex:
        def read(region: Region) -> Complex:
            field = candidate.field
            assert field is not None
            return field[:, *region] if field.shape[1:] == self.mesh.points else field

        return resample(self.mesh, read, grid, gauge=self.gauge)[0]


def scouted(equation: Equation, masses: Sequence[float], first: Mesh, team: Team) -> Scouted:
    """Collective. Rounds of starts are added until two have reached the lowest energy."""
    mesh = _coarse_mesh(equation, masses, first, team)
    alone = mesh.size <= _MOST_POINTS_ALONE
    found: list[Candidate] = []
    with Grid(Team.alone() if alone else team, mesh) as grid:
        with team.agreed() if alone else nullcontext():
            energy = Functional(Fourier(grid), equation, masses)
            starts = VortexStarts(energy, _cloud(energy))
        counts = starts.counts(_COUNTS)
        planned = [VortexSeed(count, seed) for count in counts for seed in range(_FIRST_SEEDS)]
        planned += [VortexSeed(None, seed) for seed in range(_RANDOM_STARTS)]
        for turn in range(1, _ROUNDS + 1):
            if turn == 1:
                pacemakers = planned[1 :: len(planned) // _PACEMAKERS][:_PACEMAKERS]
                found = _with_more(found, energy, starts, pacemakers, team)
                planned = [start for start in planned if start not in pacemakers]
            found = _with_more(found, energy, starts, planned, team)
            lowest = _distinct(found)[:_MOST_KEPT]
            found = [c if any(c is d for d in lowest) else replace(c, field=None) for c in found]
            hits = sum(c.energy - found[0].energy < _SAME_ENERGY * c.size for c in found)
            if hits > 1 and (turn > 1 or len(lowest) < _FEW_MINIMA):
                break
            best = next(c.start.vortices for c in found if c.start.vortices is not None)
            near = [count for count in (best - 1, best, best + 1) if count >= 0]
            seeds = range(_LATER_SEEDS * turn, _LATER_SEEDS * (turn + 1))
            planned = [VortexSeed(count, seed) for count in near for seed in seeds]
    return Scouted(mesh, energy.fourier.gauge, lowest, len(found), hits)


def _with_more(
    found: list[Candidate],
    energy: Functional,
    starts: VortexStarts,
    planned: list[VortexSeed],
    team: Team,
) -> list[Candidate]:
    """The lowest first."""
    best = found[0] if found else None
    if energy.grid.team.size < team.size:
        with team.agreed():
            own = [_tried(energy, starts, s, best) for s in planned[team.rank :: team.size]]
        more = [candidate for share in team.collect(own) for candidate in share]
    else:
        more = [_tried(energy, starts, start, best) for start in planned]
    return sorted(found + more, key=lambda c: (c.energy, c.start.vortices or 0, c.start.seed))


def _tried(
    energy: Functional, starts: VortexStarts, start: VortexSeed, best: Candidate | None
) -> Candidate:
    count, seed = start
    field = starts.at_random(seed) if count is None else starts.lattice(count, seed)
    loses = behind(best.energy, _SAME_ENERGY * best.size, _ITERATIONS) if best else None
    state = minimise(energy, field, _RESIDUAL, _ITERATIONS, loses)
    slack = 0.0 if state.settled else fall_to_come(state.history["energy"].tolist(), _ITERATIONS)
    return Candidate(start, state.energy, state.scale * energy.masses.total, slack, state.field)


def _distinct(found: list[Candidate]) -> list[Candidate]:
    kept = found[:1]
    for candidate in found:
        apart = candidate.energy - kept[-1].energy > _SAME_ENERGY * candidate.size + candidate.slack
        if apart and candidate.field is not None:
            kept.append(candidate)
    return kept


def _cloud(energy: Functional) -> Complex:
    without = energy.equation.without(energy.equation.terms.gauge_term)
    return least_energy(
        Functional(energy.fourier, without, energy.masses.given.tolist())
    ).best.field


def _coarse_mesh(equation: Equation, masses: Sequence[float], mesh: Mesh, team: Team) -> Mesh:
    """It resolves a state with a likely number of vortices, in a box that just holds it."""
    while True:
        with Grid(team, mesh) as grid:
            energy = Functional(Fourier(grid), equation, masses)
            cloud = _cloud(energy)
            starts = VortexStarts(energy, cloud)
            start = starts.lattice(starts.counts(3)[-1], seed=0)
            rough = minimise(energy, start, _SIZING_RESIDUAL, _SIZING_ITERATIONS)
            found = distributions_of(energy.fourier, rough.field)
            box = _box_round([found, distributions_of(energy.fourier.plain, cloud)])
        tails = found.tails(found.total)
        coarse = tails > np.maximum(_TAIL, found.edges(found.total) * ~_wraps(equation, mesh.box))
        factors = np.where(tails > _FAR_TOO_COARSE, _LARGE_REFINEMENT, _SMALL_REFINEMENT)
        spacing = mesh.spacing / np.where(coarse, factors, 1)
        box = mesh.box if coarse.any() or equation.terms.is_periodic else box
        points = tuple(map(fast_size, np.ptp(box, axis=1) / spacing))
        while process_grid(points, team.size) is None and np.prod(points) > _MOST_POINTS_ALONE:
            points = tuple(fast_size(n + 1) if n == min(points) else n for n in points)
        if np.prod(points) > _MOST_POINTS:
            return mesh
        mesh = Mesh(box, points)
        if not coarse.any():
            return mesh


def _wraps(equation: Equation, box: Box) -> Flags:
    gauge = lab_gauge(equation.terms.gauge_term, box)
    return np.array(gauge.wraps if gauge else [True] * len(box))


def _box_round(distributions: list[Distributions]) -> Box:
    mesh = distributions[0].mesh
    box = []
    for axis, (low, high) in enumerate(mesh.box):
        shares = sum(found.marginals[axis] / found.total for found in distributions)
        held = mesh.coordinates(axis)[np.asarray(shares) > _EDGE**2]
        margin = mesh.spacing[axis]
        box.append((float(max(held[0] - margin, low)), float(min(held[-1] + margin, high))))
    return tuple(box)
