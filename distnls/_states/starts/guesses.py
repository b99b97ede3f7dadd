"""A state's guess, which is read as initial data are."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from distnls._arrays import Complex
from distnls._case.case import Case
from distnls._case.guess_case import GUESS_ACCURACY, case_of_the_guess
from distnls._errors import InputError, NoStateNearby
from distnls._grids.data_files import data_from_file
from distnls._grids.data_points import points_for_file, points_for_formulas
from distnls._grids.resources import first_mesh
from distnls._grids.sampling import sampled
from distnls._mesh import Mesh
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._states.solvers.descent import Minimiser


@contextmanager
def _under_its_own_key(case: Case) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        named = re.sub(r"^initial\.(formula|file)", f"{case.state_key}.guess", str(error))
        raise InputError(named) from None


def guessed_field(case: Case, fourier: Fourier, may_vanish: bool = False) -> Complex:
    """Collective."""
    data = case_of_the_guess(case)
    with _under_its_own_key(case):
        if data.initial and data.initial.file:
            field = data_from_file(data, fourier).field
        else:
            field = sampled(data, fourier, []).field
    total = fourier.grid.team.sum(np.vdot(field, field).real)
    if not (0 < total < np.inf or (may_vanish and total == 0)):
        raise InputError(f"{case.state_key}.guess: is 0 on the whole grid. Check grid.box.")
    return field


def mesh_for_the_guess(case: Case, team: Team) -> Mesh:
    data = case_of_the_guess(case)
    mesh = first_mesh(case, team, of_the_state=True)
    with _under_its_own_key(case):
        if data.initial and data.initial.file:
            points = team.on_root(lambda: points_for_file(data, GUESS_ACCURACY))
        else:
            points = points_for_formulas(data, team, mesh, lambda _fourier: None)
    return mesh.with_points(np.maximum(points, mesh.points))


def no_state_nearby(case: Case, last: Minimiser, fate: str) -> NoStateNearby:
    return NoStateNearby(
        f"{case.state_key}.guess: {fate} (residual {last.figures['residual']:.1e}). There may be "
        "no such state at this mass or chemical potential. Try a closer guess or more "
        "grid.points; or start where the nonlinearity is weak, and follow the branch with "
        "`study --of ground-state`."
    )
