"""Initial data from an [initial] table: a formula, a function, a file or a trapped ground state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real, open_mesh, slabs
from distnls._case.arrays import StoredArray
from distnls._case.case import Case, Initial
from distnls._diagnostics.aliasing import SHIFT
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.seam import Seam, seam_of
from distnls._diagnostics.survey import INTERIOR, Survey, survey
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._formulas import formula
from distnls._formulas.functions import checked_values, refuse_stored_function
from distnls._formulas.terrain import Terrain, formula_terrain, function_terrain
from distnls._mesh import Mesh
from distnls._parallel.resample import resample
from distnls._parallel.sweeps import Fourier
from distnls._physics.profile import Profile
from distnls._planning.resolution import ROUGH_POINTS, points_to_see, unseen_on
from distnls._planning.resources import accuracy, warning_level
from distnls._planning.trapped_states import state_on
from distnls._storage.files import require_known_format
from distnls._storage.profiles import is_free_ground_state, read_profile


@dataclass(frozen=True)
class Start:
    """The field, and for each axis the share of its L² norm that the grid is known to miss."""

    field: Complex
    missed: Real
    points: Real  # with which the grid would see every feature of a formula that matters, or 0
    seam: Seam | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[tuple[str, str], ...] = ()  # each with its kind
    rough: bool = False  # whether the grid misses a jump or a kink of a formula


def initial_data(case: Case, fourier: Fourier) -> Start:
    initial, grid, zeros = _table(case), fourier.grid, np.zeros(case.dim)
    if initial.formula is not None:
        return sampled(case, fourier, grid.team.on_root(lambda: data_features(case)))
    if initial.ground_state is not None:
        state = state_on(case, fourier)
        warnings = tuple(state.warnings.items())
        return Start(state.field, state.tails, zeros, None, state.notes, warnings)
    with grid.team.agreed():
        source = open_file(case)
    if isinstance(source, Profile):
        field = grid.new_field(1)
        Bump(grid, source, case.equation.epsilon, zeros, zeros).add_to(field[0], 1)
        mass = survey(fourier, field).total / case.equation.epsilon**case.dim
        lost = max(abs(mass / source.mass - 1) - 1e-10, 0)  # the stored mass is good to 1e-10
        return Start(field, np.full(case.dim, lost**0.5), zeros)
    array, mesh, carrier = source
    if mesh == grid.mesh and not carrier.any():
        field, lost = grid.new_field(1), 0.0
        with grid.team.agreed():
            field[...] = array.read(grid.region)
    else:
        field, lost = resample(
            mesh, lambda region: array.read(region)[None], grid, carrier.tolist()
        )
    found, warnings = survey(fourier, field), ()
    if not 0 < found.total < np.inf:
        return Start(field, zeros, zeros)
    if not array.is_ours and np.any(mesh.spacing > 1.01 * grid.mesh.spacing):
        warnings = _array_warnings(case, mesh, found)
    seam = seam_of(fourier, field, found.total)
    return Start(field, np.full(case.dim, lost**0.5), zeros, seam, (), warnings)


def _array_warnings(case: Case, own: Mesh, found: Survey) -> tuple[tuple[str, str], ...]:
    """On a finer grid, an array's own spectral tail is no longer the grid's."""
    if np.all(
        found.bandwidths(warning_level(case.time.tolerance)) < INTERIOR * own.top_wavenumbers
    ):
        return ()
    text = (
        "initial.file does not resolve its own data: its spectrum has not decayed to the "
        "tolerance. Save it on more points."
    )
    return (("initial", text),)


def _table(case: Case) -> Initial:
    assert case.initial is not None
    return case.initial


def sampled(case: Case, fourier: Fourier, features: Features) -> Start:
    """Sample the formula. The grid misses what its Fourier series gets wrong between the points,
    and the `features` that can hide there.
    """
    grid, function = fourier.grid, _function(case)
    field, between, exact = (grid.new_field(1) for _ in range(3))

    def sample(out: Complex, shift: Real) -> None:
        first, *others = [x + s for x, s in zip(grid.axes, shift, strict=True)]
        with grid.team.agreed():
            for rows in slabs(grid.shape):
                point = open_mesh([first[rows], *others])
                out[0, rows] = checked_values(
                    "initial.formula", partial(function, *point), point, 0.0, real=False
                )

    sample(field, np.zeros(case.dim))
    norm, missed = grid.distance(field, between), np.ones(case.dim)
    for axis, shift in enumerate(np.diag(SHIFT * grid.mesh.spacing)) if norm else ():
        np.copyto(between, field)
        fourier.translate(between, axis, shift[axis])
        sample(exact, shift)
        missed[axis] = grid.distance(between, exact) / norm
    unseen = unseen_on(grid.mesh, features)
    own = unseen.axis, np.arange(len(unseen))
    extent = (unseen.high - unseen.low)[:-1]
    extent[own] = unseen.spacing
    squares = (unseen.height / 3) ** 2 * extent.prod(axis=0)
    hidden = np.bincount(unseen.axis, squares, minlength=case.dim)
    size = math.sqrt(norm**2 + hidden.max()) or 1.0
    points = points_to_see(unseen, squares, accuracy(case) / 10 * size, grid.mesh)
    rough = bool(np.any(points[unseen[unseen.rough].axis] > ROUGH_POINTS[case.dim]))
    seam = seam_of(fourier, field, norm**2) if 0 < norm**2 < np.inf else None
    return Start(
        field, np.maximum(missed * bool(norm), np.sqrt(hidden) / size), points, seam, rough=rough
    )


def data_terrain(case: Case) -> Terrain:
    given = _table(case).formula
    if callable(given):
        return function_terrain(given, case.dim, takes_time=False)
    refuse_stored_function("initial.formula", given or "")
    parsed = formula.parse(given or "", [*AXIS_NAMES[: case.dim], "epsilon"])
    return formula_terrain(parsed, case.dim, {"epsilon": case.equation.epsilon})


def data_features(case: Case) -> Features:
    low, high = np.transpose([*(case.grid.box or ()), (0, 1)])
    return data_terrain(case).features(low, high, np.empty(0))


def _function(case: Case) -> Callable[..., Any]:
    given = _table(case).formula
    if callable(given):
        return given
    terrain = data_terrain(case)
    return lambda *x: terrain([*x, 0.0])


def open_file(case: Case) -> Profile | tuple[StoredArray, Mesh, Real]:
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
    array = StoredArray("initial.file", case.array_files()["initial.file"], case, real=False)
    if not array.is_ours:
        return array, array.mesh(), np.zeros(case.dim)
    require_known_format(array.attributes, path)
    if "digest" in array.attributes:
        raise array.error("is a checkpoint. Start from a snapshot, or go on with --resume")
    carrier = np.asarray(array.attributes.get("carrier", np.zeros(case.dim)))
    return array, Mesh.of(initial.box or array.attributes["box"], array.shape), carrier


def is_bare_array(case: Case) -> bool:
    """Whether `initial.file` is an array without coordinates."""
    source = open_file(case)
    return not isinstance(source, Profile) and not source[0].is_ours
