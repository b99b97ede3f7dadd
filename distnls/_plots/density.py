"""The density over the potential, with Newton's orbit and the computed centre."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import FigureBase
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle

from distnls._arrays import AXIS_NAMES, Real
from distnls._diagnostics.pictures.densities import View
from distnls._plots.scene import Scene

NEWTON = "#1f6fb4"
CENTRE = "#111111"
POTENTIAL = "#9a9a9a"
# From white, so that empty space looks the same inside and outside a moving window.
DENSITY = ListedColormap(
    1
    - (1 - colormaps["magma_r"](np.linspace(0, 0.92, 256)))
    * np.linspace(0, 8, 256).clip(0, 1)[:, None]
)
_TIME_ROUND_OFF = 1e-9  # relative: a sample at a picture's own time is drawn in it


def draw_each(figure: FigureBase, scene: Scene, draw: Callable[[FigureBase, Scene], None]) -> None:
    """Side by side, for the components of a mixture."""
    scenes = scene.panels()
    if len(scenes) == 1:
        draw(figure, scene)
        return
    shape = (2, 2) if len(scenes) == 4 else (1, len(scenes))
    for panel, own in zip(figure.subfigures(*shape, squeeze=False).flat, scenes, strict=True):
        draw(panel, own)


def draw_density(figure: FigureBase, scene: Scene, index: int, top: float | None = None) -> None:
    """One picture. `top` fixes the scale's end, so that the frames of a movie compare."""
    t, views = scene.picture(index) if len(scene) else (scene.run.summary["t"], [])
    top = top or max((view.density.max() for view in views), default=1.0) or 1.0
    if scene.dim == 1:
        _draw_line(figure.subplots(), scene, t, views, top)
    else:
        _draw_planes(figure, scene, t, views, Normalize(0, top))
    figure.suptitle(rf"$\varepsilon = {scene.case.equation.epsilon:g}$,   $t = {t:.4g}$")


def bin_centres(view: View) -> Real:
    edges = np.linspace(view.extent[0, 0], view.extent[0, 1], len(view.density) + 1)
    return np.asarray((edges[1:] + edges[:-1]) / 2)


def _draw_line(axes: Axes, scene: Scene, t: float, views: list[View], top: float) -> None:
    for view in views:
        axes.fill_between(bin_centres(view), view.density, color=DENSITY(0.6), linewidth=0)
    if heights := scene.heights((0,), t):
        twin = axes.twinx()
        twin.plot(heights[0][0], heights[1], color=POTENTIAL)
        twin.set_ylabel("$V$")
    if scene.case.soliton:
        for position in scene.newton_at(t):
            axes.axvline(position[0], color=NEWTON, linewidth=1)
    axes.set(xlabel="$x$", ylabel=scene.label, xlim=scene.limits[0], ylim=(0, 1.05 * top))


def _draw_planes(
    figure: FigureBase, scene: Scene, t: float, views: list[View], norm: Normalize
) -> None:
    planes = list(itertools.combinations(range(scene.dim), 2))
    close_ups = [view for view in views if view.close_up][:3]
    mosaic: Any
    if scene.dim == 2:
        side = [f"close {j}" for j in range(len(close_ups))]
        mosaic = (
            [["plane 0"] * 3 + [name] for name in side + ["."] * (3 - len(side))]
            if side
            else [["plane 0"]]
        )
    else:
        mosaic = [["plane 0", "plane 1"], ["plane 2", "close 0" if close_ups else "."]]
    panels = figure.subplot_mosaic(mosaic)
    image = None
    for number, plane in enumerate(planes):
        axes = panels[f"plane {number}"]
        for view in views:
            if view.axes == plane:
                image = _show(axes, view, norm)
        if heights := scene.heights(plane, t):
            axes.contour(*heights[0], heights[1].T, levels=9, colors=POTENTIAL, linewidths=0.5)
        _trace(axes, scene, plane, t, labelled=number == 0)
        names = [f"${AXIS_NAMES[axis]}$" for axis in plane]
        axes.set(xlabel=names[0], ylabel=names[1], aspect="equal")
        axes.set(xlim=scene.limits[plane[0]], ylim=scene.limits[plane[1]])
    for j, view in enumerate(close_ups[: 3 if scene.dim == 2 else 1]):
        inset = panels[f"close {j}"]
        _show(inset, view, norm)
        _trace(inset, scene, view.axes, t, labelled=False)
        inset.set(xlim=view.extent[0], ylim=view.extent[1], xticks=[], yticks=[])
        inset.set_title(f"{np.ptp(view.extent[0]):.2g} across", fontsize="small")
        frame = Rectangle(
            tuple(view.extent[:, 0]), *np.ptp(view.extent, axis=1), fill=False, linewidth=0.6
        )
        panels["plane 0"].add_patch(frame)
    if image is not None:
        label = scene.label if scene.dim == 2 else f"{scene.label}, integrated along the third axis"
        figure.colorbar(image, ax=list(panels.values()), label=label, shrink=0.7)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _show(axes: Axes, view: View, norm: Normalize) -> AxesImage:
    left, right, bottom, top = view.extent.ravel()
    extent = (left, right, bottom, top)
    return axes.imshow(
        view.density.T, DENSITY, norm, origin="lower", extent=extent, interpolation="lanczos"
    )


def _trace(axes: Axes, scene: Scene, plane: tuple[int, ...], t: float, labelled: bool) -> None:
    """Newton's whole orbit, and the computed centres up to time t."""
    rows = scene.run.diagnostics
    centres = rows.get("soliton_center", rows.center[:, None])[rows.t <= t * (1 + _TIME_ROUND_OFF)]
    for j, path in enumerate(scene.orbit[1].swapaxes(0, 1)):
        label = "Newton's orbit" if labelled and j == 0 else None
        axes.plot(*path.T[list(plane)], color=NEWTON, linewidth=0.9, label=label)
    label = "computed centre" if labelled else None
    axes.plot(
        *centres.reshape(-1, scene.dim).T[list(plane)],
        ".",
        color=CENTRE,
        markersize=2.5,
        label=label,
    )
