"""study.csv: one row for each member."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distnls._storage.export import write_csv
from distnls._storage.folder import OBSERVABLES
from distnls._storage.reader import plain_name
from distnls._study.branch_table import OF_A_SPECTRUM, OF_A_STATE
from distnls._study.combinations import settings
from distnls._study.figures import AT_THE_SAMPLES, FURTHER, Measured

Columns = dict[str, list[Any]]

COSTS = ("frame", "points", "steps", "ranks", "wall_seconds")
# Entries of a summary that a study only passes on.
OF_A_RUN = (
    "sup_error_time",
    "fringes",
    "overlaps",
    "radiated_mass",
    "radiated_norm",
    "windows",
    "collisions",
)


def write_study_csv(path: Path, study: Mapping[str, Any]) -> None:
    members = settings(study["swept"])
    columns = {key: [setting[key] for setting in members] for key in study["swept"]}
    columns |= _of_states(study) if "of" in study else _of_runs(study)
    rows = zip(*columns.values(), strict=True)
    write_csv(
        path,
        list(columns) if "of" in study else [plain_name(name, columns) for name in columns],
        ([json.dumps(c) if isinstance(c, list | dict) else c for c in row] for row in rows),
    )


def by_member(study: Mapping[str, Any], key: str, values: list[Any]) -> list[Any]:
    """What belongs to a pair along a key stands in the row of the second member."""
    pairs = study["orders"][key]["pairs"]
    by_second = {second: value for (_, second), value in zip(pairs, values, strict=True)}
    return [by_second.get(j) for j in range(len(study["members"]))]


def by_entry(values: list[Any]) -> dict[int | None, list[Any]]:
    """A list for each entry of the members' lists, counted from 1; or their numbers, under None."""
    width = max((len(v) for v in values if isinstance(v, list)), default=0)
    if not width:
        return {None: values} if any(v is not None for v in values) else {}
    lists = [v if isinstance(v, list) else [v] for v in values]
    return {j + 1: [v[j] if j < len(v) else None for v in lists] for j in range(width)}


def _of_runs(study: Mapping[str, Any]) -> Columns:
    columns = {"epsilon": study["epsilon"]}
    for figure in AT_THE_SAMPLES:
        columns |= _of_figure(study, figure)
    columns |= {"field_error": study["field_error"]} | _orders(study, "order_field")
    columns |= {name: study[name] for name in (*COSTS, "status", "members")}
    for name, values in study["observables"].items():
        columns[OBSERVABLES + name] = values
        columns[f"{OBSERVABLES}{name} error"] = study["observable_errors"][name]
    for figure in FURTHER:
        columns |= _of_figure(study, figure)
    columns |= _orders(study, "order_field_doubtful")
    return columns | {n: study[n] for n in (*OF_A_RUN, "verification_seconds", "total_seconds")}


def _of_figure(study: Mapping[str, Any], figure: Measured) -> Columns:
    columns = {name: study[name] for name in (figure.name, figure.margin)}
    return columns | _orders(study, figure.order) | _orders(study, f"{figure.order}_doubtful")


def _orders(study: Mapping[str, Any], name: str) -> Columns:
    several = len(study["orders"]) > 1
    return {
        f"{name} along {key}" if several else name: by_member(study, key, along[name])
        for key, along in study["orders"].items()
    }


def _of_states(study: Mapping[str, Any]) -> Columns:
    columns = {}
    for name in (*OF_A_STATE, *OF_A_SPECTRUM):
        errors = [found.get(name) for found in study["verification"]]
        for label, values in ((name, study.get(name, [])), (f"{name}_error", errors)):
            for entry, column in by_entry(values).items():
                columns[f"{label}_{entry}" if entry else label] = column
    return columns | {name: study[name] for name in ("status", "members")}
