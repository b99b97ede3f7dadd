"""A study as tables for a paper. They need no package."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from distnls._case.case_file import inline
from distnls._errors import InputError
from distnls._results.study_text import event_text
from distnls._results.tex import escaped, exact_number, measured_number, verbatim
from distnls._storage.files import write_bytes
from distnls._study.columns import FRINGES, TOO_SMALL, FigureColumn, columns_of
from distnls._study.combinations import settings
from distnls._study.orders import NOISE, PEAKS, RADIATION, UNCERTAIN
from distnls._study.spreadsheet import write_study_csv
from distnls._version import FORMAT_VERSION

Study = Mapping[str, Any]

_MOST_ROWS = 36  # in a table, which cannot go over a page
# In units of a key's or an order's column, for the text width of the article class.
_ROOM = 9.0
_FIGURE_WIDTH = 2.6
_UNVERIFIED = "unverified"
_WARNED = "warned"
_UNFINISHED = "unfinished"
_FOOTNOTES = {
    FRINGES: r"Taken while solitons overlap, where the error of $|\phi|$ only measures their "
    "interference fringes.",
    UNCERTAIN: "The numerical error is unknown, or too large to trust this order.",
    PEAKS: "The samples may have missed the error's peak, so this order is not to be trusted.",
    RADIATION: "The radiation that was absorbed could change this order.",
    NOISE: "Round-off or the tolerance alone could give this figure, so it has no order.",
    TOO_SMALL: "The tolerance cannot tell this figure from 0.",
    _UNVERIFIED: "Not verified: the numerical error is unknown.",
    _WARNED: "The solver has a warning or a remark on this row.",
    _UNFINISHED: "There is no result.",
}
_HEADINGS = {
    "sup_error": r"$\sup_t E$",
    "sup_error_full": r"$\sup_t E_\phi$",
    "max_error": r"$\max_j E(t_j)$",
    "max_error_full": r"$\max_j E_\phi(t_j)$",
    "final_error": "$E(T)$",
    "final_error_full": r"$E_\phi(T)$",
    "max_newton_distance": "Newton's orbit",
    "max_effective_distance": "effective orbit",
    "max_remainder": "$\\max_j R(t_j)$",
    "final_remainder": "$R(T)$",
    "max_fit_position_error": "position",
    "max_fit_velocity_error": "velocity",
    "max_fit_mass_change": "mass",
    "max_shift": "shift",
    "max_mass_loss": "loss of mass",
    "field_error": r"error of $\phi$",
}
_ERRORS = (
    r"in the $H_\varepsilon$ norm: $E$ of $|\phi|$, and $E_\phi$ of $\phi$ at its best phases, "
    "against the solitons on Newton's orbits."
)
_CAPTIONS = {
    "largest errors": f"Largest errors {_ERRORS}",
    "final errors": f"Errors at the last time {_ERRORS}",
    "orbits": "Largest distance of a soliton's centre from its orbit.",
    "remainder": r"Remainder $R$ of the modulation fit, in the $H_\varepsilon$ norm.",
    "modulation": "Largest departures of the fitted position and velocity from Newton's orbit, "
    "and of the fitted mass from its first value.",
    "collisions": "Largest changes of any soliton in a collision.",
    "observables": "Observables at the last time.",
    "radiation": r"Radiation that was absorbed: its mass, and its share of the $L^2$ norm.",
    "cost": r"Relative numerical error of $\phi$ in $L^2$.",
    "states": "Stationary states.",
    "modes": "Their linear modes.",
}
_SYMBOLS = {"epsilon": r"$\varepsilon$", "time.step": r"$\Delta t$"}


def export_study(folder: Path, study: Study, csv: bool, latex: bool) -> list[Path]:
    """Both, unless one alone is asked for."""
    files = []
    if csv or not latex:
        files.append(folder / "study.csv")
        write_study_csv(files[-1], study)
    if latex or not csv:
        files.append(folder / "study.tex")
        write_bytes(files[-1], study_latex(study).encode())
    return files


def study_latex(study: Study) -> str:
    columns = columns_of(study)
    if not columns:
        raise InputError("the study has no figure for a table yet. See `distnls report`.")
    lines = [f"% Tables of a distnls study, for \\input. format_version = {FORMAT_VERSION}"]
    count = len(study["members"])
    members = settings(study["swept"])
    for own in _side_by_side(columns, len(study["swept"])):
        for first in range(0, count, _MOST_ROWS):
            rows = range(first, min(first + _MOST_ROWS, count))
            lines += ["", *_table(study, members, own, rows)]
    return "\n".join([*lines, ""])


def _side_by_side(columns: list[FigureColumn], keys: int) -> Iterator[list[FigureColumn]]:
    for _, group in itertools.groupby(columns, key=lambda column: column.group):
        table: list[FigureColumn] = []
        for column in group:
            width = keys + sum(_FIGURE_WIDTH + len(own.orders) for own in (*table, column))
            if table and width > _ROOM:
                yield table
                table = []
            table.append(column)
        yield table


def _table(
    study: Study, members: list[dict[str, Any]], columns: list[FigureColumn], rows: range
) -> list[str]:
    used: list[str] = []

    def mark(remark: str | None) -> str:
        if remark is None:
            return ""
        if remark not in used:
            used.append(remark)
        return rf"\,\textsuperscript{{({chr(ord('a') + used.index(remark))})}}"

    keys = list(study["swept"])
    header = list(map(_key, keys))
    for column in columns:
        header.append(_heading(column))
        header += [f"order in {_key(key)}" if len(keys) > 1 else "order" for key in column.orders]
    body = []
    for j in rows:
        cells = [_value(members[j][key]) for key in keys]
        cells[-1] += mark(_remark_on_member(study, j))
        for column in columns:
            cells.append(_figure(column, j) + mark(_remark_on_figure(column, j)))
            for orders in column.orders.values():
                cells.append(_order(orders.values[j], orders.doubts[j]) + mark(orders.doubts[j]))
        body.append(" & ".join(cells) + r" \\")
    caption = _CAPTIONS[columns[0].group]
    if any(margin is not None for column in columns for margin in column.margins):
        caption += r" After $\pm$ stands the numerical error."
    notes = [f"{mark(remark)} {_FOOTNOTES[remark]}" for remark in used]
    if columns[0].group == "states":
        notes += [escaped(event_text(study, event)) for event in study["events"]]
    return [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{caption}}}",
        r"\smallskip\renewcommand{\arraystretch}{1.2}",
        rf"\begin{{tabular}}{{{'l' * len(keys)}{'c' * (len(header) - len(keys))}}}",
        r"\hline",
        " & ".join(header) + r" \\",
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
        *([r"\par\smallskip\raggedright\footnotesize"] if notes else []),
        *(rf"{note}\par" for note in notes),
        r"\end{table}",
    ]


def _key(key: str) -> str:
    return _SYMBOLS.get(key) or verbatim(key.removeprefix("parameters."))


def _heading(column: FigureColumn) -> str:
    if column.group == "observables":
        return verbatim(column.heading)
    return _HEADINGS.get(column.name) or escaped(column.heading)


def _value(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return exact_number(value)
    return verbatim(value if isinstance(value, str) else inline(value))


def _figure(column: FigureColumn, j: int) -> str:
    value = column.values[j]
    if value is None:
        return "--"
    if column.group in ("cost", "radiation"):
        return measured_number(value, None, digits=2)
    return measured_number(value, column.margins[j])


def _order(order: float | None, doubt: str | None) -> str:
    """A trusted order is good to 0.05."""
    if order is None:
        return "--"
    decimals = 1 if doubt else 2
    return f"${order:z.{decimals}f}$"


def _remark_on_member(study: Study, j: int) -> str | None:
    if study["status"][j] != "finished":
        return _UNFINISHED
    return _WARNED if study["messages"][j] else None


def _remark_on_figure(column: FigureColumn, j: int) -> str | None:
    needs_error = column.values[j] is not None and column.group not in ("cost", "radiation")
    return column.remarks[j] or (_UNVERIFIED if needs_error and column.margins[j] is None else None)
