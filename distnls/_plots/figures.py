"""Whole figures, and their files."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure, FigureBase

from distnls._arrays import AXIS_NAMES
from distnls._errors import InputError
from distnls._plots.curves import draw_errors, draw_ground_state, draw_study
from distnls._plots.density import draw_density, draw_space_time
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
    figure = new_figure(11.5, 5.2)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1.5, 1])[0]
    _draw_field(left, Scene(run, quick))
    draw_errors(right, run)
    return figure


def figures_for(path: Path) -> dict[Path, Figure]:
    """The figures of a run, a study or a ground state, by their paths without an ending."""
    if path.is_file():
        return {path.with_suffix(""): _ground_state(path)}
    if is_study(path):
        figure = new_figure(6, 4.8)
        draw_study(figure, refresh(path))
        return {path / "study": figure}
    run = open_run(path)
    if not run.diagnostics:
        raise InputError(f"{path} has no samples to draw yet. Wait, or resume the run.")
    density, errors = new_figure(7, 5.2), new_figure(6, 5.2)
    _draw_field(density, Scene(run))
    draw_errors(errors, run)
    return {path / "overview": overview(run), path / "density": density, path / "errors": errors}


def _draw_field(figure: FigureBase, scene: Scene) -> None:
    if scene.dim == 1:
        draw_space_time(figure, scene)
    else:
        draw_density(figure, scene, -1)


def _ground_state(path: Path) -> Figure:
    with open_hdf5(path) as file:
        attributes = dict(file.attrs)
        history = {name: rows[:] for name, rows in file.get("history", {}).items()}
    if attributes.get("kind") == FREE:
        profile = read_profile(path)
        radii = np.linspace(0, profile.reach(1e-3), 400)
        curves = {"$r$": (radii, profile(radii))}
        title = rf"$N = {profile.dim}$,  $p = {profile.p:g}$,  $\lambda = {profile.eigenvalue:.9g}$"
    elif attributes.get("kind") == TRAPPED:
        state, curves = Snapshot(path), {}
        middle = [slice(n // 2, n // 2 + 1) for n in state.mesh.points]
        for axis, x in enumerate(state.axes):
            cut = state.read((*middle[:axis], slice(None), *middle[axis + 1 :]))
            curves[rf"$\phi$ along ${AXIS_NAMES[axis]}$"] = (x, cut.real.ravel())
        title = rf"$\mu = {attributes['chemical_potential']:.9g}$"
    else:
        raise InputError(f"{path} is not a ground state. Give one, or a run's or a study's folder.")
    figure = new_figure(9 if history else 5, 3.8)
    draw_ground_state(figure, curves, history, title)
    return figure
