"""A run's results, read without MPI."""

import functools
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from distnls._arrays import AXIS_NAMES, LARGE_SLAB, Complex, Real, Region, as_shown, slabs
from distnls._bases.symmetry import Symmetry
from distnls._case.case import Case
from distnls._case.case_file import load_case
from distnls._diagnostics.pictures.vortices import HALO, Phases, Strip, Vortices, phases_of
from distnls._errors import InputError
from distnls._hdf5 import readable
from distnls._mesh import Mesh, stored_mesh
from distnls._round_field import in_whole_space, whole_space_mesh
from distnls._storage.assembly import add_window, lab_mesh_over, require_one_mesh
from distnls._storage.files import open_hdf5, read_json, tables_in
from distnls._storage.folder import ERRORS_OF_MEANS, OBSERVABLES, WINDOWS, RunFolder
from distnls._storage.gauges import stored_gauge
from distnls._storage.lines import LineDensity, MomentumSpectrum, read_spectra

if TYPE_CHECKING:
    import xarray


_YIELDING = ("peak", "effective")  # diagnostics that leave their column's name to an observable
_FIT = "fit/"


def plain_name(name: str, taken: Collection[str]) -> str:
    """For a column: an observable's own name, unless that is taken."""
    if name.startswith(ERRORS_OF_MEANS):
        group, _, own = name.partition("/")
        return f"{plain_name(own, taken)}_{group}"
    if name in _YIELDING:
        return f"diagnostics_{name}" if OBSERVABLES + name in taken else name
    if name.startswith(_FIT):
        flat = name.replace("/", "_")
        return f"diagnostics_{flat}" if OBSERVABLES + flat in taken else flat
    own = name.removeprefix(OBSERVABLES)
    clashes = own in (*taken, "format_version", "axis", "component", "soliton")
    clashes = clashes and own not in _YIELDING
    return name.replace("/", "_") if clashes else own


def dimensions_of(name: str, ndim: int) -> tuple[str, ...]:
    """What each axis of a dataset in diagnostics.h5 counts. `name` is its name in that file."""
    if name.rpartition("/")[2] == "component_mass":
        return "t", "component"
    if name.startswith(_FIT):
        return ("t", "soliton", "axis")[:ndim]
    return {1: ("t",), 2: ("t", "axis"), 3: ("t", "soliton", "axis")}[ndim]


class Diagnostics(dict[str, Real]):
    """The arrays of diagnostics.h5, by key or as attributes."""

    @property
    def observables(self) -> "Diagnostics":
        """By their own names. Here they have keys such as "observables/passed"."""
        return self._group(OBSERVABLES)

    def _group(self, prefix: str) -> "Diagnostics":
        own = [name for name in self if name.startswith(prefix)]
        return Diagnostics({name.removeprefix(prefix): self[name] for name in own})

    def plainly_named(self) -> dict[str, Real]:
        return {plain_name(name, self): rows for name, rows in self.items()}

    def __missing__(self, name: str) -> Any:
        if name != "observables" and not self._group(f"{name}/"):
            raise KeyError(name)
        return self._group(f"{name}/")

    def __getattr__(self, name: str) -> Real:
        if name not in self and not self._group(f"{name}/"):
            raise AttributeError(f"this run has no '{name}'; it has {', '.join(self)}")
        return self[name]


