"""The points that the data of an [initial] table need."""

from collections.abc import Callable

import numpy as np

from distnls._arrays import Complex
from distnls._case.case import Case
from distnls._diagnostics.survey import INTERIOR, survey
from distnls._mesh import Mesh, fast_size
from distnls._parallel.grid import Grid
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._planning.data_files import data_from_file, open_file
from distnls._planning.resolution import ROUGH_POINTS
from distnls._planning.resources import accuracy, affordable, first_mesh
from distnls._planning.sampling import DataFormulas, sampled
from distnls._planning.sizing import UNUSABLE
from distnls._planning.trapped_states import refined_state

_ROUND_OFF = 1e-11


def points_for(case: Case, team: Team) -> tuple[int, ...]:
    """The fewest points that resolve the initial data in the case's box."""
    assert case.initial is not None
    if case.initial.formula is not None:
        return _points_for_formulas(case, team, first_mesh(case, team), lambda _fourier: None)
    state = refined_state(case, team) if case.initial.ground_state else None
    points = (
        state.mesh.points
        if state
        else team.on_root(lambda: _points_for_file(case, accuracy(case) / 10))
    )
    if case.initial.factor is None:
        return points

    def base(fourier: Fourier) -> Complex:
        return (
            carried(state.mesh, state.field, fourier.grid)
            if state
            else data_from_file(case, fourier).field
        )

    return _points_for_formulas(case, team, Mesh(case.grid.box or (), points), base)


def points_that_would_do(case: Case, team: Team) -> list[int]:
    """For a message. They leave the field some room to narrow."""
    return [fast_size(1.25 * n) for n in points_for(case, team)]


def _points_for_formulas(
    case: Case, team: Team, mesh: Mesh, base: Callable[[Fourier], Complex | None]
) -> tuple[int, ...]:
    """From `mesh` on. `base` gives the field that the formulas multiply."""
    level = accuracy(case) / 10
    features = team.on_root(lambda: DataFormulas(case).features())
    before = np.full(case.dim, np.inf)
    while True:
        with Grid(team, mesh) as grid:
            fourier = Fourier(grid)
            start = sampled(case, fourier, features, base(fourier))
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
    if isinstance(source, list):
        top = np.full(
            case.dim, max(r.bandwidth(level) for r in source) / case.equation.epsilon / INTERIOR
        )
    else:
        _, mesh, carrier = source
        if mesh.box == case.grid.box and not carrier.any():
            return mesh.points
        top = mesh.top_wavenumbers + np.abs(carrier)
    return tuple(map(fast_size, lengths * top / np.pi))
