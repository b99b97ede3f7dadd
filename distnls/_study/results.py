"""A study's table, gathered from its members' folders. This needs no MPI."""

import json
import math
import os
from itertools import pairwise
from pathlib import Path
from typing import Any

from distnls._errors import DistnlsError
from distnls._storage.export import write_csv
from distnls._storage.files import read_json, write_json
from distnls._storage.folder import OBSERVABLES, RunFolder
from distnls._storage.inputs import changed_inputs
from distnls._storage.reader import plain_name
from distnls._study.branch_table import BRANCH_PLAN, tabulate_branch, write_branch_csv
from distnls._study.members import ParameterSweep
from distnls._version import FORMAT_VERSION

_TRUSTED_ORDER = 0.05  # an order that the numerical errors could move by more is doubtful

# Each figure, with the names of its numerical error and of its order.
FIGURES = {
    "max_error": ("numerical_error", "order"),
    "max_error_full": ("numerical_error_full", "order_full"),
    "max_newton_distance": ("numerical_error_newton", "order_newton"),
}
_COSTS = ("frame", "points", "steps", "ranks", "wall_seconds")
_PLAN = ("key", "values", "members", "epsilon", "end", "refusals")
_FIGURE_ROUND_OFF = 1e-10  # a smaller figure is round-off, however well it repeats


def study_file(folder: Path) -> Path:
    return folder / "study.json"


def case_file(folder: Path, member: str) -> Path:
    return folder / "cases" / f"{member}.toml"


def is_study(folder: Path) -> bool:
    return study_file(folder).is_file()


def begin(folder: Path, sweep: ParameterSweep, modes: int, verify: bool) -> None:
    plan: dict[str, Any] = {
        "key": sweep.key,
        "values": sweep.values,
        "members": list(sweep.cases),
        "epsilon": [case.equation.epsilon for case in sweep.cases.values()],
    }
    if sweep.of == "run":
        plan |= {"end": [case.time.end for case in sweep.cases.values()], "refusals": {}}
    else:
        plan |= {"of": sweep.of, "modes": modes, "verify": verify}
    _write(folder, _tabulate(folder, plan))


def record_refusal(folder: Path, member: str, message: str) -> None:
    """Keep the cause of a failure that the member's own folder may not hold."""
    study = read_json(study_file(folder))
    study["refusals"][member] = message
    write_json(study_file(folder), study)


def refresh(folder: Path) -> dict[str, Any]:
    """The table as it stands. study.json and study.csv are rewritten, where that is allowed."""
    stored = read_json(study_file(folder))
    study = _tabulate(
        folder, {name: stored[name] for name in (BRANCH_PLAN if "of" in stored else _PLAN)}
    )
    stale = study != stored or not (folder / "study.csv").exists()
    if stale and os.access(folder, os.W_OK):
        _write(folder, study)
    return study


def _tabulate(folder: Path, plan: dict[str, Any]) -> dict[str, Any]:
    if "of" in plan:
        return tabulate_branch(folder, plan)
    summaries = [
        _summary(folder / name, end, plan["refusals"].get(name))
        for name, end in zip(plan["members"], plan["end"], strict=True)
    ]
    # The largest error so far is not the member's result.
    finished = [s if s["status"] == "finished" else {} for s in summaries]
    checks = [s.get("verification", {}) for s in finished]
    study = {"format_version": FORMAT_VERSION, **plan, "status": [s["status"] for s in summaries]}
    study["scales"] = [_scale(value) for value in plan["values"]]
    strays = _other_problems(plan, finished)
    scales = [None if stray else s for s, stray in zip(study["scales"], strays, strict=True)]
    for figure, (margin, order) in FIGURES.items():
        study[figure] = [s.get(figure) for s in finished]
        study[margin] = [check.get(figure) for check in checks]
        study[order] = _orders(scales, study[figure])
        study[f"{order}_doubtful"] = [
            observed is not None
            and _doubtful(scales[j : j + 2], study[figure][j : j + 2], study[margin][j : j + 2])
            for j, observed in enumerate(study[order])
        ]
    names = dict.fromkeys(name for s in finished for name in s.get("observables", ()))
    for column, sources in (("observables", finished), ("observable_errors", checks)):
        study[column] = {
            name: [s.get("observables", {}).get(name) for s in sources] for name in names
        }
    study["field_error"] = [check.get("field") for check in checks]
    # Against ε or a mass, the numerical error follows the solver's choices, and has no order.
    numerical = plan["key"].startswith(("time.", "grid."))
    study["order_field"] = _orders(
        scales if numerical else [None] * len(scales), study["field_error"]
    )
    study |= {name: [s.get(name) for s in summaries] for name in _COSTS}
    study["messages"] = [
        [*s.get("warnings", []), *_small_figures(s), *filter(None, [s.get("message"), stray])]
        for s, stray in zip(summaries, strays, strict=True)
    ]
    return study


