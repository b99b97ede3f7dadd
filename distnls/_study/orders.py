"""The orders of a study's figures along each key, and why some are not to be trusted."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from distnls._study.figures import FIGURES, SUP_ACCURACY, Measured, is_supremum

Summary = Mapping[str, Any]  # empty for a member that has not finished

NOISE = "round-off or tolerance"
PEAKS = "missed peaks"
UNCERTAIN = "numerical error"
RADIATION = "radiation"

_TRUSTED_ORDER = 0.05  # an order that the numerical errors could move by more is doubtful
_TRUSTED_SUP_ORDER = 0.15  # likewise for the worst that SUP_ACCURACY allows, which is seldom met
_FIGURE_ROUND_OFF = 1e-10  # a smaller figure is round-off, however well it repeats
_FIELD_ROUND_OFF = 1e-12  # likewise for the error of φ
_STEP_ROUND_OFF = 1e-15  # that each step may add to it
# A figure that a relative L² error of φ would give by itself: the norms have a slope in them, and
# solitons masses of a few.
_PER_ERROR = 5.0
_OWN_ERRORS = 2.0  # a figure within so many of its verified errors may be 0
_RADIATED_NORM = 2.0  # the paper's norm of radiation over its L² norm, at a speed of 1 to 2
_SEEN = 0.9  # of the largest error over all times: samples that see less have missed the peak


def is_numerical(key: str) -> bool:
    """Whether it changes how the problem is solved, and not the problem."""
    return key.startswith(("time.", "grid.")) and key not in ("time.start", "time.end")


def orders_along(
    key: str,
    pairs: list[tuple[int, int]],
    scales: Sequence[float | None],
    summaries: Sequence[Summary],
) -> dict[str, Any]:
    """Each figure's orders, their flags, and under "doubts" the cause of each flag."""
    table: dict[str, Any] = {"pairs": list(map(list, pairs)), "doubts": {}}
    spans = [_span(scales[a], scales[b]) for a, b in pairs]
    both = [(summaries[a], summaries[b]) for a, b in pairs]
    for name, figure in FIGURES.items():
        orders = []
        doubts = []
        for span, pair in zip(spans, both, strict=True):
            orders.append(_order(span, [s.get(name) for s in pair]))
            is_known = orders[-1] is not None
            doubts.append(_doubt(figure, abs(span), pair, is_numerical(key)) if is_known else None)
        _enter(table, figure.order, orders, doubts)
    # Against ε or a mass, the numerical error follows the solver's choices, and has no order.
    has_order = key.startswith(("time.", "grid."))
    orders = []
    doubts = []
    for span, pair in zip(spans, both, strict=True):
        errors = [s.get("verification", {}).get("field") for s in pair]
        orders.append(_order(span, errors) if has_order else None)
        is_noise = orders[-1] is not None and any(map(_field_is_round_off, pair))
        doubts.append(NOISE if is_noise else None)
    _enter(table, "order_field", orders, doubts)
    return table


def is_noise(figure: Measured, summary: Summary, numerical: bool) -> bool:
    """Whether round-off or the run's own error would give a figure so large.

    In a sweep of a `numerical` key, that error is what is studied.
    """
    value = summary.get(figure.name)
    if value is None:
        return False
    error = summary.get("verification", {}).get("field", summary.get("time_error", 0.0))
    floor = 0.0 if numerical else _PER_ERROR * error * _unit(figure, summary)
    own = 0.0 if numerical else _OWN_ERRORS * summary.get("verification", {}).get(figure.name, 0.0)
    return bool(value < max(floor, own, _FIGURE_ROUND_OFF))


def _enter(table: dict[str, Any], name: str, orders: list[Any], doubts: list[Any]) -> None:
    table[name] = orders
    table[f"{name}_doubtful"] = [doubt is not None for doubt in doubts]
    table["doubts"][name] = doubts


def _span(first: float | None, second: float | None) -> float:
    """The logarithm of their ratio; 0 if there is none."""
    return math.log(first / second) if first and second else 0.0


def _order(span: float, errors: list[Any]) -> float | None:
    return math.log(errors[0] / errors[1]) / span if span and all(errors) else None


def _doubt(figure: Measured, span: float, pair: Sequence[Summary], numerical: bool) -> str | None:
    if any(is_noise(figure, summary, numerical) for summary in pair):
        return NOISE
    if _misses_peaks(figure, span, pair):
        return PEAKS
    margins = [summary.get("verification", {}).get(figure.name) for summary in pair]
    values = [summary[figure.name] for summary in pair]
    radiated = sum(_radiated(figure, s) / value for s, value in zip(pair, values, strict=True))
    if radiated > _TRUSTED_ORDER * span:
        return RADIATION
    if None in margins:
        return UNCERTAIN
    relative = sum(margin / value for margin, value in zip(margins, values, strict=True))
    too_close = is_supremum(figure.name) and _TRUSTED_SUP_ORDER * span < 2 * SUP_ACCURACY
    return UNCERTAIN if too_close or relative + radiated > _TRUSTED_ORDER * span else None


def _misses_peaks(figure: Measured, span: float, pair: Sequence[Summary]) -> bool:
    """The fit's figures have no largest values over all times, but peak where the error does."""
    of_the_fit = figure.name.startswith(("max_remainder", "max_fit_"))
    sampled = FIGURES["max_error_full"] if of_the_fit else figure
    if sampled.supremum is None:
        return False
    shares = []
    for summary in pair:
        if summary.get(sampled.supremum):
            shares.append(summary[sampled.name] / summary[sampled.supremum])
        elif len(summary.get("lambda", ())) > 1:  # a collision may lie between any two samples
            return True
    if min(shares, default=1) < _SEEN:
        return True
    allowed = _TRUSTED_ORDER * span + SUP_ACCURACY
    return len(shares) == 2 and abs(math.log(shares[0] / shares[1])) > allowed


def _unit(figure: Measured, summary: Summary) -> float:
    """A soliton that is off by ε has changed by about its own norm."""
    return float(summary["epsilon"]) if figure.kind == "length" else 1.0


def _radiated(figure: Measured, summary: Summary) -> float:
    """How much the radiation that was let go could change it."""
    relative = summary.get("radiated_norm") or 0.0
    if figure.kind != "norm":
        return relative * _unit(figure, summary)
    return _RADIATED_NORM * max(relative, math.sqrt(max(summary.get("radiated_mass") or 0, 0)))


def _field_is_round_off(summary: Summary) -> bool:
    floor = _FIELD_ROUND_OFF + _STEP_ROUND_OFF * summary["steps"]
    return bool(summary["verification"]["field"] < floor)
