"""Whole figures, and their files."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure, FigureBase

from distnls._arrays import AXIS_NAMES
from distnls._errors import InputError
from distnls._plots.curves import draw_errors, draw_ground_state, draw_observables, draw_study
from distnls._plots.density import draw_density, draw_each, draw_space_time
from distnls._plots.phase import PhaseScene, draw_phase
from distnls._plots.scene import Scene
from distnls._storage.files import open_hdf5, write_bytes
from distnls._storage.profiles import FREE, TRAPPED, read_profile
from distnls._storage.reader import Run, Snapshot, open_run
from distnls._study.results import is_study, refresh


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, path: Path) -> Path:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:], dpi=150)
    write_bytes(path, image.getvalue())
    return path


def overview(run: Run, quick: bool = False) -> Figure:
    scene = Scene(run, quick)
    figure = new_figure(scene.width + 4.6, 5.2)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[scene.width, 4.6])[0]
    _draw_field(left, scene)
    draw_errors(right, run)
    return figure


def figures_for(path: Path) -> dict[Path, Figure]:
    """The figures of a run, a study or a ground state, by their paths without an ending."""
    if path.is_file():
        return {path.with_suffix(""): _ground_state(path)}
    if is_study(path):
        figure, table = new_figure(6, 4.8), refresh(path)
        (draw_observables if table["observables"] and table["key"] != "epsilon" else draw_study)(
            figure, table
        )
        return {path / "study": figure}
    run = open_run(path)
    if not run.diagnostics:
        raise InputError(f"{path} has no samples to draw yet. Wait, or resume the run.")
    scene = Scene(run)
    density, errors = new_figure(scene.width, 5.2), new_figure(6, 5.2)
    _draw_field(density, scene)
    draw_errors(errors, run)
    figures = {path / "overview": overview(run), path / "density": density, path / "errors": errors}
    if run.case.dim == 2 and run.case.initial and len(phases := PhaseScene(run)):
        figures[path / "phase"] = new_figure(scene.width, 5.2)
        phases.draw(figures[path / "phase"], -1)
    return figures


def _draw_field(figure: FigureBase, scene: Scene) -> None:
    draw_each(figure, scene, draw_space_time if scene.dim == 1 else partial(draw_density, index=-1))


def _index(component: int, count: int) -> str:
    return f"_{{{component + 1}}}" if count > 1 else ""


def _listed(values: Any) -> str:
    return ", ".join(f"{value:.9g}" for value in np.ravel(values))


def _ground_state(path: Path) -> Figure:
    with open_hdf5(path) as file:
        attributes = dict(file.attrs)
        history = {name: rows[:] for name, rows in file.get("history", {}).items()}
    if attributes.get("kind") == FREE:
        components = read_profile(path)[0]
        radii = np.linspace(0, max(r.reach(1e-3) for r in components), 400)
        curves = {
            f"$r{_index(j, len(components))}$": (radii, r(radii)) for j, r in enumerate(components)
        }
        power = f"$p = {attributes['p']:g}$,  " if "p" in attributes else ""
        title = rf"$N = {attributes['dim']}$,  {power}$\lambda = {_listed(attributes['lambda'])}$"
    elif attributes.get("kind") == TRAPPED:
        state, curves = Snapshot(path), {}
        middle = [slice(n // 2, n // 2 + 1) for n in state.mesh.points]
        for axis, x in enumerate(state.axes):
            for j, cut in enumerate(
                state.block((*middle[:axis], slice(None), *middle[axis + 1 :]))
            ):
                name, is_real = rf"\phi{_index(j, state.components)}", not cut.imag.any()
                label = f"${name if is_real else f'|{name}|'}$ along ${AXIS_NAMES[axis]}$"
                curves[label] = x, np.ravel(cut.real if is_real else np.abs(cut))
        title = rf"$\mu = {_listed(attributes['chemical_potential'])}$"
        if state.mesh.dim == 2 and state.phases.values.imag.any():
            figure = new_figure(9 + 4.6 * min(state.components, 4), 4.2)
            left, right = figure.subfigures(
                1, 2, squeeze=False, width_ratios=[figure.get_figwidth() - 9, 9]
            )[0]
            draw_phase(left, state.phases, "")
            draw_ground_state(right, curves, history, title)
            return figure
    else:
        raise InputError(f"{path} is not a ground state. Give one, or a run's or a study's folder.")
    figure = new_figure(9 if history else 5, 3.8)
    draw_ground_state(figure, curves, history, title)
    return figure
