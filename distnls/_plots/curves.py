"""A run's errors, observables and drifts against time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from distnls._diagnostics.drifts import drifts, newton_distances
from distnls._plots.labels import finish, plain
from distnls._plots.panels import Curve, calm, sharing_axes
from distnls._storage.folder import ERRORS_OF_MEANS, OBSERVABLES
from distnls._storage.reader import StoredRun

ROWS = 4  # of panels: more would be too low to read
MOST_PANELS = 3 * ROWS  # in a figure

_ERRORS = {
    "error": r"error of $|\phi|$ in $H_\varepsilon$",
    "error_full": r"error of $\phi$ in $H_\varepsilon$",
    "fit/remainder": "remainder of the fit",
}
_FLOOR = 1e-16  # round-off: a drift of exactly 0 has no place on a logarithmic axis
_SPIKE = 10.0  # times an error's usual size: a higher peak would flatten the rest of it
_DEPTH = 30.0  # times under the least usual size, a logarithmic axis ends
_NO_OFFSET = 1e-8  # of the width: a centre that stays nearer to 0 is there by symmetry


class Panel(NamedTuple):
    curves: list[Curve]
    kind: str = "plain"  # or "errors", "distances" or "drifts"


def run_panels(run: StoredRun) -> tuple[list[Panel], list[Panel]]:
    """Those of one figure, with the drifts last; and the observables' that it has no room for."""
    rows = run.diagnostics
    panels = _of_solitons(run) if "error" in rows else _of_the_shape(run)
    masses = np.transpose(rows.get("component_mass", []))
    curves = [_curve(run, f"mass {j + 1}", "component_mass", j) for j in range(len(masses))]
    if "magnetisation" in rows and np.ptp(rows.magnetisation) > _NO_OFFSET:
        curves.append(_curve(run, "magnetisation", "magnetisation"))
    if run.case.noise:
        curves += [_curve(run, name, name) for name in ("mass", "energy")]
    elif "absorbed_mass" in rows:
        curves.append(Curve("absorbed mass", rows.absorbed_mass))
    panels += map(Panel, sharing_axes(curves))
    observables = [
        _curve(run, _label(name, run.summary), OBSERVABLES + name) for name in rows.observables
    ]
    panels += map(Panel, sharing_axes(observables))
    mass, energy = (np.maximum(x, _FLOOR) for x in drifts(rows, run.summary["energy_scale"]))
    mass[0] = np.nan
    energy[0] = np.nan
    name = "energy drift" if run.summary["conserves_energy"] else "energy change"
    last = Panel([Curve(name, energy), Curve("mass drift", mass)], "drifts")
    if run.case.noise:  # nothing is conserved
        return panels[:MOST_PANELS], panels[MOST_PANELS:]
    return [*panels[: MOST_PANELS - 1], last], panels[MOST_PANELS - 1 :]


def _curve(
    run: StoredRun, label: str, name: str, column: int | None = None, style: str = "-"
) -> Curve:
    """Of a diagnostic. An ensemble's band is one standard error to each side."""
    values, error = (run.diagnostics.get(group + name) for group in ("", ERRORS_OF_MEANS[0]))
    assert values is not None
    if column is None:
        return Curve(label, values, style, error)
    return Curve(label, values[:, column], style, None if error is None else error[:, column])


def column_count(panels: Sequence[Panel]) -> int:
    return math.ceil(len(panels) / ROWS)


def draw_panels(figure: FigureBase, run: StoredRun, panels: Sequence[Panel]) -> None:
    t = run.diagnostics.t
    places = figure.add_gridspec(1, column_count(panels))
    for j, numbers in enumerate(np.array_split(range(len(panels)), places.ncols)):
        column = places[j].subgridspec(len(numbers), 1).subplots(sharex=True, squeeze=False)[:, 0]
        for axes, number in zip(column, numbers, strict=True):
            _draw_panel(axes, run, panels[number])
        column[-1].set(xlabel="$t$", xlim=(t[0], run.summary["end"]))


def _draw_panel(axes: Axes, run: StoredRun, panel: Panel) -> None:
    for curve in panel.curves:
        (line,) = axes.plot(run.diagnostics.t, curve.values, curve.style, label=curve.label)
        if curve.error is not None:
            band = curve.values - curve.error, curve.values + curve.error
            axes.fill_between(run.diagnostics.t, *band, color=line.get_color(), alpha=0.25, lw=0)
    axes.ticklabel_format(axis="y", style="sci", scilimits=(-3, 4), useMathText=True)
    axes.yaxis.offsetText.set_horizontalalignment("right")  # clear of the legend
    if panel.kind == "drifts":
        axes.set_yscale("log")
    elif panel.kind == "errors":
        _scale_sizes(axes, panel.curves, _mark_peak(axes, run.summary))
    elif panel.kind == "distances":
        _scale_sizes(axes, panel.curves, 0.0)
    else:
        calm(axes, [curve.values for curve in panel.curves])
    finish(axes, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)


def _of_solitons(run: StoredRun) -> list[Panel]:
    rows = run.diagnostics
    styles = ("-", "--", ":")
    errors = [
        _curve(run, label, name, style=style)
        for (name, label), style in zip(_ERRORS.items(), styles, strict=True)
        if name in rows and np.isfinite(rows[name]).any()
    ]
    distances = [Curve("distance from Newton's orbit", newton_distances(rows))]
    if "effective" in rows:
        apart = newton_distances({**rows, "newton": rows.effective})
        distances.append(Curve("from the effective", apart, "--"))
    distances = [curve for curve in distances if np.isfinite(curve.values).any()]
    panels = [Panel(errors, "errors"), Panel(distances, "distances")]
    return [panel for panel in panels if panel.curves]


def _of_the_shape(run: StoredRun) -> list[Panel]:
    rows = run.diagnostics
    widths = []
    centres = []
    for axis, x in enumerate("xyz"[: run.case.dim]):
        widths.append(_curve(run, f"width in ${x}$", "width", axis))
        if np.abs(rows.center[:, axis]).max() > _NO_OFFSET * rows.width[:, axis].max():
            centres.append(_curve(run, f"centre in ${x}$", "center", axis, "--"))
    return list(map(Panel, sharing_axes(widths + centres)))


def _label(name: str, summary: Mapping[str, Any]) -> str:
    is_noise = OBSERVABLES + name in summary.get("too_small", ())
    return plain(name) + (" (ends too small to vouch for)" if is_noise else "")


def _mark_peak(axes: Axes, summary: Mapping[str, Any]) -> float:
    """Shade the overlaps, and mark the largest error, which may lie between the samples."""
    for j, (first, last) in enumerate(summary.get("overlaps", ())):
        label = "" if j else "overlap: fringes"
        axes.axvspan(first, last, color="gray", alpha=0.2, linewidth=0, label=label)
    peak = float(summary.get("sup_error") or 0)
    if peak:
        when = summary["sup_error_time"]
        axes.plot(when, peak, "v", color="C0", ms=5, clip_on=False, label="largest over all $t$")
    return peak


def _scale_sizes(axes: Axes, curves: list[Curve], peak: float) -> None:
    """The axis is logarithmic if a spike or a larger curve would flatten the rest."""
    highest = max(peak, *(curve.ends[1] for curve in curves))
    # The error at the end is what remains of a collision.
    usual = min(np.fmax(np.nanmedian(curve.values), curve.values[-1]) for curve in curves)
    if usual > 0 and (highest > _SPIKE * usual or len(sharing_axes(curves)) > 1):
        axes.set_yscale("log")
        axes.set_ylim(usual / _DEPTH, 2 * highest)
