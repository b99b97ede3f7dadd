"""One row of the diagnostics, from those of fields that do not overlap."""

import math
from collections.abc import Sequence

import numpy as np

from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.sampler import Row


def merged(plan: Plan, rows: Sequence[Row]) -> Row:
    if len(rows) == 1:
        return dict(rows[0])
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    whole: Row = {name: values.sum(axis=0) for name, values in columns.items()}
    shares = columns["mass"] / whole["mass"]
    centre = shares @ columns["center"]
    whole["center"] = centre
    whole["width"] = np.sqrt(shares @ (columns["width"] ** 2 + (columns["center"] - centre) ** 2))
    for name in ("t", "peak"):
        whole[name] = columns[name].max()
    return whole


def small_figures(row: Row, floors: Sequence[dict[str, float]]) -> dict[str, float]:
    """Those that the errors could make 0, each with that bound. Each field has its `floors`."""
    masses = np.asarray(row.get("component_mass", []))
    figures = row | {f"component_mass/{j}": mass for j, mass in enumerate(masses, start=1)}
    totals = {name: sum(own[name] for own in floors) for name in (floors[0] if floors else ())}
    return {
        name: floor
        for name, floor in totals.items()
        if abs(float(figures[name])) < floor < math.inf
    }
