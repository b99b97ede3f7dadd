"""A study as tables that fit a terminal."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from distnls._results.shown import Report, cell_text
from distnls._results.text import grid_text
from distnls._study.columns import FRINGES, GROUPS, TOO_SMALL, FigureColumn, Orders, columns_of
from distnls._study.combinations import described, settings
from distnls._study.figures import is_supremum
from distnls._study.orders import NOISE, PEAKS, RADIATION, UNCERTAIN

Block = list[list[Any]]  # columns that stay together, each with its heading first

_WIDTH = 100  # characters
_MOST_DECIMALS = 5  # of an error's mantissa
_SUP_DECIMALS = 2  # of a largest error over all times, which is known to 2%
_MOST_DIGITS = 15  # of any other figure
# Each remark's mark, and its meaning.
_LEGEND = {
    UNCERTAIN: ("?", "The numerical error is unknown, or too large to trust this order."),
    PEAKS: (
        "?p",
        "The samples may have missed the error's peak, so this order is not to be trusted.",
    ),
    RADIATION: ("?r", "The radiation that was let go could change this order."),
    NOISE: ("~", "Round-off or the tolerance alone could give this figure, so it has no order."),
    TOO_SMALL: ("!", "The tolerance cannot tell this figure from 0."),
    FRINGES: (
        "*",
        "Taken while solitons overlap, where the error of |φ| only measures their interference "
        "fringes. The full error allows for those, and the final error is after them.",
    ),
}


def study_text(study: Mapping[str, Any], path: Path) -> Report:
    members = settings(study["swept"])
    keys = [[key, *(setting[key] for setting in members)] for key in study["swept"]]
    columns = columns_of(study)
    groups: dict[str, list[Block]] = {}
    for column in columns:
        groups.setdefault(column.group, []).append(_block(column, len(keys) > 1))
    last = "states" if "of" in study else "cost"
    if "of" not in study:
        groups.setdefault(last, []).append(_costs(study))
    groups.setdefault(last, []).append([["status", *study["status"]]])
    tables = [table for blocks in groups.values() for table in _packed(keys, blocks)]
    remarks = _remarks_in(columns)
    lines = [f"{mark} {text}" for own, (mark, text) in _LEGEND.items() if own in remarks]
    lines += [event_text(study, event) for event in study.get("events", ())]
    for name, messages in zip(study["members"], study["messages"], strict=True):
        lines += [f"{name}: {message}" for message in messages]
    return Report(tables, ["", *lines, f"files: {path}"])


def _remarks_in(columns: Iterable[FigureColumn]) -> set[str | None]:
    remarks: set[str | None] = set()
    for column in columns:
        remarks.update(column.remarks, *(orders.doubts for orders in column.orders.values()))
    return remarks


def event_text(study: Mapping[str, Any], event: Mapping[str, Any]) -> str:
    """Of a study of states."""
    key = list(study["swept"])[-1]
    others = f" (at {described(event['at'], key)})" if "at" in event else ""
    return "Between {} = {} and {}{}, {}.".format(key, *event["between"], others, event["event"])


def _block(column: FigureColumn, names_keys: bool) -> Block:
    cells = [
        _figure(column, value, margin) + _mark(remark)
        for value, margin, remark in zip(column.values, column.margins, column.remarks, strict=True)
    ]
    block = [[column.heading, *cells]]
    for key, orders in column.orders.items():
        heading = f"order in {key.rpartition('.')[2]}" if names_keys else "order"
        block.append([heading, *_orders(orders)])
    return block


def _figure(column: FigureColumn, value: float | None, margin: float | None) -> str:
    if value is None:
        return "-"
    if column.group in ("cost", "radiation"):
        return f"{value:.1e}"
    known = math.ceil(math.log10(abs(value) / margin)) if margin and value else None
    if column.group in GROUPS:
        if known is None and is_supremum(column.name):
            known = _SUP_DECIMALS
        decimals = _MOST_DECIMALS if known is None else min(max(known, 1), _MOST_DECIMALS)
        return f"{value:.{decimals}e}" + ("" if margin is None else f" ± {margin:.0e}")
    digits = 9 if column.group == "states" else 7
    if known is not None:  # rounding must not add to the error
        digits = min(max(digits, known + 1), _MOST_DIGITS)
    return f"{value:.{digits}g}" + ("" if margin is None else f" ± {margin:.1e}")


def _orders(orders: Orders) -> list[str]:
    return [
        (_mark(doubt) or "-") if order is None else f"{order:z.3f}{_mark(doubt)}"
        for order, doubt in zip(*orders, strict=True)
    ]


def _mark(remark: str | None) -> str:
    return _LEGEND[remark][0] if remark else ""


def _costs(study: Mapping[str, Any]) -> Block:
    grids = zip(study["points"], study["windows"], strict=True)
    return [
        ["points", *(grid_text(points, windows) for points, windows in grids)],
        ["steps", *study["steps"]],
        ["seconds", *(None if own is None else f"{own:.1f}" for own in study["total_seconds"])],
    ]


def _packed(keys: Block, blocks: list[Block]) -> list[list[tuple[Any, ...]]]:
    """Into as few tables as the width allows, each with the keys first."""

    def width(block: Block) -> int:
        return sum(2 + max(len(cell_text(cell)) for cell in column) for column in block)

    tables: list[Block] = []
    room = 0
    for block in blocks:
        if width(block) > room:
            tables.append(list(keys))
            room = _WIDTH + 2 - width(keys)
        tables[-1] += block
        room -= width(block)
    return [list(zip(*table, strict=True)) for table in tables]
