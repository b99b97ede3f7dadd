"""A case's state on a given grid, or on the points that it needs."""

from dataclasses import replace

import numpy as np

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._grids.resolution import ROUGH_POINTS
from distnls._grids.resources import accuracy, affordable
from distnls._grids.symmetry.meshes import symmetry_of
from distnls._mesh import INTERIOR, Mesh, fast_size
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._states.search.judged_state import TrappedState
from distnls._states.search.steady_trap import trap_for
from distnls._states.search.trap import Trap

_MOST_STRIKES = {1: 8, 2: 4, 3: 3}  # grids in a row on which a guess is lost
_TAIL_ROUND_OFF = 1e-10  # of the L² norm: a smaller tail that has stopped falling is noise
_MARGIN = 10  # the tails are brought this far under the accuracy, as they only estimate the error
_REFINEMENT = 1.5  # times the points, along an axis that is too coarse
# Likewise, as aimed by the spectrum's fall. Past √2, the next fast size may be twice as large.
_AIMED_REFINEMENTS = (1.1, 1.4)
_MOST_POINTS_UNAIMED = 2**13  # on so few, spare points cost less than another grid
_FAR_COARSER = 50  # an axis waits while another misses so many times more, and blurs its tail
_AIM = 2  # times under the level, as a spectrum's fall slows
_INNER_BAND = 0.6  # of the top wavenumber: the fall is measured from there to the tail
_LARGEST_REFINEMENT = 8  # likewise, where a feature or a wave asks for more
_LEAST_PROGRESS = 2.5  # a tail that one refinement lowers by less falls only as a kink's does
_PLAIN_TAIL_MARGIN = 10  # φ's own tail may be this many times the covariant one's level
_ALIASING_MARGIN = 3  # likewise, the error from the potential's aliasing


def state_on(case: Case, fourier: Fourier, trap: Trap | None = None) -> TrappedState:
    grid = fourier.grid
    own = replace(grid.mesh, symmetry=symmetry_of(case, of_the_state=True))
    if own != grid.mesh:  # `initial.factor` adds a charge
        with Grid(grid.team, own) as other:
            return state_on(case, Fourier(other), trap)
    if trap is None:
        trap = trap_for(case, grid.team, grid.mesh.box)
    elif trap.box != grid.mesh.box:
        trap = type(trap)(case, grid.team, grid.mesh.box)
    state = trap.solve(fourier, None, search=True)
    trap.require_usable(state)
    return state


def refined_state(case: Case, team: Team, trap: Trap | None = None) -> TrappedState:
    """On the fewest points that resolve it, and that leave no rival in doubt."""
    trap = trap or trap_for(case, team, case.grid.box or ())
    state = None
    mesh = trap.first_mesh()
    before = np.full(case.dim, np.inf)
    strikes = 0
    while True:
        # An array's own points are kept if they will do, so that the state has its shape.
        level = accuracy(case) if mesh == trap.equation.mesh_of_arrays else accuracy(case) / _MARGIN
        with Grid(team, mesh) as grid:
            fourier = Fourier(grid)
            state = trap.solve(fourier, None if strikes else state, search=False, level=level)
            strikes = strikes + 1 if trap.is_lost(state) else 0
            finer = _finer_mesh(state, before, level)
            gives_up = strikes == _MOST_STRIKES[case.dim]
            if finer == mesh or not affordable(case, finer, team) or gives_up:
                best = state.search.best
                state = trap.search_beside(fourier, state)
                if state.search.best is not best:
                    before = np.full(case.dim, np.inf)
                finer = _finer_mesh(state, before, level)
        if finer == mesh or not affordable(case, finer, team) or gives_up:
            trap.require_usable(state)
            return state
        before = np.where(np.greater(finer.points, mesh.points), state.missed, before)
        mesh = finer


def _finer_mesh(state: TrappedState, before: Real, level: float) -> Mesh:
    mesh = state.mesh
    missed = state.missed
    resolution_errors = state.resolution_errors
    # A state that the boundary cuts off has a kink there, which no grid removes.
    cut_off = state.edges > missed
    cut_off |= mesh.walled & np.greater(
        mesh.points, ROUGH_POINTS[mesh.live_dim]
    )  # as at a wall's kink
    stalled = (missed > before / _LEAST_PROGRESS) & (cut_off | (missed < _TAIL_ROUND_OFF))
    rival = len(state.search.minima) > 1 and state.has_blurred_rival
    tails = np.maximum(state.tails, np.where(cut_off, 0, state.plain_tails / _PLAIN_TAIL_MARGIN))
    coarse = (tails > level) | (resolution_errors.aliased > _ALIASING_MARGIN * level)
    refine = (coarse & ~stalled) | rival
    # A state that is far from resolved says little about where its tails will be.
    asked = np.max(
        [resolution_errors.points, state.points_for_wells, state.points_for_waves], axis=0
    )
    seen = np.minimum(asked, np.multiply(_LARGEST_REFINEMENT, mesh.points))
    factors = np.full(mesh.dim, _REFINEMENT)
    waits = np.zeros(mesh.dim, dtype=bool)
    if mesh.size > _MOST_POINTS_UNAIMED and not rival:
        excess = np.maximum(tails, resolution_errors.aliased / _ALIASING_MARGIN) / level
        factors = np.clip(_aimed_factors(state, excess), *_AIMED_REFINEMENTS)
        worst = np.max(excess * (refine & ~resolution_errors.stuck))
        waits = (worst > _FAR_COARSER) & (excess < worst / _FAR_COARSER)
    wanted = np.maximum(np.where(refine, factors * mesh.points, 0), seen) * ~waits
    wanted = np.where(
        resolution_errors.stuck, np.minimum(wanted, ROUGH_POINTS[mesh.live_dim]), wanted
    )
    points = [fast_size(m) if m > n else n for m, n in zip(wanted, mesh.points, strict=True)]
    return mesh.with_points(points)


def _aimed_factors(state: TrappedState, excess: Real) -> Real:
    """Of the points, that lower each axis's tail `excess` times if it keeps falling as it does."""
    factors = np.full(state.mesh.dim, np.inf)
    for axis, top in enumerate(state.mesh.top_wavenumbers):
        k = np.abs(state.mesh.wavenumbers(axis)) / top
        power = np.array([part.spectra[axis] for part in state.found.components if part.total > 0])
        inner, outer = (power[:, k >= edge].sum(axis=1) for edge in (_INNER_BAND, INTERIOR))
        if outer.all() and (inner > outer).all() and excess[axis] > 1:
            rate = np.log(inner / outer).min() / 2 / (INTERIOR - _INNER_BAND)
            factors[axis] = 1 + np.log(_AIM * excess[axis]) / rate / INTERIOR
    return factors
