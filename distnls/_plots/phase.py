"""The phase of a 2-D field as colour, with its vortices marked."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import FigureBase

from distnls._diagnostics.pictures.vortices import Phases
from distnls._errors import InputError
from distnls._storage.folder import RunFolder, read_phases
from distnls._storage.reader import StoredRun, StoredSnapshot

_HUES = ScalarMappable(Normalize(-np.pi, np.pi), colormaps["twilight_shifted"])
_MOST_PANELS = 4  # side by side: more would be too small to read
_MARKS = {1: ("o", "#e6194b", "vortex"), -1: ("s", "#00b4d8", "antivortex")}


class PhaseScene:
    """From the run's frames, or from its snapshots if there are more of those."""

    def __init__(self, run: StoredRun) -> None:
        if run.case.dim != 2:
            raise InputError(f"the phase is drawn in 2-D only, and this run is {run.case.dim}-D.")
        folder = RunFolder(run.path or Path())
        frames = folder.frames.paths()
        snapshots = folder.snapshots.paths()
        self._from_frames = len(frames) > len(snapshots) and read_phases(frames[0]) is not None
        self._paths = frames if self._from_frames else snapshots

    def __len__(self) -> int:
        return len(self._paths)

    def draw(self, figure: FigureBase, index: int) -> None:
        stored = read_phases(self._paths[index]) if self._from_frames else None
        if stored is None:
            snapshot = StoredSnapshot(self._paths[index])
            stored = snapshot.t, snapshot.phases
        draw_phase(figure, stored[1], f"$t = {stored[0]:.4g}$")


def draw_phase(figure: FigureBase, phases: Phases, title: str) -> None:
    """It fades to white where the field is faint."""
    shown = phases.values[:_MOST_PANELS]
    vortices = phases.vortices
    panels = figure.subplots(1, len(shown), squeeze=False)[0]
    left, right, bottom, top = phases.extent.ravel()
    for j, (axes, values) in enumerate(zip(panels, shown, strict=True)):
        strength = np.minimum(2 * np.abs(values.T) / (np.abs(values).max() or 1), 1)[..., None]
        colours = 1 - strength * (1 - _HUES.to_rgba(np.angle(values.T))[..., :3])
        axes.imshow(
            colours, origin="lower", extent=(left, right, bottom, top), interpolation="bilinear"
        )
        for sign, (marker, colour, name) in _MARKS.items():
            own = (vortices.component == j) & (np.sign(vortices.charge) == sign)
            label = name if j == 0 else ""
            style = {"mfc": "none", "mec": colour, "mew": 1.4, "ms": 7, "label": label}
            axes.plot(*vortices.position[own].T, marker, **style)
            for place, charge in zip(vortices.position[own], vortices.charge[own], strict=True):
                if abs(charge) > 1:
                    axes.annotate(f"{charge:+}", place, (5, 5), textcoords="offset points")
        axes.set(xlabel="$x$", ylabel="$y$", xlim=(left, right), ylim=(bottom, top))
        if len(shown) > 1:
            axes.set_title(f"component {j + 1}")
    bar = figure.colorbar(_HUES, ax=list(panels), label=r"phase of $\phi$", shrink=0.7)
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(title)
