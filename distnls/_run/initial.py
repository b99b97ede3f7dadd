"""Initial data from an [initial] table: a formula, a function, a file or a trapped ground state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real, open_mesh, slabs
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.survey import INTERIOR, survey
from distnls._errors import InputError
from distnls._mesh import Mesh, fast_size, process_grid
from distnls._model import formula
from distnls._model.arrays import StoredArray
from distnls._model.case import Case, Initial
from distnls._model.functions import checked_values, refuse_stored_function
from distnls._model.potential import array_mesh, potential_of
from distnls._model.profile import Profile
from distnls._parallel.grid import Grid
from distnls._parallel.resample import resample
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._run.resources import accuracy, fits_in_memory, require_room
from distnls._run.sizing import UNUSABLE
from distnls._solvers.trapped import Minimiser, minimise, require_bounded_energy
from distnls._storage.files import require_known_format
from distnls._storage.profiles import is_free_ground_state, read_profile

_SHIFT = 0.381966  # of a cell; irrational, so that no aliased wave agrees with its alias there
_MOST_SEARCHED_POINTS = 2**25


@dataclass(frozen=True)
class Start:
    """The field, and for each axis the share of its L² norm that the grid is known to miss."""

    field: Complex
    missed: Real
    minimiser: Minimiser | None = None


def initial_data(case: Case, fourier: Fourier) -> Start:
    initial, grid = _table(case), fourier.grid
    if initial.formula is not None:
        return _sampled(case, fourier)
    if initial.ground_state is not None:
        minimiser = _trapped(case, fourier)
        found = survey(fourier, minimiser.field)
        return Start(minimiser.field, found.tails(found.total), minimiser)
    with grid.team.agreed():
        source = _open_file(case)
    if isinstance(source, Profile):
        field, at_rest = grid.new_field(), np.zeros(case.dim)
        Bump(grid, source, case.equation.epsilon, at_rest, at_rest).add_to(field, 1)
        mass = survey(fourier, field).total / case.equation.epsilon**case.dim
        lost = max(abs(mass / source.mass - 1) - 1e-10, 0)  # the stored mass is good to 1e-10
        return Start(field, np.full(case.dim, lost**0.5))
    array, mesh, carrier = source
    if mesh == grid.mesh and not carrier.any():
        field = grid.new_field()
        with grid.team.agreed():
            field[...] = array.read(grid.region)
        return Start(field, np.zeros(case.dim))
    field, lost = resample(mesh, array.read, grid, carrier.tolist())
    return Start(field, np.full(case.dim, lost**0.5))


def points_for(case: Case, team: Team) -> tuple[int, ...]:
    """The fewest points that resolve the initial data in the case's box."""
    if _table(case).file:
        return team.on_root(lambda: _points_for_file(case, accuracy(case) / 10))
    return refine_until_resolved(case, team)[0]


def refine_until_resolved(case: Case, team: Team) -> tuple[tuple[int, ...], Start]:
    """The points that a formula or a ground state needs, and the data on them."""
    box, level = case.grid.box or (), accuracy(case) / 10
    points, before = (32,) * case.dim, np.full(case.dim, np.inf)
    while process_grid(points, team.size) is None:
        points = (fast_size(points[0] + 1),) * case.dim
    require_room(case, Mesh(box, points), team)
    while True:
        with Grid(team, Mesh(box, points)) as grid:
            start = initial_data(case, Fourier(grid))
        missed = start.missed
        # Data with a kink or a jump converge too slowly to be worth following.
        refine = (missed > level) & ((missed > UNUSABLE / 2) | (missed < before / 2.5))
        finer = tuple(fast_size(1.5 * n) if r else n for n, r in zip(points, refine, strict=True))
        mesh = Mesh(box, finer)
        if (
            finer == points
            or mesh.size > _MOST_SEARCHED_POINTS
            or not fits_in_memory(case, mesh, team)
        ):
            return points, start
        points, before = finer, np.where(refine, missed, before)


def _table(case: Case) -> Initial:
    assert case.initial is not None
    return case.initial


