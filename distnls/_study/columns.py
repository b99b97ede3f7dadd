"""A study's figures as columns with their remarks, for a terminal, a paper and a plot."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from distnls._storage.folder import OBSERVABLES
from distnls._study.branch_table import OF_A_STATE
from distnls._study.figures import FIGURES, measures_fringes, uncertainty
from distnls._study.orders import NOISE
from distnls._study.spreadsheet import by_entry, by_member

Study = Mapping[str, Any]

FRINGES = "fringes"
TOO_SMALL = "too small"
FIELD_ERROR = "field_error"
# By the table that they stand in: the figures, each with its heading.
GROUPS = {
    "largest errors": {
        "sup_error": "sup error",
        "sup_error_full": "sup full error",
        "max_error": "sampled error",
        "max_error_full": "sampled full error",
    },
    "final errors": {"final_error": "final error", "final_error_full": "final full error"},
    "orbits": {
        "max_newton_distance": "Newton distance",
        "max_effective_distance": "effective distance",
    },
    "remainder": {"max_remainder": "remainder", "final_remainder": "final remainder"},
    "modulation": {
        "max_fit_position_error": "fit's position error",
        "max_fit_velocity_error": "fit's velocity error",
        "max_fit_mass_change": "fit's mass change",
    },
    "collisions": {"max_shift": "largest shift", "max_mass_loss": "largest loss of mass"},
}


class Orders(NamedTuple):
    """Along one key, each in the row of the second member of its pair."""

    values: list[float | None]
    doubts: list[str | None]


class FigureColumn(NamedTuple):
    """Each list has an entry for each member."""

    name: str
    group: str
    heading: str
    values: list[float | None]
    margins: list[float | None]
    remarks: list[str | None]
    orders: dict[str, Orders]  # by key; only where there is any


def columns_of(study: Study) -> list[FigureColumn]:
    """Those that hold any figure."""
    if "of" in study:
        return _of_states(study)
    columns = [
        _of_a_figure(study, name, group, heading)
        for group, headings in GROUPS.items()
        for name, heading in headings.items()
        if not _is_superseded(study, name)
    ]
    for name, values in study["observables"].items():
        remarks = [TOO_SMALL if OBSERVABLES + name in own else None for own in study["too_small"]]
        errors = study["observable_errors"][name]
        columns.append(FigureColumn(name, "observables", name, values, errors, remarks, {}))
    columns.append(plain_column(study, "radiated_mass", "radiation", "radiated mass"))
    columns.append(plain_column(study, "radiated_norm", "radiation", "radiated norm"))
    field = plain_column(study, FIELD_ERROR, "cost", "φ's error")
    columns.append(field._replace(orders=_orders(study, "order_field")))
    return [column for column in columns if any(x is not None for x in column.values)]


def plain_column(study: Study, name: str, group: str, heading: str) -> FigureColumn:
    count = len(study["members"])
    return FigureColumn(name, group, heading, study[name], [None] * count, [None] * count, {})


def _is_superseded(study: Study, name: str) -> bool:
    """The largest error at the samples is shown only if some member lacks that over all times."""
    supremum = FIGURES[name].supremum
    if supremum is None:
        return False
    pairs = zip(study[name], study[supremum], strict=True)
    return all(sampled is None or true is not None for sampled, true in pairs)


def _of_a_figure(study: Study, name: str, group: str, heading: str) -> FigureColumn:
    figure = FIGURES[name]
    values = study[name]
    margins = [uncertainty(name, *pair) for pair in zip(values, study[figure.margin], strict=True)]
    remarks: list[str | None] = []
    for j, small in enumerate(study["too_small"]):
        if measures_fringes(name, {key: study[key][j] for key in ("fringes", "overlaps", "end")}):
            remarks.append(FRINGES)
        else:
            remarks.append(NOISE if name in small else None)
    return FigureColumn(
        name, group, heading, values, margins, remarks, _orders(study, figure.order)
    )


def _orders(study: Study, name: str) -> dict[str, Orders]:
    """One that rests on round-off is left out."""
    orders = {}
    for key, along in study["orders"].items():
        doubts = by_member(study, key, along["doubts"][name])
        pairs = zip(by_member(study, key, along[name]), doubts, strict=True)
        values = [None if doubt == NOISE else order for order, doubt in pairs]
        if any(order is not None for order in along[name]):
            orders[key] = Orders(values, doubts)
    return orders


def _of_states(study: Study) -> list[FigureColumn]:
    count = len(study["members"])
    columns = []
    for name in (*OF_A_STATE[:-1], "growth_rate", "frequency"):
        errors = by_entry([found.get(name) for found in study["verification"]])
        for entry, values in by_entry(study.get(name, [])).items():
            if name == "growth_rate" and entry != 1:  # the fastest tells whether it is stable
                continue
            heading = name.replace("_", " ")
            if entry and name != "growth_rate":
                heading += f" {entry}"
            margins = errors.get(entry) or errors.get(None) or [None] * count
            group = "states" if name in OF_A_STATE else "modes"
            columns.append(FigureColumn(name, group, heading, values, margins, [None] * count, {}))
    return columns
