"""What would make a run far cheaper: a symmetry that its case has, or walls for a steep trap."""

from contextlib import suppress

import numpy as np

from distnls._arrays import AXIS_NAMES, Flags, Real
from distnls._bases.symmetry import CYLINDRICAL, RADIAL
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._diagnostics.observables.observable import observables_of
from distnls._errors import InputError
from distnls._grids.data_files import open_file
from distnls._grids.symmetry.meshes import mesh_for
from distnls._grids.symmetry.refusals import require_symmetry
from distnls._mesh import Mesh
from distnls._physics.equation import Equation, equation_of, equation_of_the_state

_SAMPLES = 4097  # along an axis
_ASIDE = 0.15  # of the box: there a curved wall is in another place
_STEEP = 0.03  # of the side: a wall rises within less
_FOOT = 0.1  # of its height, where its rise is taken to begin; it ends as far below the top
_TALL = 100  # times the kinetic energy of a wave as long as the trap


def symmetry_hint(case: Case, mesh: Mesh, filled: Flags) -> str | None:
    """The field fills the box along the `filled` axes."""
    if case.grid.symmetry:
        return None
    for kind in RADIAL, CYLINDRICAL:
        with suppress(InputError):
            round_case = changed(case, {"grid.symmetry": kind})
            own = _require_usable(round_case, mesh)
            if not (filled & own.is_round).any():
                return (
                    f'The case is {kind}. With grid.symmetry = "{kind}" it would take {own.size:,} '
                    f"points in place of {mesh.size:,}."
                )
    return None


def _require_usable(case: Case, mesh: Mesh) -> Mesh:
    assert case.initial is not None
    if case.initial.file:
        open_file(case)
    equation = equation_of(case)
    require_symmetry(case, equation)
    if case.initial.state:
        require_symmetry(case, equation_of_the_state(case), of_the_state=True)
    own = mesh_for(case, mesh.box, mesh.points)
    observables_of(case, equation, own.symmetry)
    return own


def wall_hint(equation: Equation, mesh: Mesh) -> str | None:
    """For a flat wall on both sides, which lines through the middle and beside it meet alike."""
    if not all(term.takes_walls(axis) for term in equation.terms for axis in range(mesh.dim)):
        return None
    found = []
    for axis in np.flatnonzero(~(mesh.walled | mesh.is_round)).tolist():
        middle, beside = (_walls_on(equation, mesh, axis, aside) for aside in (0, _ASIDE))
        if middle.size and beside.size and np.allclose(middle, beside, atol=mesh.spacing[axis]):
            found.append(f"{AXIS_NAMES[axis]} = {middle[0]:.3g} and {middle[1]:.3g}")
    if not found:
        return None
    return (
        f"The potential has steep walls at {', and at '.join(found)}, which take many points and "
        'short steps. For hard ones, end grid.box there, and set grid.walls = "dirichlet".'
    )


def _walls_on(equation: Equation, mesh: Mesh, axis: int, aside: float) -> Real:
    """The two places on a line that is that share of the box from its middle; or none."""
    point = list(np.mean(mesh.box, axis=1) + aside * mesh.lengths * ~mesh.is_round)
    x = point[axis] = np.linspace(*mesh.box[axis], _SAMPLES)
    with np.errstate(all="ignore"):
        heights = np.nan_to_num(np.real(equation.potentials[0].finder([*point, 0.0])) + 0 * x)
    heights = heights - heights.min()
    top = min(heights[0], heights[-1])
    floor = x[heights <= _FOOT * top][[0, -1]]
    brim = x[heights <= (1 - _FOOT) * top][[0, -1]]
    least = _TALL * equation.epsilon**2 / max(np.ptp(floor), mesh.spacing[axis]) ** 2
    is_steep = np.abs(floor - brim).max() < _STEEP * np.ptp(floor)
    return (floor + brim) / 2 if top > least and is_steep else np.empty(0)