def _sampled(case: Case, fourier: Fourier) -> Start:
    """Sample the formula, then compare its Fourier series with it between the points."""
    grid, function = fourier.grid, _function(case)
    field, between, exact = grid.new_field(), grid.new_field(), grid.new_field()

    def sample(out: Complex, shift: Real) -> None:
        first, *others = [x + s for x, s in zip(grid.axes, shift, strict=True)]
        with grid.team.agreed():
            for rows in slabs(out.shape):
                point = open_mesh([first[rows], *others])
                out[rows] = checked_values(
                    "initial.formula", partial(function, *point), point, 0.0, real=False
                )

    sample(field, np.zeros(case.dim))
    norm, missed = grid.distance(field, between), np.ones(case.dim)
    for axis, shift in enumerate(np.diag(_SHIFT * grid.mesh.spacing)) if norm else ():
        np.copyto(between, field)
        fourier.translate(between, axis, shift[axis])
        sample(exact, shift)
        missed[axis] = grid.distance(between, exact) / norm
    return Start(field, missed)


def _function(case: Case) -> Callable[..., Any]:
    given, names = _table(case).formula, AXIS_NAMES[: case.dim]
    if callable(given):
        return given
    refuse_stored_function("initial.formula", given or "")
    parsed = formula.parse(given or "", [*names, "epsilon"])
    return lambda *x: parsed(dict(zip(names, x, strict=True), epsilon=case.equation.epsilon))


def _trapped(case: Case, fourier: Fourier) -> Minimiser:
    wanted, equation = _table(case).ground_state, case.equation
    assert wanted is not None
    if wanted.g is not None:
        equation = equation.model_copy(update={"g": wanted.g})
    with fourier.grid.team.agreed():
        require_bounded_energy(case.dim, equation.p, equation.g, wanted.mass)
        own = wanted.potential is not None or wanted.omega is not None
        potential = (
            potential_of(case, wanted, "initial.ground_state") if own else potential_of(case)
        )
    minimiser = minimise(fourier, equation, potential, wanted.mass)
    found = survey(fourier, minimiser.field)
    edges, tails = found.edges(found.total), found.tails(found.total)
    if np.any((edges > UNUSABLE) & (tails < edges / 3)) and not case.grid.force:
        raise InputError(
            "initial.ground_state: there is no minimiser inside the box: the state spreads to "
            f"its edge along {AXIS_NAMES[int(edges.argmax())]}. The potential does not confine "
            "it, or grid.box is too small. For a periodic problem, pass --force."
        )
    return minimiser


def _open_file(case: Case) -> Profile | tuple[StoredArray, Mesh, Real]:
    """A free ground state; or an array with its mesh and the wavenumber of its carrier."""
    initial = _table(case)
    path = Path(initial.file or "")
    if is_free_ground_state(path):
        profile = read_profile(path)
        if profile.dim != case.dim:
            raise InputError(
                f"initial.file: {path} is a {profile.dim}-D ground state, but the case is "
                f"{case.dim}-D. Compute it with --dim {case.dim}."
            )
        return profile
    array = StoredArray("initial.file", str(path), initial.dataset, case.dim, real=False)
    if not array.is_ours:
        return array, array_mesh(array, initial.box, case), np.zeros(case.dim)
    require_known_format(array.attributes, path)
    if "digest" in array.attributes:
        raise array.error("is a checkpoint. Start from a snapshot, or go on with --resume")
    carrier = np.asarray(array.attributes.get("carrier", np.zeros(case.dim)))
    return array, Mesh.of(initial.box or array.attributes["box"], array.shape), carrier


def is_bare_array(case: Case) -> bool:
    """Whether `initial.file` is an array without coordinates."""
    source = _open_file(case)
    return not isinstance(source, Profile) and not source[0].is_ours


def _points_for_file(case: Case, level: float) -> tuple[int, ...]:
    source, lengths = _open_file(case), np.ptp(case.grid.box or (), axis=1)
    if isinstance(source, Profile):
        top = np.full(case.dim, source.bandwidth(level) / case.equation.epsilon / INTERIOR)
    else:
        _, mesh, carrier = source
        if mesh.box == case.grid.box and not carrier.any():
            return mesh.points
        top = mesh.top_wavenumbers + np.abs(carrier)
    return tuple(map(fast_size, lengths * top / np.pi))