class StoredSnapshot:
    """φ at time `t`, at the points `x`, `y`, `z`. `phi` is read when it is first used.

    It has an axis of components first, if there are several. Several `windows` are put together on
    one mesh. A field with a symmetry is shown in the whole space, and is stored on `own_mesh`.
    """

    def __init__(self, path: Path, dataset: str = "phi", group: str = "") -> None:
        self.path = path
        self._dataset = f"{group}/{dataset}"
        self.windows: list[StoredSnapshot] = [self]
        with open_hdf5(path) as file:
            self.t = float(file.attrs["t"])
            self.attributes = dict(file.attrs) | dict(file[f"{group}/"].attrs)
            if WINDOWS in file and not group:
                names = sorted(file[WINDOWS], key=int)
                self.windows = [type(self)(path, dataset, f"{WINDOWS}/{j}") for j in names]
                meshes = [window.mesh for window in self.windows]
                self.mesh: Mesh = lab_mesh_over(meshes, [own.carrier for own in self.windows])
                self.own_mesh = self.mesh
                self.components: int = self.windows[0].components
            else:
                shape = file[self._dataset].shape
                self.mesh = self.own_mesh = stored_mesh(self.attributes, shape)
                self.components = shape[0] if len(shape) > self.mesh.dim else 1
                if self.mesh.symmetry:
                    self.mesh = whole_space_mesh(self.mesh)
                if f"{dataset}_charges" in file:  # a mode's
                    self.own_mesh = self.own_mesh.with_charges(
                        file[f"{dataset}_charges"][:].tolist()
                    )
        self.carrier: Real = np.asarray(self.attributes.get("carrier", np.zeros(self.mesh.dim)))
        self.axes = [self.mesh.coordinates(axis) for axis in range(self.mesh.dim)]
        vars(self).update(zip(AXIS_NAMES, self.axes, strict=False))

    @functools.cached_property
    def phi(self) -> Complex:
        if len(self.windows) == 1:
            return self.read(())
        require_one_mesh(self.mesh, "gauge" in self.attributes)
        whole = np.zeros((self.components, *self.mesh.points), dtype=complex)
        for window in self.windows:
            add_window(whole, self.mesh, window.block(()), window.mesh, window.carrier)
        return np.asarray(as_shown(whole))

    def read(self, region: Region) -> Complex:
        """A part of φ, for a field too large to read whole."""
        if len(self.windows) > 1:
            return self.phi[region]
        if self.own_mesh.symmetry:
            return self._in_whole_space(region)
        with open_hdf5(self.path) as file:
            block: Complex = file[self._dataset][region]
        return block

    def own_block(self, region: Region) -> Complex:
        """As `block`, on `own_mesh`."""
        with open_hdf5(self.path) as file:
            dataset = file[self._dataset]
            return np.asarray(dataset[:, *region] if self.components > 1 else dataset[region][None])

    def _in_whole_space(self, region: Region) -> Complex:
        """The region may have numbers in place of slices, as an index may."""
        index: tuple[Any, ...] = region if isinstance(region, tuple) else (region,)
        if self.components == 1:
            index = 0, *index
        index += (slice(None),) * (1 + self.mesh.dim - len(index))
        axes = [x[part] for x, part in zip(self.axes, index[1:], strict=True)]
        whole = in_whole_space(self.own_mesh, self.own_block(()), list(map(np.atleast_1d, axes)))
        return np.asarray(whole[index[0], *(slice(None) if x.ndim else 0 for x in axes)])

    def block(self, region: Region) -> Complex:
        """A region of space, after an axis of components however many there are."""
        return self.read((slice(None), *region)) if self.components > 1 else self.read(region)[None]

    @functools.cached_property
    def vortices(self) -> Vortices:
        """In 2-D. It has the arrays `position`, `charge` and `component`."""
        return self.phases.vortices

    @functools.cached_property
    def phases(self) -> Phases:
        if self.mesh.dim != 2:
            raise InputError(
                f"vortices are found in 2-D only, and this field is {self.mesh.dim}-D."
            )
        gauge = stored_gauge(self.attributes, self.mesh.box)
        return phases_of(self.mesh, self._strips, gauge, self.carrier)

    def _strips(self) -> Iterator[Strip]:
        n = self.mesh.points[0]
        for rows in slabs(self.mesh.points, LARGE_SLAB):
            wanted = np.arange(rows.start - HALO, rows.stop + HALO) % n
            runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != 1) + 1)
            parts = [self.block((slice(run[0], run[-1] + 1), slice(None))) for run in runs]
            yield Strip(rows.start, np.concatenate(parts, axis=1))

    def blocks(self) -> Iterator[tuple[Region, Complex]]:
        for rows in slabs(self.mesh.points, LARGE_SLAB):
            region = (rows, *(slice(0, n) for n in self.mesh.points[1:]))
            yield region, self.block(region)


