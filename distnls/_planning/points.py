"""The points that the data of an [initial] table need."""

import numpy as np

from distnls._case.case import Case
from distnls._diagnostics.survey import INTERIOR, survey
from distnls._mesh import Mesh, fast_size
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.profile import Profile
from distnls._planning.initial import data_features, open_file, sampled
from distnls._planning.resolution import ROUGH_POINTS
from distnls._planning.resources import accuracy, affordable, first_mesh
from distnls._planning.sizing import UNUSABLE
from distnls._planning.trapped_states import refined_state

_ROUND_OFF = 1e-11


def points_for(case: Case, team: Team) -> tuple[int, ...]:
    """The fewest points that resolve the initial data in the case's box."""
    assert case.initial is not None
    if case.initial.file:
        return team.on_root(lambda: _points_for_file(case, accuracy(case) / 10))
    if case.initial.ground_state:
        return refined_state(case, team).mesh.points
    return _points_for_formula(case, team)


def points_that_would_do(case: Case, team: Team) -> list[int]:
    """For a message. They leave the field some room to narrow."""
    return [fast_size(1.25 * n) for n in points_for(case, team)]


def _points_for_formula(case: Case, team: Team) -> tuple[int, ...]:
    level, mesh = accuracy(case) / 10, first_mesh(case, team)
    features = team.on_root(lambda: data_features(case))
    before = np.full(case.dim, np.inf)
    while True:
        with Grid(team, mesh) as grid:
            fourier = Fourier(grid)
            start = sampled(case, fourier, features)
            found = survey(fourier, start.field)
        # A wave among the top wavenumbers is held exactly, but the guards would not have it there.
        tails = found.tails(found.total) if 0 < found.total < np.inf else 0.0
        missed, wanted = np.maximum(start.missed, tails / 4), start.points
        at_the_seam = start.seam is not None and start.seam.misfit > missed / 3
        slow = (missed > before / 2.5) & (start.rough | at_the_seam | (missed < _ROUND_OFF))
        # At a kink, what is missed goes as h^1.5. That is followed only if it ends in time.
        ends = missed * (np.divide(mesh.points, ROUGH_POINTS[case.dim])) ** 1.5 < 3 * level
        worth = (missed > UNUSABLE / 2) | (ends & (missed > max(3 * level, _ROUND_OFF)))
        refine = np.where(slow, worth, missed > level)
        least = wanted * (not start.rough)
        finer = tuple(
            fast_size(max(1.5 * n, most)) if more or most > n else n
            for n, more, most in zip(mesh.points, refine, least, strict=True)
        )
        if finer == mesh.points or not affordable(case, Mesh(mesh.box, finer), team):
            return mesh.points
        mesh, before = Mesh(mesh.box, finer), np.where(refine, missed, before)


def _points_for_file(case: Case, level: float) -> tuple[int, ...]:
    source, lengths = open_file(case), np.ptp(case.grid.box or (), axis=1)
    if isinstance(source, Profile):
        top = np.full(case.dim, source.bandwidth(level) / case.equation.epsilon / INTERIOR)
    else:
        _, mesh, carrier = source
        if mesh.box == case.grid.box and not carrier.any():
            return mesh.points
        top = mesh.top_wavenumbers + np.abs(carrier)
    return tuple(map(fast_size, lengths * top / np.pi))
