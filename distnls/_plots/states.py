"""States, their spectra, and branches of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from distnls._arrays import AXIS_NAMES, densities
from distnls._diagnostics.pictures.sketch import Sketch
from distnls._errors import InputError
from distnls._plots.density import DENSITY
from distnls._plots.labels import finish, plain
from distnls._storage.states import Held, SpectrumRecord, density_change
from distnls._study.combinations import described, lines_along, settings
from distnls._study.spreadsheet import by_entry

_RADIUS = r"radius, in units of $\varepsilon$"
_STYLES = {
    "growing": ("o", "C3"),
    "decaying": ("o", "C2"),
    "discrete": ("o", "C0"),
    "internal": ("o", "C0"),
    "continuum": ("|", "gray"),
}
MOST_DRAWN_MODES = 12  # more panels would be too small to read
_UNSEEN_IMAGINARY = 1e-9  # of the peak: a state with less is drawn as real
_UNSEEN_TAIL = 1e-3  # of the peak: about a pixel, so the picture is cropped there
_BOTH_SIGNS = 0.01  # of the peak's square: the product of a plane's extremes that shows a node
_LEAST_EXCESS = 1e-16  # relative: a smaller excess energy is round-off, and is not drawn
_LEAST_RESIDUAL = 1e-17  # stands for 0 on a logarithmic axis
_CONSTANT = 1e-9  # relative: a figure that varies by less along a branch is drawn as flat
_FLAT_RANGE = (0.9, 1.1)  # times its value: its axis then
_ROOM_RIGHT = 1.15  # times the highest frequency: the axis's end
_ROOM_ABOVE = 1.2  # likewise, for the growth rate


def state_title(figures: Mapping[str, Any]) -> str:
    symbol, name = (r"\lambda", "lambda") if "lambda" in figures else (r"\mu", "chemical_potential")
    values = ", ".join(_typeset(x, 9) for x in np.array(figures[name], dtype=float, ndmin=1))
    title = f"${symbol} = {values}$"
    return f"$p = {_typeset(figures['p'], 6)}$,  {title}" if "p" in figures else title


def _typeset(value: float, digits: int) -> str:
    """For use between dollar signs, where 1e-31 would be set as a subtraction."""
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def draw_cuts(axes: Axes, phi: Held) -> None:
    """Along each axis, through the peak."""
    lines, values = _cropped(phi.sketch())
    peak = np.unravel_index(np.argmax(densities(values).sum(axis=0)), values.shape[1:])
    is_real = np.abs(values.imag).max() <= _UNSEEN_IMAGINARY * np.abs(values).max()
    for axis, x in enumerate(lines):
        for j, cut in enumerate(v[*peak[:axis], :, *peak[axis + 1 :]] for v in values):
            name = "r" if phi.is_radial else r"\phi"
            if len(values) > 1:
                name += f"_{{{j + 1}}}"
            label = f"${name if is_real else f'|{name}|'}$"
            if len(lines) > 1:
                label += f" along ${AXIS_NAMES[axis]}$"
            axes.plot(x, cut.real if is_real else np.abs(cut), label=label)
    axes.set_xlabel(_RADIUS if phi.is_radial else "$x$" if len(lines) == 1 else "coordinate")
    finish(axes)


def draw_plane(axes: Axes, sketch: Sketch, values: Any, **style: Any) -> Any:
    """In 3-D, the plane through the largest value in which the values vary most."""
    shown = values
    names = list(range(values.ndim))
    if values.ndim == 3:
        peak = np.unravel_index(np.argmax(np.abs(values)), values.shape)
        planes = [values.take(index, axis) for axis, index in enumerate(peak)]
        hidden = max(
            (1, 2, 0),
            key=lambda a: (
                planes[a].min() * planes[a].max() < -_BOTH_SIGNS * values[peak] ** 2,
                round(np.sum(planes[a] ** 2) / np.sum(values**2), 2),
            ),
        )
        shown = planes[names.pop(hidden)]
    x, y = (sketch.axes[axis] for axis in names)
    axes.set(xlabel=f"${AXIS_NAMES[names[0]]}$", ylabel=f"${AXIS_NAMES[names[1]]}$", aspect="equal")
    return axes.pcolormesh(x, y, shown.T, shading="gouraud", rasterized=True, **style)


def draw_state_density(figure: FigureBase, axes: Axes, phi: Held) -> None:
    sketch = _cropped(phi.sketch())
    image = draw_plane(axes, sketch, densities(sketch.values).sum(axis=0), cmap=DENSITY, vmin=0)
    figure.colorbar(image, ax=axes, label=r"$|\phi|^2$", shrink=0.8)


def draw_convergence(axes: Axes, history: Mapping[str, Any]) -> None:
    if "energy" in history:  # a steady state's search has none
        energy = history["energy"]
        excess = np.abs(energy - energy[-1]) / (abs(energy[-1]) or 1)
        shown = np.where(excess > _LEAST_EXCESS, excess, np.nan)
        axes.semilogy(shown, label="relative excess energy")
    axes.semilogy(np.maximum(history["residual"], _LEAST_RESIDUAL), label="residual")
    axes.set(xlabel="step", title="convergence")
    finish(axes)


def draw_rates(axes: Axes, figures: Mapping[str, Any]) -> None:
    frequency, growth, kinds = (np.array(figures[n]) for n in ("frequency", "growth_rate", "kind"))
    right = _ROOM_RIGHT * max(frequency.max(), figures["continuum"] or 0, np.abs(growth).max() / 2)
    if figures["continuum"]:
        axes.axvspan(figures["continuum"], right, color="0.92")
    for kind in dict.fromkeys(figures["kind"]):
        marker, colour = _STYLES[kind]
        axes.plot(
            frequency[kinds == kind],
            growth[kinds == kind],
            marker,
            color=colour,
            label=kind,
            clip_on=False,
        )
    if (falling := np.array(figures["signature"]) < 0).any():
        axes.plot(
            frequency[falling],
            growth[falling],
            "s",
            mfc="none",
            ms=11,
            color="C1",
            label="negative energy",
        )
    bottom = _ROOM_ABOVE * min(growth.min(), 0)
    top = _ROOM_ABOVE * max(growth.max(), 0) or -bottom / 4 or right / 4
    axes.set(
        xlabel=r"frequency $\omega$",
        ylabel="growth rate",
        xlim=(0, right),
        ylim=(min(-top / 8, bottom), top),
    )
    axes.set_title(state_title(figures))
    finish(axes)


def draw_modes(figure: FigureBase, record: SpectrumRecord, rows: int, columns: int) -> None:
    """The change that each makes in the density."""
    whole = record.phi.sketch()
    figures = record.figures
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for j, (axes, pair) in enumerate(zip(panels, record.modes, strict=False)):
        change = density_change(whole.values, *(part.sketch().values for part in pair))
        change = np.real(change * np.exp(-0.5j * np.angle(np.sum(change**2))))
        sketch = _cropped(whole, change / (np.abs(change).max() or 1))
        if len(sketch.axes) == 1:
            axes.plot(sketch.axes[0], sketch.values.T)
            axes.set(xlabel=_RADIUS if record.phi.is_radial else "$x$", yticks=[0])
            axes.grid(alpha=0.25)
        else:
            largest = sketch.values[
                np.argmax(np.abs(sketch.values).reshape(len(change), -1).max(axis=1))
            ]
            draw_plane(axes, sketch, largest, cmap="RdBu_r", vmin=-1, vmax=1)
        rate = figures["growth_rate"][j]
        title = rf"$\omega = {_typeset(figures['frequency'][j], 5)}$"
        if rate:
            title += f", growth ${_typeset(rate, 3)}$"
        if "angular_number" in figures:
            title += rf", $\ell = {figures['angular_number'][j]}$"
        axes.set_title(title, fontsize="small")
    for axes in panels[len(record.modes) :]:
        axes.remove()
    figure.suptitle("each mode's change of the density", fontsize="medium")


def draw_branch(figure: FigureBase, study: Mapping[str, Any], names: list[str]) -> None:
    if "finished" not in study["status"]:
        raise InputError("the study has no finished member to draw yet. See `distnls report`.")
    key, values = list(study["swept"].items())[-1]
    members = settings(study["swept"])
    lines = lines_along(study["swept"], key)
    is_numeric = all(isinstance(value, int | float) for value in values)
    x = np.array(values if is_numeric else range(len(values)), dtype=float)
    for axes, name in zip(
        figure.subplots(len(names), squeeze=False, sharex=True)[:, 0], names, strict=True
    ):
        table = np.array(list(by_entry(study[name]).values()), dtype=float).T
        is_rate = name in ("frequency", "growth_rate")
        for j, line in enumerate(lines):
            colour = {"growth_rate": "C3", "frequency": "C0"}.get(name)
            if len(lines) > 1:
                colour = f"C{j}"
            drawn = axes.plot(x, table[line], "o" if is_rate else "o-", ms=4, color=colour)
            if name == names[0]:
                drawn[0].set_label(plain(described(members[line[0]], key)))
        for event in study["events"]:
            ends = x[[values.index(value) for value in event["between"]]]
            words = [event["event"], described(event.get("at", {}), key)]
            label = plain(" at ".join(filter(None, words))) if name == names[0] else ""
            axes.axvspan(*ends, color="C1", alpha=0.2, label=label)
        axes.set_ylabel(name.replace("_", " "))
        axes.ticklabel_format(useOffset=False)
        if not is_rate and np.nanmax(table) - np.nanmin(table) < _CONSTANT * np.nanmax(
            np.abs(table)
        ):
            axes.set_ylim(sorted(np.nanmean(table) * np.array(_FLAT_RANGE)))
        axes.grid(alpha=0.25)
    if not is_numeric:
        axes.set_xticks(x, list(map(plain, values)))
    axes.set_xlabel(plain(key))
    if study["events"] or len(lines) > 1:
        figure.legend(loc="outside upper center", ncols=2, frameon=False)


def _cropped(sketch: Sketch, values: Any = None) -> Sketch:
    """To where the sketch is not faint; with other `values` on its points, if they are given."""
    seen = np.abs(sketch.values).max(axis=0) > _UNSEEN_TAIL * np.abs(sketch.values).max()
    region = [slice(max(own.min() - 1, 0), own.max() + 2) for own in np.nonzero(seen)]
    axes = [x[part] for x, part in zip(sketch.axes, region, strict=True)]
    return Sketch(axes, (sketch.values if values is None else values)[:, *region])
