"""Which faces a field may cross, and how near it may come to the others."""

import numpy as np

from distnls._arrays import AXIS_NAMES, Flags
from distnls._bases.basis import MARGIN
from distnls._case.case import Case
from distnls._diagnostics.distributions import Distributions
from distnls._errors import InputError
from distnls._grids.resources import accuracy, warning_level
from distnls._mesh import Box
from distnls._physics.interfaces.term_sum import TermSum

_FILLS_THE_BOX = 0.1  # data with this much at the edges are taken as periodic on purpose
_AT_THE_FACE = 0.03  # of their root mean square: the least that they have at the face itself
_PERFECT_JOIN = 1e6  # a kink at the face would leave more than this part of it in the tail
_LEAST_MARGIN = 3  # points
_CLEAR = 10  # a thin margin starts this far under the level that is warned of
_FLAT = 0.03  # a background's density changes by less than this share towards the edge


def filled_axes(case: Case, found: Distributions) -> Flags:
    """Those along which any component goes on through the faces, as its image does at a wall."""
    filled = found.mesh.walled
    for part in found.components:
        if case.initial and part.total:
            filled |= _fills(part, accuracy(case))
    return filled & ~found.mesh.is_round


def _fills(part: Distributions, level: float) -> Flags:
    edges = part.edges(part.total)
    tails = part.tails(part.total)
    background = _is_flat(part) & (edges > np.maximum(level, 10 * tails))
    # Beside a face there may be a node, which only a perfect join tells from a packet's end.
    at_the_face = np.sqrt(
        [m.take([-1, 0, 1], mode="wrap").mean() / part.total for m in part.marginals]
    )
    height = at_the_face * np.sqrt(part.mesh.shape)  # over the root mean square
    joins = (at_the_face > _PERFECT_JOIN * tails) & (height > level)
    return np.asarray(background | joins | (edges > _FILLS_THE_BOX) & (height > _AT_THE_FACE))


def periodic_axes(case: Case, terms: TermSum, found: Distributions) -> Flags:
    """Those along which the field may cross the faces, by its data or by the terms."""
    filled = filled_axes(case, found)
    require_periodic_terms(terms, found.mesh.box, filled)
    return filled | terms.open_axes(found.mesh.box, case.dim)


def watched_margins(case: Case, found: Distributions) -> list[float]:
    """Data that start near a face, but clear of it, are watched in a thinner margin."""
    margins = [MARGIN] * case.dim
    if "box" in (case.grid.enlarge or ()):
        return margins
    level = warning_level(case.time.tolerance)
    references = found.own_references
    for axis, n in enumerate(found.mesh.shape):
        margin = MARGIN
        while margin * n >= _LEAST_MARGIN:
            edge = found.component_edges(references, [margin] * case.dim)[:, axis].max()
            if edge < level:
                margins[axis] = margin
            if edge < (level if margin == MARGIN else level / _CLEAR):
                break
            margin /= 2
    return margins


def require_periodic_terms(terms: TermSum, box: Box, filled: Flags) -> None:
    if terms.layer or not filled.any():
        return
    for term in terms:
        broken = filled & ~np.array(term.periodic_axes(box))
        if broken.any():
            raise InputError(term.not_periodic_text(AXIS_NAMES[int(broken.argmax())]))


def _is_flat(found: Distributions) -> Flags:
    """For each axis, whether the density is the same all through the outer fifth of the box."""
    outer = [
        m[np.abs(2 * np.arange(len(m)) / len(m) - 1) >= 1 - 2 * MARGIN] for m in found.marginals
    ]
    return np.array([np.ptp(m) < _FLAT * m.max() for m in outer])
