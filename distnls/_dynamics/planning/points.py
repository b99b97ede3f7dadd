"""The points that the data of an [initial] table need."""

from distnls._case.case import Case
from distnls._grids.data_files import data_from_file
from distnls._grids.data_points import points_for_file, points_for_formulas, points_for_seeds
from distnls._grids.first_data import Start
from distnls._grids.remedies import with_room
from distnls._grids.resources import accuracy, first_mesh
from distnls._grids.sources import case_of_the_sources
from distnls._grids.symmetry.meshes import mesh_for
from distnls._mesh import Mesh
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import gauge_term_of
from distnls._states.search.refinement import refined_state
from distnls._states.search.trap import Trap


def points_for(case: Case, team: Team, trap: Trap | None = None) -> tuple[int, ...]:
    """The fewest points that resolve the initial data and any sources, in the case's box."""
    points = _points_for_data(case, team, trap)
    if sources := case_of_the_sources(case, team):
        return points_for_formulas(sources, team, _mesh(case, points), lambda _: None)
    return points


def _points_for_data(case: Case, team: Team, trap: Trap | None) -> tuple[int, ...]:
    assert case.initial is not None
    if case.initial.formula is not None:
        points = points_for_formulas(case, team, first_mesh(case, team), lambda _fourier: None)
        return points_for_seeds(case, team, _mesh(case, points))
    state = refined_state(case, team, trap) if case.initial.state else None
    points = (
        state.mesh.points
        if state
        else team.on_root(lambda: points_for_file(case, accuracy(case) / 10))
    )
    if case.initial.factor is None and gauge_term_of(case) is None:
        return points

    def base(fourier: Fourier) -> Start:
        return state.as_start(fourier) if state else data_from_file(case, fourier)

    return points_for_formulas(case, team, _mesh(case, points), base)


def points_that_would_do(case: Case, team: Team) -> list[int]:
    return with_room(points_for(case, team))


def _mesh(case: Case, points: tuple[int, ...]) -> Mesh:
    return mesh_for(case, case.grid.box or (), points)
