"""Whole figures, and their files."""

import io
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure, FigureBase

from distnls._errors import InputError
from distnls._plots.curves import MOST_PANELS, Panel, column_count, draw_panels, run_panels
from distnls._plots.density import draw_density, draw_each
from distnls._plots.directions import draw_directions
from distnls._plots.momenta import draw_line_spectra, draw_shell_spectra
from distnls._plots.phase import PhaseScene, draw_phase
from distnls._plots.scene import Scene
from distnls._plots.space_time import draw_space_time
from distnls._plots.states import (
    MOST_DRAWN_MODES,
    draw_branch,
    draw_convergence,
    draw_cuts,
    draw_modes,
    draw_rates,
    draw_state_density,
    state_title,
)
from distnls._plots.studies import draw_study, study_panels
from distnls._storage.files import write_bytes
from distnls._storage.reader import StoredRun, open_run
from distnls._storage.states import Held, SpectrumRecord, StateRecord, read_record
from distnls._study.branch_table import OF_A_SPECTRUM, OF_A_STATE
from distnls._study.results import is_study, refresh

Item = TypeVar("Item")

# In inches.
_HEIGHT = 5.2  # of a run's picture
_SPECTRA_WIDTH = 7.0
_CURVES_WIDTH = 4.6  # of a column of panels
_PANEL_HEIGHT = 1.55  # the least, with its legend
_STUDY_PANEL = (4.2, 3.4)  # two are as wide as a page
_NO_PHASE = 1e-6  # of the largest modulus: a smaller imaginary part is the solver's error


class _ShownFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _ShownFigure(figsize=(width, height), layout="constrained")


def save(figure: Figure, path: Path) -> Path:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:], dpi=150)
    write_bytes(path, image.getvalue())
    return path


def overview(run: StoredRun, quick: bool = False) -> Figure:
    scene = Scene(run, quick)
    panels, _ = run_panels(run)
    widths = [scene.width, _CURVES_WIDTH * column_count(panels)]
    figure = new_figure(sum(widths), _height_for(panels))
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=widths)[0]
    _draw_field(left, scene)
    draw_panels(right, run, panels)
    return figure


def figures_for(path: Path) -> dict[Path, Figure]:
    """The figures of a run, a study, a state or a spectrum, by their paths without an ending."""
    if path.is_file():
        record = read_record(path)
        figure = (
            state_figure(record) if isinstance(record, StateRecord) else spectrum_figure(record)
        )
        return {path.with_suffix(""): figure}
    if is_study(path):
        return _numbered(path / "study", study_figures(refresh(path)))
    run = open_run(path)
    if not run.diagnostics:
        raise InputError(f"{path} has no samples to draw yet. Wait, or resume the run.")
    scene = Scene(run)
    density = new_figure(scene.width, _HEIGHT)
    _draw_field(density, scene)
    panels, others = run_panels(run)
    errors = _curves_figure(run, panels)
    figures = {path / "overview": overview(run), path / "density": density, path / "errors": errors}
    figures |= _numbered(path / "observables", [_curves_figure(run, own) for own in _pages(others)])
    if run.case.dim == 2 and run.case.initial and len(phases := PhaseScene(run)):
        figures[path / "phase"] = new_figure(scene.width, _HEIGHT)
        phases.draw(figures[path / "phase"], -1)
    if run.case.projections and run.snapshot_count:
        figures[path / "direction"] = direction_figure(run, -1)
    spectra = run.spectra
    if spectra and spectra[-1].t > spectra[0].t:
        figures[path / "spectra"] = new_figure(_SPECTRA_WIDTH, _HEIGHT)
        draw = draw_line_spectra if run.case.dim == 1 else draw_shell_spectra
        draw(figures[path / "spectra"], spectra)
    return figures


