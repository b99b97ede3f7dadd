"""The figures of a run whose orders a study measures."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

SUP_ACCURACY = 0.02  # relative: a run finds its largest errors over all times to this


class Measured(NamedTuple):
    """A figure by its name in a summary, with the names of its lists in study.json."""

    name: str
    margin: str  # its numerical error
    order: str
    kind: str  # "norm" in the paper's norm, "length" in units of x, or "plain"
    supremum: str | None = None  # for one that is taken at the samples: what it should come near


def _measured(name: str, kind: str) -> Measured:
    return Measured(name, f"numerical_error_{name}", f"order_{name}", kind)


AT_THE_SAMPLES = [
    Measured("max_error", "numerical_error", "order", "norm", "sup_error"),
    Measured("max_error_full", "numerical_error_full", "order_full", "norm", "sup_error_full"),
    Measured("max_newton_distance", "numerical_error_newton", "order_newton", "length"),
]
FURTHER = [
    _measured("sup_error", "norm"),
    _measured("sup_error_full", "norm"),
    _measured("final_error", "norm"),
    _measured("final_error_full", "norm"),
    _measured("max_remainder", "norm"),
    _measured("final_remainder", "norm"),
    _measured("max_effective_distance", "length"),
    _measured("max_fit_position_error", "length"),
    _measured("max_fit_velocity_error", "plain"),
    _measured("max_fit_mass_change", "plain"),
    _measured("max_shift", "length"),
    _measured("max_mass_loss", "plain"),
]
FIGURES = {figure.name: figure for figure in (*AT_THE_SAMPLES, *FURTHER)}


def with_collision_figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The largest shift and loss of mass of any soliton in any collision, if all are known."""
    own = dict(summary)
    checks = dict(summary.get("verification", {}))
    for change in ("shift", "mass_loss"):
        for figures in (own, checks):
            entries = [x for entry in figures.get("collisions", ()) for x in entry[change]]
            if entries and None not in entries:
                sizes = [math.hypot(*x) if isinstance(x, list) else abs(x) for x in entries]
                figures[f"max_{change}"] = max(sizes)
    return own | {"verification": checks} if checks else own


def is_supremum(name: str) -> bool:
    return name.startswith("sup_")


def uncertainty(name: str, value: float | None, margin: float | None) -> float | None:
    """What is shown after ±: the numerical error, or more if the figure is known less well."""
    if value is None or margin is None or not is_supremum(name):
        return margin
    return max(margin, SUP_ACCURACY * value)


def measures_fringes(name: str, summary: Mapping[str, Any]) -> bool:
    """Whether an error of |φ| was taken while solitons overlapped."""
    if name == "final_error":
        return any(first <= summary["end"] <= last for first, last in summary.get("overlaps") or ())
    return name == "sup_error" and bool(summary.get("fringes"))
