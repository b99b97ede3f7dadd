"""Initial data from a file: a free ground state, a snapshot or an array."""

import math
from pathlib import Path

import numpy as np

from distnls._arrays import Complex, Real, densities, open_mesh
from distnls._case.arrays import StoredArray
from distnls._case.case import Case
from distnls._case.held_arrays import HeldArray
from distnls._case.unfolding import unfolded
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.distributions import Distributions, distributions_of
from distnls._errors import InputError
from distnls._grids.aliasing import SHIFT
from distnls._grids.first_data import Start
from distnls._grids.resources import warning_level
from distnls._grids.seam import seam_of
from distnls._mesh import INTERIOR, Mesh, stored_mesh
from distnls._parallel.gauged import gauged
from distnls._parallel.resample import resample
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import gauge_term_of
from distnls._physics.gauges import lab_gauge
from distnls._physics.profile import Radial
from distnls._round_field import in_whole_space
from distnls._storage.files import open_hdf5, require_known_format
from distnls._storage.gauges import stored_gauge
from distnls._storage.profiles import is_free_ground_state, read_profile
from distnls._storage.reader import StoredSnapshot, stored_symmetry

_STORED_MASS_ERROR = 1e-10  # of a profile's, relative
_COARSER = 1.01  # a spacing that is larger by more than round-off


