"""The density of a 1-D run against x and t."""

import itertools

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import FigureBase

from distnls._arrays import Real
from distnls._diagnostics.pictures.densities import View
from distnls._plots.density import CENTRE, DENSITY, NEWTON
from distnls._plots.scene import Scene

_PIXELS = (700, 1200)  # in t and in x: about as many as a printed figure has
_SUBPIXELS = 4  # on which the mass is moved, so that a thin soliton does not flicker
_CONTRAST = 0.6  # the power of the density that is shown, which brings out radiation
_MOST_DOTS = 40  # on an orbit: more would hide the density


def draw_space_time(figure: FigureBase, scene: Scene) -> None:
    axes = figure.subplots()
    lines = scene.lines()
    low, high = scene.limits[0]
    if len(lines) > 1:
        times = np.array([line.t for line in lines])
        edges = np.linspace(low, high, _SUBPIXELS * _PIXELS[1] + 1)
        masses = [sum(_mass_below(edges, view) for view in line.views) for line in lines]
        image = axes.imshow(
            densities_between(times, edges, np.array(masses)),
            DENSITY,
            PowerNorm(_CONTRAST, vmin=0),
            aspect="auto",
            origin="lower",
            extent=(low, high, times[0], times[-1]),
        )
        figure.colorbar(image, label=scene.label)
    orbit_times, orbit = scene.orbit
    paths = axes.plot(orbit[:, :, 0], orbit_times, "--", color=NEWTON, linewidth=0.7)
    rows = scene.run.diagnostics
    if "soliton_center" in rows:
        shown = slice(None, None, -(-len(rows.t) // _MOST_DOTS))
        centres = rows.soliton_center[shown, :, 0]
        dots = axes.plot(centres, rows.t[shown], ".", color=CENTRE, markersize=2)
        labels = ["Newton's orbit", "computed centre"]
        figure.legend(
            [paths[0], dots[0]], labels, loc="outside lower center", ncols=2, frameon=False
        )
    axes.set(xlabel="$x$", ylabel="$t$", xlim=(low, high))
    if len(lines) > 1:
        axes.set_ylim(lines[0].t, lines[-1].t)
    figure.suptitle(rf"$\varepsilon = {scene.case.equation.epsilon:g}$")


def densities_between(times: Real, edges: Real, masses: Real) -> Real:
    """For each pixel, from the mass below each of the `edges` at each of the `times`.

    Between two times each share of the mass moves evenly to its new place. Fading from one line to
    the next would draw a moving soliton as a staircase.
    """
    rows, columns = _PIXELS
    wanted = np.linspace(times[0], times[-1], 2 * rows + 1)[1::2]
    pixel_edges = np.linspace(edges[0], edges[-1], columns + 1)
    picture = []
    for j, (first, last) in enumerate(itertools.pairwise(times)):
        totals = masses[j : j + 2, -1]
        shares = masses[j : j + 2] / np.where(totals > 0, totals, 1)[:, None]
        levels = np.union1d(*shares)
        places = np.array([_places_of(levels, own, edges) for own in shares])
        for t in wanted[(first <= wanted) & (wanted < last)]:
            weights = np.array([last - t, t - first]) / (last - first)
            below = np.interp(pixel_edges, weights @ places, levels) * (weights @ totals)
            picture.append(np.diff(below) / np.diff(pixel_edges))
    return np.maximum(picture, 0)


def _places_of(levels: Real, shares: Real, edges: Real) -> Real:
    """Where each share of the mass ends. The empty space before the first has none."""
    first = max(int(np.searchsorted(shares, 0, side="right")) - 1, 0)
    last = int(np.searchsorted(shares, shares[-1])) + 1
    return np.interp(levels, shares[first:last], edges[first:last]) if first < last else 0 * levels


def _mass_below(places: Real, view: View) -> Real:
    density = view.density.astype(float)
    edges = np.linspace(view.extent[0, 0], view.extent[0, 1], len(density) + 1)
    below = np.interp(places, edges, np.append(0, np.cumsum(density * np.diff(edges))))
    return np.asarray(below - below[0])
