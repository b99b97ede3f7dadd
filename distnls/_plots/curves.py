"""Errors against time, and studies of runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from distnls._arrays import Real
from distnls._diagnostics.drifts import drifts, newton_distances
from distnls._errors import InputError
from distnls._storage.reader import StoredRun

_LABELS = {
    "error": r"error of $|\phi|$ in $H_\varepsilon$",
    "error_full": r"error of $\phi$ in $H_\varepsilon$",
    "newton_distance": "distance from Newton's orbit",
}
_FLOOR = 1e-16  # round-off: a drift of exactly 0 has no place on a logarithmic axis
_NO_DISTANCE = 1e-6  # from Newton's orbit: about a run's default tolerance


def draw_errors(figure: FigureBase, run: StoredRun) -> None:
    rows = run.diagnostics
    own = {plain(name): values for name, values in rows.observables.items()}
    own |= {f"mass {j + 1}": m for j, m in enumerate(np.transpose(rows.get("component_mass", [])))}
    upper, *middle, lower = figure.subplots(3 if own else 2, sharex=True)
    for label, values in own.items():
        middle[0].plot(rows.t, values, label=label)
    if "error" in rows:
        upper.plot(rows.t, rows.error, label=_LABELS["error"])
        upper.plot(rows.t, rows.error_full, label=_LABELS["error_full"])
        upper.plot(rows.t, newton_distances(rows), label=_LABELS["newton_distance"])
    else:
        for x, center, width in zip("xyz", rows.center.T, rows.width.T, strict=False):
            (line,) = upper.plot(rows.t, width, label=f"width in ${x}$")
            upper.plot(rows.t, center, "--", color=line.get_color(), label=f"centre in ${x}$")
        if "absorbed_mass" in rows:
            upper.plot(rows.t, rows.absorbed_mass, label="absorbed mass")
    mass, energy = drifts(rows, run.summary["energy_scale"])
    name = "energy drift" if run.summary["conserves_energy"] else "energy change"
    lower.semilogy(rows.t[1:], np.maximum(energy[1:], _FLOOR), color="C3", label=name)
    lower.semilogy(rows.t[1:], np.maximum(mass[1:], _FLOOR), color="C4", label="mass drift")
    lower.set(xlabel="$t$", ylabel="relative to the start", xlim=(rows.t[0], run.summary["end"]))
    for axes in (upper, *middle, lower):
        finish(axes, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)


def draw_study(figure: FigureBase, study: Mapping[str, Any]) -> None:
    axes = figure.subplots()
    scales = np.array(study["scales"], dtype=float)
    numeric = bool(np.all(scales > 0))
    x = scales if numeric else np.arange(len(scales), dtype=float)
    series = {label: study[f"max_{name}"] for name, label in _LABELS.items()}
    if study["key"] != "epsilon" or not any(study["max_error"]):
        series[r"numerical error of $\phi$ in $L^2$"] = study["field_error"]
    drawn: list[Real] = []
    for label, values in series.items():
        y = np.array(values, dtype=float)
        # In a harmonic potential the distance is zero but for numerical error.
        if np.any(y > (_NO_DISTANCE if drawn and label == _LABELS["newton_distance"] else 0)):
            drawn.append(y)
            axes.semilogy(x, y, "o-", markersize=4, label=label)
    if not drawn:
        raise InputError("the study has no finished member to draw yet. See `distnls report`.")
    if numeric:
        axes.set_xscale("log")
        anchor = np.nanargmin(np.where(drawn[0] > 0, x, np.nan))
        for slope, style in ((1, "--"), (2, ":")):
            guide = 0.6 * drawn[0][anchor] * (x / x[anchor]) ** slope
            axes.plot(x, guide, style, color="gray", linewidth=1, label=f"slope {slope}")
    axes.set_xticks(x, list(map(plain, study["values"])))
    axes.set_xticks([], minor=True)
    axes.set_xlabel(r"$\varepsilon$" if study["key"] == "epsilon" else study["key"])
    axes.set_ylabel("largest over the run")
    finish(axes)


def draw_observables(figure: FigureBase, study: Mapping[str, Any]) -> None:
    axes = figure.subplots()
    values = study["values"]
    numeric = all(isinstance(value, int | float) for value in values)
    x = np.array(values if numeric else range(len(values)), dtype=float)
    order = np.argsort(x)
    for name, last in study["observables"].items():
        y, margins = (
            np.array(v, dtype=float)[order] for v in (last, study["observable_errors"][name])
        )
        axes.errorbar(
            x[order], y, np.nan_to_num(margins), fmt="o-", markersize=4, label=plain(name)
        )
    if not numeric:
        axes.set_xticks(x, list(map(plain, values)))
    axes.set(xlabel=plain(study["key"]), ylabel="at the end")
    finish(axes)


def plain(text: Any) -> str:
    """Matplotlib reads $ as the start of a formula, and hides a label that starts with _."""
    return str(text).replace("$", r"\$").lstrip("_")


def finish(axes: Axes, **legend: Any) -> None:
    axes.legend(fontsize="small", **legend)
    axes.grid(alpha=0.25)
