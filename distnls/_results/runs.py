"""A run, its snapshots, and a study."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from distnls._errors import InputError
from distnls._results.latex import export_study
from distnls._results.shown import pictures
from distnls._results.states import Spectrum, StationaryState, labelled, open_spectrum, open_state
from distnls._results.study_text import study_text
from distnls._results.text import run_text
from distnls._storage import reader
from distnls._storage.export import export_run
from distnls._storage.states import Held, StateRecord
from distnls._study.results import is_study, refresh

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Snapshot(reader.StoredSnapshot):
    """φ at the time `t`, at the points `x`, `y`, `z`.

    `phi` is read when it is first used. It has an axis of components first, if there are several.
    """

    def __repr__(self) -> str:
        return f"<Snapshot at t = {self.t:.6g}: {' × '.join(map(str, self.mesh.points))} points>"

    def plot(self) -> "Figure":
        """Its density, cuts through its peak, and in 2-D its phase."""
        phases = (lambda: self.phases) if self.mesh.dim == 2 else None
        record = StateRecord({}, Held.in_file(self.path, "phi"), phases=phases)
        return cast("Figure", pictures().state_figure(record, f"$t = {self.t:.6g}$"))

    def to_xarray(self) -> "xarray.DataArray":
        """`phi` with its coordinates, and t."""
        attributes = {"epsilon": float(self.attributes["epsilon"])}
        return labelled(Held.in_file(self.path, "phi"), attributes).assign_coords(t=self.t)


class Run(reader.StoredRun):
    """A run, finished or not.

    Attributes:
        summary: The contents of summary.json.
        diagnostics: The arrays of diagnostics.h5, by key or as attributes. Its `observables`
            has the observables by name.
        case: The case, with every choice filled in.
        path: Its folder, or None if it was made without one.
    """

    def __repr__(self) -> str:
        summary = self.summary
        count = len(self.summary["warnings"])
        state = f"{summary['status']} at t = {summary['t']:.6g}"
        if count:
            state += f", {count} warning(s)"
        return f"<Run {self.path or 'in memory'}: {state}>"

    def _repr_html_(self) -> str:
        return run_text(self.summary, self.path).html()

    def snapshot(self, index: int) -> Snapshot:
        """One of the `snapshot_count` whole fields; −1 is the last."""
        return Snapshot(self._snapshot_path(index))

    def plot(self) -> "Figure":
        """The last density, beside the errors, the observables and the drifts."""
        if not self.diagnostics:
            raise InputError(f"{self.path} has no samples to draw yet. Wait, or resume the run.")
        return cast("Figure", pictures().overview(self))

    def plot_direction(self, index: int = -1) -> "Figure":
        """With [spin], the direction of F in one snapshot."""
        if not self.case.projections:
            raise InputError("the case has no [spin], and so no direction to draw. Use plot.")
        return cast("Figure", pictures().direction_figure(self, index))

    def movie(self, format: str = "mp4", fps: int | None = None, phase: bool = False) -> Path:
        """Film the density or the phase into the run's folder, as "mp4" or "gif"."""
        pictures()
        from distnls._plots.movie import film

        if format not in ("mp4", "gif") or self.path is None:
            raise InputError('a movie needs a run with a folder, and the format "mp4" or "gif".')
        name = "phase-movie" if phase else "movie"
        return film(self, self.path / f"{name}.{format}", fps, phase)

    def export(self, csv: bool = False, xdmf: bool = False) -> list[Path]:
        """Write the diagnostics as CSV and the snapshots as XDMF, or only the one that is named."""
        return export_run(self, csv, xdmf)


class Study:
    """One case over lists of values. Its members are `study[0]`, `study[1]`, and so on.

    Attributes:
        results: The contents of study.json.
        path: Its folder.
    """

    def __init__(self, path: Path, results: dict[str, Any]) -> None:
        self.path = path
        self.results = results

    def __len__(self) -> int:
        return len(self.results["members"])

    def __getitem__(self, index: int) -> Run | StationaryState | Spectrum:
        folder = self.path / self.results["members"][index]
        of = self.results.get("of", "run")
        if of == "run":
            return open_run(folder)
        if self.results["status"][index] != "finished":
            raise InputError(f"{folder} has no result. {' '.join(self.results['messages'][index])}")
        if of == "spectrum":
            return open_spectrum(folder / "spectrum.h5")
        return open_state(folder / "state.h5")

    def __repr__(self) -> str:
        done = self.results["status"].count("finished")
        return f"<Study {self.path} of {self.results['key']}: {done} of {len(self)} finished>"

    def _repr_html_(self) -> str:
        return study_text(self.results, self.path).html()

    def plot(self) -> "Figure":
        """Its errors, observables or states against the swept key."""
        return cast("Figure", pictures().study_figures(self.results)[0])

    def export(self, csv: bool = False, latex: bool = False) -> list[Path]:
        """Write study.csv and study.tex into its folder, or only the one that is named."""
        return export_study(self.path, self.results, csv, latex)


def shown(run: reader.StoredRun) -> Run:
    return Run(run.path, run.case, run.summary, run.diagnostics)


def open_run(path: str | PathLike[str]) -> Run:
    """Open a run's folder. This needs no MPI."""
    return shown(reader.open_run(path))


def open_study(path: str | PathLike[str]) -> Study:
    """Open a study's folder, as it stands now. This needs no MPI."""
    if not is_study(Path(path)):
        raise InputError(f"{path} holds no study. Give a folder that `distnls study` wrote.")
    return Study(Path(path), refresh(Path(path)))
