"""A study's figures against one of its keys, with a line for each choice of the others."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from distnls._arrays import Real
from distnls._errors import InputError
from distnls._plots.labels import finish, plain
from distnls._plots.panels import calm
from distnls._study.columns import FIELD_ERROR, FRINGES, FigureColumn, columns_of
from distnls._study.combinations import described, lines_along, settings
from distnls._study.orders import NOISE, PEAKS

Study = Mapping[str, Any]

_LABELS = {
    "sup_error": r"error of $|\phi|$",
    "sup_error_full": r"error of $\phi$",
    "max_error": r"error of $|\phi|$ at the samples",
    "max_error_full": r"error of $\phi$ at the samples",
    "final_error": r"error of $|\phi|$",
    "final_error_full": r"error of $\phi$",
    "max_newton_distance": "from Newton's orbit",
    "max_effective_distance": "from the effective orbit",
    "max_remainder": "largest",
    "final_remainder": "at the end",
    "max_fit_position_error": "position",
    "max_fit_velocity_error": "velocity",
    "max_fit_mass_change": "mass",
    "max_shift": "shift",
    "max_mass_loss": "loss of mass",
    FIELD_ERROR: r"relative error of $\phi$",
}
_AXES = {
    "largest errors": r"largest error in $H_\varepsilon$",
    "final errors": r"final error in $H_\varepsilon$",
    "orbits": "largest distance",
    "remainder": r"remainder of the fit in $H_\varepsilon$",
    "modulation": "largest departure of the fit",
    "collisions": "largest change in a collision",
    "radiation": "absorbed",
    "cost": r"numerical error in $L^2$",
}
_MARKERS = "osD^v"
_MOST_TICKS = 8  # at the values themselves
_MOST_NAMED_LINES = 10  # in a legend, and in the cycle of colours
_ROUND_SLOPE = 0.1  # a slope this near to a multiple of ½ is taken for it
_STRAIGHT = 0.25  # of the slope, or of 1: data whose orders stray further from it get no guide
_BELOW = 0.6  # a guide runs at this share of its data
_WIDE = 20.0  # the ratio of a key's values, from which an observable gets a logarithmic axis


class _Abscissa(NamedTuple):
    key: str
    places: Real  # of the members
    kind: str  # "scale" if all are sizes, "number", or "name"

    def in_order(self, line: range) -> list[int]:
        return sorted(line, key=lambda member: self.places[member])


def study_panels(study: Study) -> list[list[FigureColumn]]:
    """Figures that are all round-off are left out, unless there are no others."""
    columns = columns_of(study)
    if list(study["swept"]) == ["epsilon"] and len(columns) > 1:  # it follows the solver's choices
        columns = [column for column in columns if column.name != FIELD_ERROR]
    columns = [column for column in columns if not _is_noise(column)] or columns
    if not columns:
        raise InputError("the study has no finished member to draw yet. See `distnls report`.")
    panels: dict[tuple[str, str], list[FigureColumn]] = {}
    for column in columns:
        is_alone = column.group == "observables" or len(study["swept"]) > 1
        panels.setdefault((column.group, column.name if is_alone else ""), []).append(column)
    return list(panels.values())


def draw_study(
    figure: FigureBase, study: Study, panels: Sequence[list[FigureColumn]], across: int
) -> None:
    abscissa = _abscissa(study)
    members = settings(study["swept"])
    lines = lines_along(study["swept"], abscissa.key)
    names = [plain(described(members[line[0]], abscissa.key)) for line in lines]
    if len(lines) > _MOST_NAMED_LINES:
        names = [""] * len(lines)
    for j, columns in enumerate(panels):
        axes = figure.add_subplot(math.ceil(len(panels) / across), across, j + 1)
        if columns[0].group == "observables":
            _draw_observable(axes, columns[0], abscissa, dict(zip(lines, names, strict=True)))
        else:
            _draw_errors(axes, columns, abscissa, dict(zip(lines, names, strict=True)))
        _label_abscissa(axes, abscissa, study["swept"][abscissa.key], abscissa.places[lines[0]])
        if axes.get_legend_handles_labels()[0]:
            finish(axes)
        axes.grid(alpha=0.25)


def guide_slope(x: Real, y: Real) -> float | None:
    """That of the data on logarithmic axes, if they lie near a straight line."""
    if len(x) < 2 or len(np.unique(x)) < len(x):
        return None
    slope = float(np.polyfit(np.log(x), np.log(y), 1)[0])
    if np.abs(np.diff(np.log(y)) / np.diff(np.log(x)) - slope).max() > _STRAIGHT * max(
        abs(slope), 1
    ):
        return None
    nearest = round(2 * slope) / 2
    return nearest if abs(slope - nearest) < _ROUND_SLOPE else round(slope, 1)


def _is_noise(column: FigureColumn) -> bool:
    pairs = zip(column.values, column.remarks, strict=True)
    return all(remark == NOISE for value, remark in pairs if value is not None)


def _abscissa(study: Study) -> _Abscissa:
    """The last key that has orders, or else the last with several values."""
    swept = study["swept"]
    sizes = {key: along["scales"] for key, along in study["orders"].items()}
    key = max(reversed(swept), key=lambda own: (len(swept[own]) > 1, all(sizes[own])))
    values = [setting[key] for setting in settings(swept)]
    are_numbers = all(isinstance(value, int | float) for value in values)
    if are_numbers and min(values) <= 0:
        return _Abscissa(key, np.array(values, dtype=float), "number")
    if are_numbers or (all(sizes[key]) and len(set(sizes[key])) == len(swept[key])):
        return _Abscissa(key, np.array(sizes[key], dtype=float), "scale")  # a step as it was taken
    places = np.zeros(len(values))
    for line in lines_along(swept, key):
        places[line] = range(len(line))
    return _Abscissa(key, places, "name")


def _draw_errors(
    axes: Axes, columns: list[FigureColumn], abscissa: _Abscissa, lines: dict[range, str]
) -> None:
    """A figure that round-off or the tolerance could give is hollow."""
    slopes: set[float] = set()
    for column, marker in zip(columns, _MARKERS, strict=False):
        label = _LABELS.get(column.name, column.heading)
        if FRINGES in column.remarks:
            label += " (fringes)"
        misses_peaks = any(PEAKS in orders.doubts for orders in column.orders.values())
        if misses_peaks:
            label += " (may miss peaks)"
        values = np.array(column.values, dtype=float)
        is_noise = np.array([remark == NOISE for remark in column.remarks])
        for line, name in lines.items():
            members = abscissa.in_order(line)
            x = abscissa.places[members]
            y = np.where(values[members] > 0, values[members], np.nan)
            own = name if len(lines) > 1 else label
            (drawn,) = axes.plot(x, y, marker=marker, markersize=4, label=own)
            hollow = is_noise[members]
            if hollow.any():
                axes.plot(x[hollow], y[hollow], marker, color=drawn.get_color(), ms=4, mfc="white")
            sound = np.isfinite(y) & ~hollow
            has_order = abscissa.kind == "scale" and not misses_peaks
            slope = guide_slope(x[sound], y[sound]) if has_order else None
            if slope is not None and slope not in slopes and len(lines) <= _MOST_NAMED_LINES:
                _draw_guide(axes, x[sound], y[sound], slope, len(slopes))
                slopes.add(slope)
        if len(lines) > 1:
            axes.set_title(label, fontsize="medium")
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high < 10 * low:  # a decade at least, so that an order of 0 looks level
        axes.set_ylim(np.sqrt(low * high) * np.array([10**-0.5, 10**0.5]))
    if abscissa.kind == "scale":
        axes.set_xscale("log")
    axes.set_ylabel(_AXES[columns[0].group])


def _draw_guide(axes: Axes, x: Real, y: Real, slope: float, number: int) -> None:
    style = ("--", ":", "-.")[number % 3]
    guide = _BELOW * np.min(y / (x / x[0]) ** slope) * (x / x[0]) ** slope
    axes.plot(x, guide, style, color="gray", linewidth=1, label=f"slope {slope + 0:g}")


def _draw_observable(
    axes: Axes, column: FigureColumn, abscissa: _Abscissa, lines: dict[range, str]
) -> None:
    values = np.array(column.values, dtype=float)
    margins = np.nan_to_num(np.array(column.margins, dtype=float))
    for line, name in lines.items():
        members = abscissa.in_order(line)
        x = abscissa.places[members]
        axes.errorbar(x, values[members], margins[members], fmt="o-", markersize=4, label=name)
    is_wide = abscissa.places.max() > _WIDE * abscissa.places.min()
    if abscissa.kind == "scale" and (abscissa.key == "epsilon" or is_wide):
        axes.set_xscale("log")
    if 0 < _WIDE * np.nanmin(values) < np.nanmax(values) and axes.get_xscale() == "log":
        axes.set_yscale("log")
    else:
        calm(axes, values)
    axes.set_ylabel(f"{plain(column.heading)} at the end")


def _label_abscissa(axes: Axes, abscissa: _Abscissa, values: list[Any], places: Real) -> None:
    if abscissa.kind == "name" or len(values) <= _MOST_TICKS:
        pairs = zip(values, places, strict=True)
        is_named = abscissa.kind == "name"
        labels = [plain(v) if is_named or isinstance(v, list) else f"{x:.6g}" for v, x in pairs]
        axes.set_xticks(places, labels)
        axes.set_xticks([], minor=True)
    axes.set_xlabel(r"$\varepsilon$" if abscissa.key == "epsilon" else plain(abscissa.key))