def stored_symmetry(path: Path) -> Symmetry | None:
    """Of the field in one of our files. Any other file has none."""
    with suppress(OSError), readable(path) as file:  # whoever reads its array names the cause
        if {"format_version", "symmetry", "charges", "box"} <= file.attrs.keys():
            return Symmetry(file.attrs["symmetry"], tuple(file.attrs["charges"].tolist()))
    return None


@dataclass(frozen=True, repr=False)
class StoredRun:
    """A run, finished or not. `path` is None if it was made without a folder."""

    path: Path | None
    case: Case
    summary: Mapping[str, Any]
    diagnostics: Diagnostics

    @property
    def snapshot_count(self) -> int:
        return len(self._snapshot_paths())

    @property
    def spectra(self) -> list[MomentumSpectrum]:
        """The density in the momentum through time. Each has `t`, `k`, `density` and `total`."""
        return read_spectra(RunFolder(self.path).spectra) if self.path else []

    @property
    def densities(self) -> list[LineDensity]:
        """In 1-D, the density through time. Each has `t`, `x`, `density` and `total`."""
        lines = read_spectra(RunFolder(self.path).lines) if self.path else []
        return [LineDensity(*line) for line in lines]

    @property
    def sampling_error(self) -> "StoredRun":
        """Of an ensemble. Its `diagnostics`, `densities` and `spectra` are the standard errors."""
        if "sampling_error" not in self.summary:
            raise AttributeError("only an ensemble has a sampling error. Give noise.paths.")
        path = RunFolder(self.path).sampling_error.path if self.path else None
        rows: Any = self.diagnostics["sampling_error"]
        return replace(self, path=path, diagnostics=rows)

    def snapshot(self, index: int) -> StoredSnapshot:
        return StoredSnapshot(self._snapshot_path(index))

    def _snapshot_path(self, index: int) -> Path:
        paths = self._snapshot_paths()
        if not -len(paths) <= index < len(paths):
            raise IndexError(
                f"no snapshot {index}: the run has {len(paths)}. Snapshots need a folder, "
                "and output.snapshots above 0."
            )
        return paths[index]

    def to_xarray(self) -> "xarray.Dataset":
        """The diagnostics, with the dimensions t, soliton, component and axis."""
        import xarray

        variables = {
            plain_name(name, self.diagnostics): (dimensions_of(name, rows.ndim), rows)
            for name, rows in self.diagnostics.items()
        }
        labels: dict[str, Any] = {"axis": list(AXIS_NAMES[: self.case.dim])}
        if self.case.soliton:
            labels["soliton"] = list(range(len(self.case.soliton)))
        equation = self.case.equation
        if "component_mass" in self.diagnostics:
            labels["component"] = list(range(1, equation.components + 1))
        law = {"p": equation.p, "g": equation.g} if equation.is_power_law else {}
        return xarray.Dataset(variables, labels, {"epsilon": equation.epsilon, **law})

    def _snapshot_paths(self) -> list[Path]:
        return RunFolder(self.path).snapshots.paths() if self.path else []


def open_run(path: str | PathLike[str]) -> StoredRun:
    """Open a run's folder. This needs no MPI."""
    folder = RunFolder(Path(path))
    if not (folder.summary.is_file() and folder.case.is_file()):
        raise InputError(
            f"{path} holds no run: summary.json or case.toml is missing. Give a folder "
            "that `distnls run` wrote."
        )
    summary = read_json(folder.summary)
    diagnostics = Diagnostics()
    if folder.diagnostics.exists():
        with open_hdf5(folder.diagnostics) as file:
            diagnostics.update(tables_in(file))
    return StoredRun(folder.path, load_case(folder.case), summary, diagnostics)