def data_from_file(case: Case, fourier: Fourier) -> Start:
    """A file with one component serves each."""
    grid = fourier.grid
    zeros = np.zeros(case.dim)
    with grid.team.agreed():
        source = open_file(case)
    field = grid.new_field(case.equation.components)
    if isinstance(source, StoredSnapshot):
        return _from_a_round_field(source, fourier, field)
    if isinstance(source, list):
        radials = source * (len(field) // len(source))
        for component, radial in zip(field, radials, strict=True):
            if grid.mesh.symmetry:
                radii = np.sqrt(sum(x * x for x in open_mesh(grid.axes)))
                component[...] = radial(radii / case.equation.epsilon)
                continue
            Bump(grid, radial, case.equation.epsilon, zeros, zeros, fourier.gauge).add_to(
                component, 1
            )
        mass = distributions_of(fourier, field).total / case.equation.epsilon**case.dim
        lost = abs(mass / sum(radial.integral(2) for radial in radials) - 1)
        return Start(
            field,
            np.full(case.dim, max(lost - _STORED_MASS_ERROR, 0) ** 0.5),
            zeros,
            series=fourier.for_any_field if grid.mesh.symmetry else fourier,
        )

    array, mesh, carrier = source
    with grid.team.agreed():
        own = stored_gauge(array.attributes if array.is_ours else {}, mesh.box, gauge_term_of(case))
    fourier = gauged(fourier, lab_gauge(own.term, grid.mesh.box) if own else None)
    warnings = tuple[tuple[str, str], ...]()
    if mesh == grid.mesh and not carrier.any():
        with grid.team.agreed():
            field[...] = array.read(grid.region)
            lost = 0.0
    elif array.is_ours:
        field[...], lost = resample(mesh, array.read, grid, carrier.tolist(), own)
    else:
        whole, read, images, warnings = unfolded(mesh, array.read, grid.mesh)
        field[...], lost = resample(whole, read, grid, gauge=own, images=images)
    found = distributions_of(fourier, field)
    if not 0 < found.total < np.inf:
        return Start(field, zeros, zeros)
    if not array.is_ours and np.any(mesh.spacing > _COARSER * grid.mesh.spacing):
        warnings += _array_warnings(case, mesh, found)
    seam = seam_of(fourier, field)
    missed = np.maximum(lost**0.5, seam.misfit * grid.mesh.walled)
    is_cut = mesh.walled & np.any(np.not_equal(mesh.box, grid.mesh.box), axis=1)
    for axis in np.flatnonzero(is_cut).tolist():
        misfit = _misfit_between_points(mesh, array, fourier, field, axis)
        missed[axis] = max(missed[axis], misfit / math.sqrt(found.total))
    return Start(field, missed, zeros, seam, (), warnings, series=fourier)


def _from_a_round_field(stored: StoredSnapshot, fourier: Fourier, field: Complex) -> Start:
    """Each rank reads all of it, which is one ray or half a plane."""
    grid = fourier.grid
    mesh = stored.own_mesh
    assert mesh.symmetry is not None
    with grid.team.agreed():
        own = stored.own_block(())
        is_same = grid.mesh.symmetry and (mesh.box, mesh.shape) == (grid.mesh.box, grid.mesh.shape)
        if is_same:
            field[...] = own[:, *grid.region]
        elif field.size:
            field[...] = in_whole_space(mesh, own, grid.axes)
    series = fourier.plain
    if grid.mesh.symmetry:
        series = fourier.on(grid.mesh.with_charges(mesh.symmetry.charges).bases)
    shares = mesh.radial.shares.reshape(-1, *[1] * (mesh.live_dim - 1))
    mass = np.sum(densities(own) * shares) * mesh.cell * len(field) / len(own)
    lost = abs(grid.squared_norms(field).sum() / (mass or 1) - 1)
    missed = np.full(grid.dim, max(lost - _STORED_MASS_ERROR, 0) ** 0.5)
    return Start(field, missed, np.zeros(grid.dim), series=series)


def _misfit_between_points(
    mesh: Mesh, array: StoredArray, fourier: Fourier, field: Complex, axis: int
) -> float:
    """Where a wall has been taken away, the data end in a kink or a jump. Collective."""
    grid = fourier.grid
    shift = SHIFT * np.diag(grid.mesh.spacing)[axis]
    moved = Mesh.of(np.subtract(mesh.box, shift[:, None]), mesh.points, mesh.walls)
    between = grid.new_field(len(field))
    between[...] = field
    fourier.plain.translate(between, axis, shift[axis])
    between -= resample(moved, array.read, grid)[0]
    return math.sqrt(grid.squared_norms(between).sum())


def _array_warnings(case: Case, own: Mesh, found: Distributions) -> tuple[tuple[str, str], ...]:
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


def open_file(case: Case) -> list[Radial] | StoredSnapshot | tuple[StoredArray, Mesh, Real]:
    """A free ground state's components; a field with a symmetry; or else an array, its mesh and its
    carrier's wavenumber.
    """
    initial = case.initial
    assert initial is not None
    path = Path(initial.file or "")
    if not isinstance(initial.file, HeldArray) and is_free_ground_state(path):
        components = read_profile(path)[0]
        count = case.equation.components
        profile = components[0]
        if len(components) not in (1, count):
            raise InputError(
                f"initial.file: {path} has {len(components)} components, but "
                f"equation.components is {count}. Make them equal."
            )
        if profile.dim != case.dim:
            raise InputError(
                f"initial.file: {path} is a {profile.dim}-D ground state, but the case is "
                f"{case.dim}-D. Compute it with --dim {case.dim}."
            )
        return components
    if not isinstance(initial.file, HeldArray) and stored_symmetry(path):
        return _round_field(case, path)
    if case.grid.symmetry:
        raise InputError(
            f"initial.file: {path} holds a field of the whole space, which need not be round. Give "
            "a state or a snapshot that has the symmetry, or remove grid.symmetry."
        )
    array = StoredArray("initial.file", case.array_files()["initial.file"], case, real=False)
    if not array.is_ours:
        return array, array.mesh(), np.zeros(case.dim)
    require_known_format(array.attributes, path)
    if "digest" in array.attributes:
        raise array.error("is a checkpoint. Start from a snapshot, or go on with --resume")
    carrier = np.asarray(array.attributes.get("carrier", np.zeros(case.dim)))
    attributes = {**array.attributes, "box": initial.box or array.attributes["box"]}
    return array, stored_mesh(attributes, array.shape), carrier


def _round_field(case: Case, path: Path) -> StoredSnapshot:
    assert case.initial is not None
    dataset = case.initial.dataset if isinstance(case.initial.dataset, str) else "phi"
    with open_hdf5(path) as file:
        if dataset not in file:
            raise InputError(
                f"initial.file: {path} has no '{dataset}'. Give a state or a snapshot."
            )
    stored = StoredSnapshot(path, dataset)
    mesh = stored.own_mesh
    if mesh.dim != case.dim or stored.components not in (1, case.equation.components):
        raise InputError(
            f"initial.file: {path} is {mesh.dim}-D with {stored.components} component(s), but the "
            f"case is {case.dim}-D with {case.equation.components}. Make them equal."
        )
    if len(mesh.round_axes) < len(case.round_axes):
        raise InputError(
            f'initial.file: {path} is only cylindrical. Set grid.symmetry = "cylindrical".'
        )
    return stored


def is_bare_array(case: Case) -> bool:
    """Whether `initial.file` is an array without coordinates."""
    source = open_file(case)
    return isinstance(source, tuple) and not source[0].is_ours
