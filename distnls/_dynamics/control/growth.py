"""When a grid of our own choice grows, and to what."""

import math

import numpy as np

from distnls._case.case import Case
from distnls._dynamics.control.accounts.guard_state import EdgesAndTails, GuardState
from distnls._dynamics.control.accounts.ledger import Ledger
from distnls._dynamics.planning.plan import Plan
from distnls._grids.resolution import ResolutionErrors
from distnls._grids.resources import accuracy
from distnls._mesh import Mesh, fast_size

# A grid grows at these multiples of the wanted accuracy. The error that follows is about twice
# the level at the edges, but up to ten times that in the tail, where aliasing adds up.
_EDGE_SHARE = 2.0
_TAIL_SHARE = 0.4  # for that reason the least
_ALIASING_SHARE = 2.0  # it is an error already
_LEAST_GROWTH = 1.25  # of an axis: each growth compiles and plans anew
_KINK = 0.5  # of the boundary level: a tail under this may be its kink, which no points resolve
# Tolerances, for all the errors of the grid: just under what a calm run may have. With less, a box
# grows after waves that have already wrapped round, and gains no accuracy.
_BUDGET = 4.5
_EARLIEST = 0.1  # of those multiples, once the budget is spent
_CHEAP_POINTS = 4096  # on a line: a stage on fewer is mostly overhead
_FAINT_SEEDS = 1e-2  # of the tail's usual level, where points are cheap
_LEAST_TAIL = 1e-13  # a few digits above round-off
_ROUGH_TAIL = 3e-3  # what is asked of a field on a jump
_MOST_GROWTH = {1: 64, 2: 32, 3: 16}  # of the number of points, by dimension
# Of the points on an axis, for a jump. Its steps go as the spacing squared, and its error as h.
_ROUGH_GROWTH = {1: 8, 2: 4, 3: 2}
_UNTRUSTED = 4  # times less, for a field that is not to be trusted
_LEAST_LIMIT = 2**16  # points that cost little in any dimension
_SMOOTH_LIMIT = {1: 2**20, 2: 2**22, 3: 2**24}  # where more points are sure to end the need
_FOCUSING_LIMIT = {1: 2**16, 2: 2**20, 3: 2**23}  # where the steps shrink with the spacing squared


def _wanted_level(case: Case, guard_state: GuardState, ledger: Ledger) -> float:
    level = max(accuracy(case), guard_state.attainable)
    if guard_state.warnings:
        return level
    # Each growth leaves an error of about that level behind, and their sum has a limit.
    budget = _BUDGET * max(case.time.tolerance or 0, level)
    left = math.sqrt(max(budget**2 - ledger.grid_errors.total**2, 0.0))
    return min(max(left / 2, _EARLIEST * level), level)


def larger_mesh(
    plan: Plan,
    guard_state: GuardState,
    ledger: Ledger,
    mesh: Mesh,
    levels: EdgesAndTails,
    resolution_errors: ResolutionErrors,
    featured: bool,
) -> Mesh | None:
    """A mesh with more room on the axes that need it, within what the case allows.

    `featured` says that the potential has features near the size of a cell.
    """
    case = plan.case
    first = plan.mesh
    allowed = case.grid.enlarge or ()
    if not allowed:
        return None
    edges = levels.edges.max(axis=0)
    tails = levels.tails.max(axis=0)
    level = _wanted_level(case, guard_state, ledger)
    edge_level = level
    # A face cuts the field off with a kink, which stays when the box grows.
    kink = _KINK * max(edges.max(), guard_state.worst_edge)
    attempt = ledger.attempt
    if attempt.grid_level and mesh.size < attempt.most_points:
        # Fainter radiation is dear to follow, and seldom what grows.
        edge_level = min(level, max(attempt.grid_level, level / 10 ** (len(attempt.lost_at) - 1)))
        level = min(level, max(attempt.grid_level, kink))
    # An unresolved field sprays the whole box, so the spacing is mended first.
    widen = (edges > _EDGE_SHARE * edge_level) & (edges > tails)
    tail_level = max(_TAIL_SHARE * level, 3 * guard_state.attainable)
    if _has_cheap_points(plan, mesh):
        tail_level = max(_FAINT_SEEDS * tail_level, _LEAST_TAIL, 3 * guard_state.attainable, kink)
    if not attempt.grid_level:
        tail_level = max(tail_level, min(kink, accuracy(case)))
    unresolved = (tails > tail_level) | (resolution_errors.aliased > _ALIASING_SHARE * level)
    rough = resolution_errors.stuck
    refine = np.where(rough, tails > _ROUGH_TAIL, unresolved)
    modest = np.multiply(first.points, _ROUGH_GROWTH[mesh.live_dim])
    wanted = np.where(rough, np.minimum(resolution_errors.points, modest), resolution_errors.points)
    box = list(mesh.box)
    points = list(mesh.points)
    for axis in mesh.live_axes:
        unseen = wanted[axis] > points[axis]
        if widen[axis] and "box" in allowed:  # by whole cells, so that the old points stay points
            added = fast_size(_LEAST_GROWTH * points[axis]) - points[axis]
            (a, b) = box[axis]
            cell = float(mesh.spacing[axis])
            box[axis] = (a - added // 2 * cell, b + (added - added // 2) * cell)
            points[axis] += added
        if (refine[axis] or unseen) and "points" in allowed:
            points[axis] = fast_size(max(_LEAST_GROWTH * points[axis], wanted[axis]))
    larger = mesh.with_box(box, points)
    limit = most_points(plan, guard_state, mesh, bool(rough.any()), featured)
    return larger if larger != mesh and larger.size <= limit else None


def _has_cheap_points(plan: Plan, mesh: Mesh) -> bool:
    """Whether more would cost little, and hold seeds that a focusing pulse may amplify.

    A splitting's steps shorten with the spacing, and exponential ones do not.
    """
    is_short_line = mesh.dim == 1 and mesh.size <= _CHEAP_POINTS
    return (
        is_short_line and not plan.splits and plan.equation.is_analytic and not plan.equation.convex
    )


def most_points(
    plan: Plan, guard_state: GuardState, mesh: Mesh, rough: bool, featured: bool
) -> int:
    """To which a grid may grow from this mesh. `rough` says that the field is on a jump."""
    first = plan.mesh
    can_collapse = plan.equation.can_collapse(guard_state.peak)
    limit = max(_MOST_GROWTH[mesh.live_dim] * first.size, _LEAST_LIMIT)
    if "tolerance" in guard_state.warnings and not can_collapse:  # it may be all noise by now
        return _MOST_GROWTH[mesh.live_dim] * first.size // _UNTRUSTED
    if rough:
        return int(max(2 * first.size * _ROUGH_GROWTH[mesh.live_dim] ** mesh.live_dim, mesh.size))
    is_smooth = plan.equation.is_analytic and not mesh.walls  # which may make a kink
    if featured or (is_smooth and not can_collapse and not guard_state.warnings):
        return max(limit, _SMOOTH_LIMIT[mesh.live_dim])
    return max(limit, _FOCUSING_LIMIT[mesh.live_dim]) if can_collapse else limit
