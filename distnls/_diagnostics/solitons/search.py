"""Seek the solitons that are not where they were expected, and tell which is which."""

import math
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Indices, Real, densities, slabs
from distnls._diagnostics.bumps import window_about
from distnls._diagnostics.patch import Patch
from distnls._diagnostics.solitons.descent import Fit, descend
from distnls._diagnostics.solitons.model import Modulated, SolitonModel
from distnls._diagnostics.solitons.neighbours import CORE_LEVEL
from distnls._parallel.grid import Grid

_SPARE_SUMMITS = 2  # that may prove to be no soliton, before the search gives up
_SAME_HEIGHT = 1e-9  # relative: of summits that differ by less, the first in the grid is taken
_CLEARER = 4  # so many times farther than its own must a soliton be from any other's expectation
_HOPEFUL = 1.5  # the same for a rough start, which is otherwise not worth a fit
_TELLING = 0.05  # of the greater of two squared distances: with less, the other is left out
_LIKE_MASSES = 0.1  # in their logarithms: a smaller difference tells no solitons apart
_LIKE_MIXTURES = 0.5  # the least overlap of two sets of components' shares
_FRAGMENT = 0.2  # of a soliton's mass: less is not that soliton, unless a term takes mass


class Expected(NamedTuple):
    soliton: Modulated
    unseen: float  # the time since its last fit


class _Summit(NamedTuple):
    position: Real  # in lab coordinates
    momentum: Real
    shares: Real  # of the components
    bulk: float  # the density there, times the half widths at half of it
    half_widths: Real


def search(
    model: SolitonModel, patch: Patch, lost: dict[int, Expected], found: dict[int, Fit]
) -> dict[int, Fit]:
    """Fit the highest summits of what the `found` ones leave, one at a time. Collective."""
    grid = patch.fourier.grid
    lost = dict(lost)
    fits = dict(found)
    rest = patch._replace(field=grid.new_field(len(patch.field)))
    if found:
        descend(model, patch, {index: fit.soliton for index, fit in found.items()})
    np.copyto(rest.field, patch.work if found else patch.field)
    failures = 0
    spent = 0  # lost solitons that lie in such lumps
    while len(lost) > spent and failures <= _SPARE_SUMMITS:
        summit = grid.team.share(_highest_summit(model, rest, max(model.cores[list(lost)])))
        if summit is None:
            break
        starts = _starts(model, summit, lost)
        if twins := _twins(model, starts, fits):
            fits = {index: fit for index, fit in fits.items() if index not in twins}
            spent += 1
            _blank(rest, summit, max(model.cores[list(twins)]))
        elif named := _fitted(model, rest, starts, lost):
            fits |= named
            del lost[next(iter(named))]
            np.copyto(rest.field, rest.work)
        else:
            failures += 1
            _blank(rest, summit, min(model.cores[list(lost)]))
    return fits


def _blank(patch: Patch, summit: _Summit, core: float) -> None:
    centre = summit.position - patch.placement.origin
    reach = max(2 * summit.half_widths.max(), core)
    patch.field[:, *window_about(patch.fourier.grid.axes, centre, reach)] = 0


def _twins(model: SolitonModel, starts: dict[int, Modulated], fits: dict[int, Fit]) -> set[int]:
    """The fits that a summit of like size overlaps. They and it are lobes of one lump."""
    if not starts:
        return set()
    index, start = next(iter(starts.items()))
    rivals = {
        j: fit.soliton for j, fit in fits.items() if start.mass > _FRAGMENT * fit.soliton.mass
    }
    pairs = model.confused(rivals | {index: start}, CORE_LEVEL).tolist()
    return {j for pair in pairs if index in pair for j in pair} - {index}


def _fitted(
    model: SolitonModel, patch: Patch, starts: dict[int, Modulated], lost: dict[int, Expected]
) -> dict[int, Fit]:
    """The one fit at a summit, by its soliton's number; or none."""
    rivals = {index: lost[index] for index in starts}
    if not rivals:
        return {}
    index = min(rivals, key=lambda j: _distances(model, j, starts[j], rivals[j]).sum())
    if _owner(model, starts[index], rivals, _HOPEFUL) is None:
        return {}
    fits = descend(model, patch, {index: starts[index]})[0]
    owner = _owner(model, fits[index].soliton, rivals, _CLEARER) if fits else None
    if owner is None:
        return {}
    return fits if owner == index else descend(model, patch, {owner: fits[index].soliton})[0]


def _owner(
    model: SolitonModel, soliton: Modulated, rivals: dict[int, Expected], margin: float
) -> int | None:
    """The one whose mass it has; and of like masses, the one whose course it keeps."""
    if model.keeps_mass:
        gaps = {j: abs(math.log(soliton.mass / own.soliton.mass)) for j, own in rivals.items()}
        widest = margin * min(gaps.values()) + _LIKE_MASSES
        rivals = {
            j: own
            for j, own in rivals.items()
            if gaps[j] < widest and soliton.mass > _FRAGMENT * own.soliton.mass
        }
    distances = {j: _distances(model, j, soliton, own) for j, own in rivals.items()}
    ranked = sorted(distances, key=lambda j: distances[j].sum())
    if len(ranked) < 2:
        return ranked[0] if ranked else None
    best, second = ranked[:2]
    # Where the two were expected at one velocity, say, a change of it is evidence for neither.
    apart = _distances(model, best, rivals[second].soliton, rivals[best])
    telling = apart >= _TELLING * apart.max()
    return best if distances[second] @ telling > margin * distances[best] @ telling else None


