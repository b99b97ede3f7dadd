"""Starts for a mixture that separates in several wells: which component takes which well.

No descent carries a component through a well that another holds, so each choice is a minimum.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from distnls._arrays import Real, densities, open_mesh, quotient
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional
from distnls._states.starts.mixtures import first_start
from distnls._states.starts.wells import neighbours

_FEWEST_WELLS = 3  # with fewer, the components side by side are all the choices
_MOST_CHOICES = 64  # each costs a descent. Of more, only some are tried
_CHOICES_AT_RANDOM = 16
_MOST_WELLS = 256  # the fullest on each rank; far beyond those whose choices can all be tried
_OCCUPIED = 1e-3  # of the peak density
_BARRIER = 0.1  # of the state's own energies: less does not part two wells, as along a ring
_ON_THE_WAY = (0.25, 0.5, 0.75)  # to a neighbour, which may be the next but one
_SEPARATED = 0.3  # by which a component's share must differ between two wells
_TRACE = 0.03  # of a component in the others' wells, so that a descent can share one out


class Assignments:
    """Those round a state, whose own energies are `scale`. Collective."""

    def __init__(self, energy: Functional, state: Values, scale: float) -> None:
        self._energy = energy
        self._cloud = np.sqrt(densities(state).sum(axis=0))
        self._wells, shares = _occupied_wells(energy, state, scale)
        count = len(self._wells)
        present = np.flatnonzero(energy.masses.held).tolist()
        self._choices: list[Sequence[int]] = []
        self.are_all = True
        if count < _FEWEST_WELLS or np.ptp(shares, axis=0).max() < _SEPARATED:
            return
        self.are_all = len(present) ** count <= _MOST_CHOICES
        if self.are_all:
            every = itertools.product(present, repeat=count)
            self._choices = [choice for choice in every if len(set(choice)) > 1]
        else:
            random = np.random.default_rng(0)
            self._choices = random.choice(present, (_CHOICES_AT_RANDOM, count)).tolist()

    def __iter__(self) -> Iterator[Values]:
        if not self._choices:
            return
        energy = self._energy
        nearest = np.zeros(energy.grid.shape, dtype=int)
        least = np.full(energy.grid.shape, np.inf)
        for number, well in enumerate(self._wells):
            placed = zip(open_mesh(energy.grid.axes), well, strict=True)
            squares = sum((x - c) ** 2 for x, c in placed)
            nearest[squares < least] = number
            least = np.minimum(least, squares)
        components = energy.column(np.arange(energy.equation.components))
        for choice in self._choices:
            is_its_own = np.array(choice)[nearest] == components
            yield first_start(energy, self._cloud * np.where(is_its_own, 1, _TRACE))


def _occupied_wells(energy: Functional, state: Values, scale: float) -> tuple[Real, Real]:
    """Their places, and the components' shares there, by well."""
    team = energy.grid.team
    rho = densities(state)
    total = rho.sum(axis=0)
    shares = energy.masses.shares
    height = np.sum(energy.column(shares) * energy.potential, axis=0)
    undercut, open_sided = neighbours(energy, height, energy.grid.mesh.spacing.min())
    is_occupied = total > _OCCUPIED * team.max(total.max(initial=0))
    indices = np.nonzero(~undercut & ~open_sided & is_occupied)
    rows = np.column_stack(
        [
            *(x[index] for x, index in zip(energy.grid.axes, indices, strict=True)),
            *(quotient(own[indices], total[indices]) for own in rho),
        ]
    )
    fullest = np.argsort(-total[indices])[:_MOST_WELLS]
    rows = np.unique(np.concatenate(team.collect(rows[fullest])), axis=0)
    places, found = np.split(rows, [energy.grid.dim], axis=1)
    if not _FEWEST_WELLS <= len(places) < _MOST_WELLS:
        return places, found
    distinct = team.on_root(lambda: _distinct(energy, places, scale))
    return places[distinct], found[distinct]


def _distinct(energy: Functional, places: Real, scale: float) -> list[int]:
    """One of each set that no barrier parts. Each is held against its nearest neighbours."""

    def height(points: Real) -> Real:
        own = [potential.along(points.T, 0.0) for potential in energy.equation.potentials]
        return np.asarray(energy.masses.shares @ np.broadcast_arrays(*own, points[:, 0])[:-1])

    distances = np.linalg.norm(places[:, None] - places, axis=2)
    nearest = np.argsort(distances, axis=1)[:, 1 : 1 + 2 * energy.grid.dim]
    floors = height(places)
    is_joined = np.zeros(distances.shape, dtype=bool)
    for others in nearest.T:
        tops = np.max([height(places + s * (places[others] - places)) for s in _ON_THE_WAY], axis=0)
        barriers = tops - np.maximum(floors, floors[others])
        is_joined[np.arange(len(places)), others] = barriers < _BARRIER * scale
    labels = connected_components(is_joined, directed=False)[1]
    return sorted(np.unique(labels, return_index=True)[1].tolist())