def direction_figure(run: StoredRun, index: int) -> Figure:
    """Of a spinor, in one snapshot."""
    snapshot = run.snapshot(index)
    figure = new_figure(2 * _HEIGHT, _HEIGHT * 0.8)
    sketch = Held.in_file(snapshot.path, "phi").sketch()
    draw_directions(figure, sketch, run.case.projections, f"$t = {snapshot.t:.6g}$")
    return figure


def _draw_field(figure: FigureBase, scene: Scene) -> None:
    draw_each(figure, scene, draw_space_time if scene.dim == 1 else partial(draw_density, index=-1))


def study_figures(table: Mapping[str, Any]) -> list[Figure]:
    """More than one if it has very many observables."""
    if "of" in table:
        names = [
            n
            for n in (*OF_A_STATE[:-1], *OF_A_SPECTRUM[:2])
            if any(x is not None for x in table.get(n, ()))
        ]
        figure = new_figure(6, 1.2 + 1.5 * max(len(names), 1))
        draw_branch(figure, table, names)
        return [figure]
    figures = []
    for panels in _pages(study_panels(table)):
        across = 2 if len(panels) == 4 else min(len(panels), 3)
        width, height = _STUDY_PANEL
        figures.append(new_figure(width * across, height * math.ceil(len(panels) / across)))
        draw_study(figures[-1], table, panels, across)
    return figures


def _pages(panels: list[Item]) -> list[list[Item]]:
    return [panels[first : first + MOST_PANELS] for first in range(0, len(panels), MOST_PANELS)]


def _numbered(stem: Path, figures: list[Figure]) -> dict[Path, Figure]:
    names = [stem.name, *(f"{stem.name}-{j}" for j in range(2, len(figures) + 1))]
    return {stem.with_name(name): figure for name, figure in zip(names, figures, strict=False)}


def _curves_figure(run: StoredRun, panels: list[Panel]) -> Figure:
    columns = column_count(panels)
    figure = new_figure(1.4 + _CURVES_WIDTH * columns, _height_for(panels))
    draw_panels(figure, run, panels)
    return figure


def _height_for(panels: list[Panel]) -> float:
    return max(_HEIGHT, _PANEL_HEIGHT * math.ceil(len(panels) / column_count(panels)))


def state_figure(state: StateRecord, title: str | None = None) -> Figure:
    """Its density and phase where it has a plane; cuts through it; and how it converged."""
    phases = state.phases() if state.phases else None
    has_phase = (
        phases is not None
        and np.abs(phases.values.imag).max() > _NO_PHASE * np.abs(phases.values).max()
    )
    count = (len(state.phi.axes) > 1) + 1 + bool(state.history)
    widths = [4.4 * count] + ([4.6 * min(len(phases.values), 4)] if phases and has_phase else [])
    figure = new_figure(sum(widths), 3.9)
    main, *beside = figure.subfigures(1, len(widths), squeeze=False, width_ratios=widths)[0]
    panels = list(main.subplots(1, count, squeeze=False)[0])
    if len(state.phi.axes) > 1:
        draw_state_density(main, panels.pop(0), state.phi)
    draw_cuts(panels[0], state.phi)
    panels[0].set_title(title or state_title(state.figures))
    if state.history:
        draw_convergence(panels[1], state.history)
    if phases and beside:
        draw_phase(beside[0], phases, "")
        for axes in beside[0].axes[: min(len(phases.values), 4)]:
            axes.set(xlim=main.axes[0].get_xlim(), ylim=main.axes[0].get_ylim())
    return figure


def spectrum_figure(record: SpectrumRecord) -> Figure:
    count = min(len(record.modes), MOST_DRAWN_MODES)
    rows = 1 + (count > 3) + (count > 8)
    columns = -(-count // rows)
    figure = new_figure(4.4 + 2.6 * columns, max(3.6, 0.4 + 2.3 * rows))
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[4.4, 2.6 * columns])[0]
    draw_rates(left.subplots(), record.figures)
    draw_modes(right, record, rows, columns)
    return figure
