"""Which curves may share an axis, so that none is flattened by the others."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from distnls._arrays import Real

_MOST_CURVES = 4  # in a panel, whose legend then has two lines
_LEAST_SHARE = 0.25  # of a panel's height, that each of its curves is to span
_STEADY = 1e-6  # of a curve's size: a smaller change is the solver's error, at its usual tolerance
_STEADY_RANGE = 0.1  # of that size, is shown on each side of a steady curve


class Curve(NamedTuple):
    label: str
    values: Real
    style: str = "-"
    error: Real | None = None  # of a mean, which is drawn as a band

    @property
    def ends(self) -> tuple[float, float]:
        finite = self.values[np.isfinite(self.values)]
        return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)

    @property
    def is_steady(self) -> bool:
        low, high = self.ends
        return high - low <= _STEADY * max(abs(low), abs(high))


def sharing_axes(curves: Iterable[Curve]) -> list[list[Curve]]:
    """Each curve joins the first panel in which all still show their shape."""
    panels: list[list[Curve]] = []
    open_panels: list[list[Curve]] = []
    for curve in curves:
        panel = next((own for own in open_panels if _show_well([*own, curve])), None)
        if panel is None:
            panel = []
            panels.append(panel)
            open_panels.append(panel)
        panel.append(curve)
        open_panels = [own for own in open_panels if len(own) < _MOST_CURVES]
    return panels


def calm(axes: Axes, values: Any) -> None:
    """Show steady values as steady, and not their round-off."""
    curve = Curve("", np.ravel(values))
    middle = sum(curve.ends) / 2
    if curve.is_steady and middle:
        reach = _STEADY_RANGE * abs(middle)
        axes.set_ylim(middle - reach, middle + reach)


def _show_well(curves: list[Curve]) -> bool:
    """A steady curve has no shape to show, but its height must be told from 0."""
    ends = np.array([curve.ends for curve in curves])
    height = float(np.ptp(ends))
    for curve, (low, high) in zip(curves, ends, strict=True):
        shown = abs(high) if curve.is_steady else high - low
        if 0 < shown < _LEAST_SHARE * height:
            return False
    return True
