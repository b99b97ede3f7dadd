"""A run's folder: the names in it, and its small files."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.pictures.densities import View
from distnls._diagnostics.pictures.vortices import Phases, Vortices
from distnls._storage.arrays import holds_only_arrays
from distnls._storage.files import new_hdf5, open_hdf5, remove_leftovers, temporary_name, writing
from distnls._storage.lock import LOCK_NAME

OBSERVABLES = "observables/"  # the group of the diagnostics that holds them
ERRORS_OF_MEANS = ("sampling_error/", "step_error/")  # likewise, in an ensemble
WINDOWS = "windows"  # the group of a snapshot or a checkpoint that holds one group for each
PARTS = "parts"
_SINGLE_RANGE = 1e25  # single precision holds densities within this factor of 1, and their tails

# What plot, movie and export make of a run. They go stale with it.
_DERIVED = re.compile(
    r"(overview|density|errors|phase|direction|spectra|movie|phase-movie)\.(png|pdf|mp4|gif)"
    r"|(diagnostics|vortices|spectra)\.csv|fields\.(xdmf|h5)"
)


class Series:
    """The files 000000.h5, 000001.h5, … of one subfolder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, index: int) -> Path:
        return self.folder / f"{index:06}.h5"

    def paths(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]" * 6 + ".h5"))

    def keep_first(self, count: int) -> None:
        for path in [*self.paths(), *self.folder.glob(".*.h5.tmp*")]:
            if not path.stem.isdigit() or int(path.stem) >= count:
                path.unlink()


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.toml"
        self.summary = path / "summary.json"
        self.diagnostics = path / "diagnostics.h5"
        self.lines = path / "lines.h5"
        self.spectra = path / "spectra.h5"
        self.checkpoint = path / "checkpoint.h5"
        self.previous_checkpoint = path / "checkpoint.previous.h5"
        self.tally = path / "tally.h5"  # an ensemble's sums
        self.search = path / "search"  # for the initial state, until there is a checkpoint
        self.snapshots = Series(path / "snapshots")
        self.frames = Series(path / "frames")

    @property
    def verification(self) -> "RunFolder":
        return RunFolder(self.path / "verify")

    @property
    def sampling_error(self) -> "RunFolder":
        """Of an ensemble's mean densities."""
        return RunFolder(self.path / "sampling_error")

    def part(self, first_path: int) -> "RunFolder":
        """Some paths of an ensemble, which a job of an array takes."""
        return RunFolder(self.path / PARTS / f"from-{first_path}")

    def is_empty(self) -> bool:
        ours = (LOCK_NAME, PARTS, temporary_name(self.summary).name)
        return not self.path.exists() or all(
            p.name in ours or holds_only_arrays(p) for p in self.path.iterdir()
        )

    def results(self) -> list[Path]:
        """The files here that a new run would replace, checkpoints first, but for the summary."""
        named = [self.previous_checkpoint, self.checkpoint, self.case, self.diagnostics]
        errors = self.sampling_error
        named += [self.lines, self.spectra, self.tally, errors.lines, errors.spectra]
        series = self.snapshots.paths() + self.frames.paths() + errors.frames.paths()
        return [path for path in named if path.exists()] + series + self._derived()

    def clear(self) -> None:
        """Remove a run's results, and nothing else that the user keeps here."""
        with writing(self.path):
            for path in self.results():
                path.unlink()
        self.rewind(0, 0)

    def has_checkpoint(self) -> bool:
        return self.checkpoint.exists() or self.previous_checkpoint.exists() or self.tally.exists()

    def rewind(self, snapshots: int, frames: int) -> None:
        """Drop what was written after a checkpoint, or made from that."""
        remove_leftovers(self.checkpoint)
        with writing(self.path):
            self.snapshots.keep_first(snapshots)
            self.frames.keep_first(frames)
            for path in self._derived():
                path.unlink()
            if self.verification.summary.exists():
                self.verification.clear()
                self.verification.summary.unlink()

    def _derived(self) -> list[Path]:
        return [path for path in self.path.glob("*") if _DERIVED.fullmatch(path.name)]


def write_diagnostics(path: Path, diagnostics: Mapping[str, Real]) -> None:
    with new_hdf5(path) as file:
        file.update(diagnostics)
        file["t"].make_scale("t")
        for name in diagnostics.keys() - {"t"}:
            file[name].dims[0].attach_scale(file["t"])


def write_frame(path: Path, t: float, views: list[View], phases: Phases | None) -> None:
    with new_hdf5(path) as file:
        file.attrs["t"] = t
        if phases:
            file["phi"] = phases.values
            file["vortices"] = phases.vortices.table
            file["phi"].attrs["extent"] = phases.extent
        for index, view in enumerate(views):
            dataset = file.create_dataset(str(index), data=compact(view.density))
            dataset.attrs.update(axes=view.axes, extent=view.extent, close_up=int(view.close_up))
            if len(view.by_component) > 1:
                file[f"components/{index}"] = compact(view.by_component)


def read_frame(path: Path) -> tuple[float, list[View]]:
    with open_hdf5(path) as file:
        views = []
        for name in sorted(filter(str.isdecimal, file), key=int):
            marks = file[name].attrs
            total = file[name][:]
            parts = file["components"][name][:] if "components" in file else total[None]
            views.append(
                View(tuple(marks["axes"].tolist()), marks["extent"], parts, bool(marks["close_up"]))
            )
        return float(file.attrs["t"]), views


def read_phases(path: Path) -> tuple[float, Phases] | None:
    """Of a frame, if it has them."""
    with open_hdf5(path) as file:
        if "phi" not in file:
            return None
        phi = file["phi"]
        vortices = Vortices.of(file["vortices"][:])
        return float(file.attrs["t"]), Phases(phi.attrs["extent"], phi[:], vortices)


def compact(density: Real) -> Any:
    """In single precision, unless its units put it near the ends of that range."""
    fits = 1 / _SINGLE_RANGE < density.max(initial=0) < _SINGLE_RANGE
    return density.astype(np.float32) if fits else density