def _small_figures(summary: dict[str, Any]) -> list[str]:
    return [
        f"{name.removeprefix(OBSERVABLES)} is too small to vouch for: within {floor:.0e} of 0."
        for name, floor in summary.get("too_small", {}).items()
        if name.startswith(OBSERVABLES)
    ]


def _other_problems(plan: dict[str, Any], summaries: list[dict[str, Any]]) -> list[str | None]:
    """A message for each member whose input file is not the one that the first member read."""
    swept = plan["key"]
    inputs = [summary.get("inputs", {}) for summary in summaries]
    first = next((j for j, files in enumerate(inputs) if files), 0)
    shared = {
        key: fingerprint
        for key, fingerprint in inputs[first].items()
        if not (key.startswith(swept) or swept.startswith(key.removesuffix(".file")))
    }
    return [
        f"{keys[0]}: its file is not the one that {plan['members'][first]} read, so no order is "
        "given. Restore the file, remove the folder of each member that read another, and repeat "
        "the command."
        if keys
        else None
        for keys in (changed_inputs(shared, files) for files in inputs)
    ]


def _summary(path: Path, end: float, refusal: str | None) -> dict[str, Any]:
    file = RunFolder(path).summary
    try:
        summary = read_json(file) if file.is_file() else {"status": "pending"}
    except DistnlsError as error:
        return {"status": "failed", "message": str(error)}
    if summary["status"] == "finished" and summary["end"] != end:  # yet to be extended
        summary["status"] = "stopped"
    if refusal and summary["status"] == "pending":
        return {"status": "failed", "message": refusal}
    return summary | ({"message": refusal} if refusal and "verification" not in summary else {})


def _scale(value: Any) -> float | None:
    """The number against which an order is measured."""
    value = value[0] if isinstance(value, list) and value else value
    return abs(value) if isinstance(value, int | float) else None


def _orders(scales: list[Any], errors: list[Any]) -> list[float | None]:
    return [
        math.log(e / f) / math.log(a / b) if a and b and e and f and a != b else None
        for (a, e), (b, f) in pairwise(zip(scales, errors, strict=True))
    ]


def _doubtful(scales: list[Any], errors: list[Any], margins: list[Any]) -> bool:
    if None in margins:
        return True
    relative = sum(margin / error for margin, error in zip(margins, errors, strict=True))
    return bool(
        min(errors) < _FIGURE_ROUND_OFF
        or relative > _TRUSTED_ORDER * abs(math.log(scales[0] / scales[1]))
    )


def _write(folder: Path, study: dict[str, Any]) -> None:
    (write_branch_csv if "of" in study else _write_csv)(folder / "study.csv", study)
    write_json(study_file(folder), study)


def _write_csv(path: Path, study: dict[str, Any]) -> None:
    """An order stands in the row of the second member of its pair."""
    columns = {study["key"]: study["values"], "epsilon": study["epsilon"]}
    for figure, (margin, order) in FIGURES.items():
        columns |= {figure: study[figure], margin: study[margin]}
        columns |= {name: [None, *study[name]] for name in (order, f"{order}_doubtful")}
    columns |= {"field_error": study["field_error"], "order_field": [None, *study["order_field"]]}
    columns |= {name: study[name] for name in (*_COSTS, "status", "members")}
    for name, values in study["observables"].items():
        columns[OBSERVABLES + name] = values
        columns[f"{OBSERVABLES}{name} error"] = study["observable_errors"][name]
    rows = zip(*columns.values(), strict=True)
    write_csv(
        path,
        [plain_name(name, columns) for name in columns],
        ([json.dumps(c) if isinstance(c, list | dict) else c for c in r] for r in rows),
    )
