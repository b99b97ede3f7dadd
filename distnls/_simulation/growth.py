"""When a grid of our own choice grows, and to what."""

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.survey import Survey
from distnls._mesh import Mesh, fast_size
from distnls._planning.plan import Plan
from distnls._planning.resolution import Shortfall
from distnls._planning.resources import accuracy
from distnls._simulation.watch import Watch

# A grid grows at these multiples of the wanted accuracy. The error that follows is about twice
# the level at the edges, but up to ten times that in the tail, where aliasing adds up.
_EDGE_SHARE, _TAIL_SHARE, _ALIASING_SHARE = 2.0, 0.4, 2.0
_ROUGH_TAIL = 3e-3  # what is asked of a field on a jump
_MOST_GROWTH = {1: 64, 2: 32, 3: 16}  # of the number of points, by dimension
# Of the points on an axis, for a jump. Its steps go as the spacing squared, and its error as h.
_ROUGH_GROWTH = {1: 8, 2: 4, 3: 2}
_LEAST_LIMIT = 2**16
_SMOOTH_LIMIT = {1: 2**20, 2: 2**22, 3: 2**24}  # where more points are sure to end the need


def edge_levels(found: Survey, watch: Watch) -> Real:
    return np.where(watch.periodic, 0.0, found.edges(watch.reference))


def larger_mesh(
    plan: Plan, watch: Watch, found: Survey, shortfall: Shortfall, featured: bool
) -> Mesh | None:
    """A mesh with more room on the axes that need it, within what the case allows.

    `featured` says that the potential has features near the size of a cell.
    """
    case, first, law = plan.case, plan.mesh, plan.equation.nonlinearity
    can_collapse = plan.equation.can_collapse(watch.peak)
    mesh = found.mesh
    allowed = case.grid.enlarge or ()
    level = max(accuracy(case), watch.attainable)
    edges, tails = edge_levels(found, watch), found.tails(watch.reference)
    spread = found.wavenumber_spread()
    if not allowed or (can_collapse and spread > 30 * watch.spread and not featured):
        return None
    # An unresolved field sprays the whole box, so the spacing is mended first.
    widen = (edges > _EDGE_SHARE * level) & (edges > tails)
    unresolved = (tails > max(_TAIL_SHARE * level, 3 * watch.attainable)) | (
        shortfall.aliased > _ALIASING_SHARE * level
    )
    rough = shortfall.stuck
    refine = np.where(rough, tails > _ROUGH_TAIL, unresolved)
    modest = np.multiply(first.points, _ROUGH_GROWTH[mesh.dim])
    wanted = np.where(rough, np.minimum(shortfall.points, modest), shortfall.points)
    box, points = list(mesh.box), list(mesh.points)
    for axis in range(mesh.dim):
        unseen = wanted[axis] > points[axis]
        if widen[axis] and "box" in allowed:  # by whole cells, so that the old points stay points
            added = fast_size(1.25 * points[axis]) - points[axis]
            (a, b), cell = box[axis], float(mesh.spacing[axis])
            box[axis] = (a - added // 2 * cell, b + (added - added // 2) * cell)
            points[axis] += added
        if (refine[axis] or unseen) and "points" in allowed:
            points[axis] = fast_size(max(1.25 * points[axis], wanted[axis]))
    larger = Mesh(tuple(box), tuple(points))
    limit = max(_MOST_GROWTH[mesh.dim] * first.size, _LEAST_LIMIT)
    analytic = law.analytic and not can_collapse
    if rough.any():
        limit = max(2 * int(modest.prod()), mesh.size)
    elif featured or (analytic and not watch.warnings):
        limit = max(limit, _SMOOTH_LIMIT[mesh.dim])
    return larger if larger != mesh and larger.size <= limit else None