def _distances(model: SolitonModel, index: int, soliton: Modulated, expected: Expected) -> Real:
    """Squared, in position and in velocity, against what a collision could have changed."""
    band = model.bands[index]
    reach = model.cores[index] + band * expected.unseen
    shift = (soliton.position - expected.soliton.position) / reach
    kick = (soliton.velocity - expected.soliton.velocity) / band
    return np.array([shift @ shift, kick @ kick])


def _starts(
    model: SolitonModel, summit: _Summit, lost: dict[int, Expected]
) -> dict[int, Modulated]:
    """For each soliton that has the summit's components."""
    overlaps = np.sqrt(model.orbits.particles.shares * summit.shares).sum(axis=1) ** 2
    return {j: _start(model, j, summit) for j in lost if overlaps[j] > _LIKE_MIXTURES}


def _start(model: SolitonModel, index: int, summit: _Summit) -> Modulated:
    """With the mass of a soliton of that kind, stretched to the summit's height and widths."""
    state = model.states[index]
    rho = np.sum([component.values**2 for component in state.components], axis=0)
    half_width = model.epsilon * state.components[0].spacing * _half_way(rho)
    bulk = rho[0] * half_width ** len(summit.position)
    inertia = summit.shares @ state.particle_masses
    return Modulated(
        summit.position, summit.momentum / inertia, model.masses[index] * summit.bulk / bulk
    )


def _highest_summit(model: SolitonModel, patch: Patch, reach: float) -> _Summit | None:
    """From the lines through the highest point. None if the density does not fall along them."""
    grid = patch.fourier.grid
    mesh = grid.mesh
    point = _highest_point(grid, patch.field)
    centre = np.zeros(mesh.dim)
    half_widths = np.zeros(mesh.dim)
    momentum = patch.placement.momentum.copy()
    for axis in (*range(mesh.dim), *range(mesh.dim)):  # twice: a flat top's summit is off centre
        spacing = mesh.spacing[axis]
        line = _line_through(patch, point, axis, math.ceil(reach / spacing))
        if line is None:
            return None
        values, first, before, after = line
        middle = point[axis] + (after - before) / 2
        centre[axis] = mesh.box[axis][0] + middle * spacing
        half_widths[axis] = (after + before) / 2 * spacing
        low = max(point[axis] - math.ceil(before) - first, 0)
        body = values[:, low : point[axis] + math.ceil(after) + 1 - first]
        turn = np.angle(np.vdot(body[:, :-1], body[:, 1:]))
        momentum[axis] = patch.placement.momentum[axis] + model.epsilon * turn / spacing
        point[axis] = round(middle)
        rho = densities(values[:, point[axis] - first])
    bulk = float(rho.sum() * half_widths.prod())
    if not bulk > 0:
        return None
    return _Summit(centre + patch.placement.origin, momentum, rho / rho.sum(), bulk, half_widths)


def _highest_point(grid: Grid, field: Complex) -> Indices:
    tops = [
        (densities(field[:, rows]).sum(axis=0).max(initial=0), rows) for rows in slabs(grid.shape)
    ]
    level = (1 - _SAME_HEIGHT) * grid.team.max(max((top for top, _ in tops), default=0.0))
    own = []
    for top, rows in tops:
        if top >= level:
            place = np.argwhere(densities(field[:, rows]).sum(axis=0) >= level)[0]
            own = [(place + [part.start for part in grid.region_of(rows)]).tolist()]
            break
    return np.array(min(place for places in grid.team.collect(own) for place in places))


def _line_through(
    patch: Patch, point: Indices, axis: int, count: int
) -> tuple[Complex, int, float, float] | None:
    """Values along an axis, without any gauge's phase, and the number of the first.

    Then the cells, before the point and after it, in which the density falls to half. It looks
    `count` cells each way, and further if it must.
    """
    grid = patch.fourier.grid
    while True:
        region = [slice(j, j + 1) for j in point.tolist()]
        first = max(int(point[axis]) - count, 0)
        region[axis] = slice(first, min(int(point[axis]) + count + 1, grid.mesh.points[axis]))
        values = _gathered(grid, patch.field, region)
        rho = densities(values).sum(axis=0)
        before = _half_way(rho[point[axis] - first :: -1])
        after = _half_way(rho[point[axis] - first :])
        if math.isfinite(before + after):
            break
        if count >= grid.mesh.points[axis]:
            return None
        count *= 4
    if gauge := patch.fourier.gauge:
        axes = [grid.mesh.coordinates(a)[part] for a, part in enumerate(region)]
        centre = np.array([grid.mesh.coordinates(a)[j] for a, j in enumerate(point)])
        values = values * np.exp(-1j * gauge.about(centre, axes)[0].ravel())
    return values, first, before, after


def _gathered(grid: Grid, field: Complex, region: list[slice]) -> Complex:
    """Every rank gets that small part of the field, by component."""
    values = np.zeros((len(field), *(part.stop - part.start for part in region)), dtype=complex)
    source = []
    target = []
    for wanted, own in zip(region, grid.region, strict=True):
        low = max(wanted.start, own.start)
        high = max(min(wanted.stop, own.stop), low)
        source.append(slice(low - own.start, high - own.start))
        target.append(slice(low - wanted.start, high - wanted.start))
    values[:, *target] = field[:, *source]
    return grid.team.sum(values.view(float)).view(complex).reshape(len(field), -1)


def _half_way(rho: Real) -> float:
    """The place at which the values have fallen to half of the first; ∞ if they do not."""
    below = np.flatnonzero(rho < rho[0] / 2)
    if len(below) == 0:
        return math.inf
    j = below[0]
    return float(j - (rho[0] / 2 - rho[j]) / (rho[j - 1] - rho[j]))
