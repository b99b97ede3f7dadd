"""The points that formulas and files need."""

from collections.abc import Callable

import numpy as np

from distnls._case.case import Case
from distnls._diagnostics.survey import survey
from distnls._mesh import INTERIOR, Mesh, fast_size
from distnls._parallel.gauged import gauged
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.gauge import lab_gauge
from distnls._physics.terms.magnetic import magnetic_of
from distnls._planning.data_files import open_file
from distnls._planning.resolution import ROUGH_POINTS
from distnls._planning.resources import accuracy, affordable
from distnls._planning.sampling import DataFormulas, sampled
from distnls._planning.sizing import UNUSABLE
from distnls._planning.start import Start

_ROUND_OFF = 1e-11


def points_for_formulas(
    case: Case, team: Team, mesh: Mesh, base: Callable[[Fourier], Start | None]
) -> tuple[int, ...]:
    """From `mesh` on. `base` gives the field that the formulas multiply."""
    level = accuracy(case) / 10
    features = team.on_root(lambda: DataFormulas(case).features())
    before = np.full(case.dim, np.inf)
    while True:
        with Grid(team, mesh) as grid:
            fourier = gauged(Fourier(grid), lab_gauge(magnetic_of(case), mesh.box))
            start = sampled(case, fourier, features, base(fourier))
            # In a vector potential φ itself is resolved too, so that snapshots can be interpolated.
            surveys = [survey(f, start.field) for f in dict.fromkeys([fourier, fourier.plain])]
        # A wave among the top wavenumbers is held exactly, but the guards would not have it there.
        tails = np.max(
            [s.tails(s.total) if 0 < s.total < np.inf else np.zeros(case.dim) for s in surveys],
            axis=0,
        )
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


def points_for_file(case: Case, level: float) -> tuple[int, ...]:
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
