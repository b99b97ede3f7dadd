"""A study's table, gathered from its members' folders. This needs no MPI."""

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distnls._case.case import Case
from distnls._storage.claims import vanished
from distnls._storage.files import read_json, write_json
from distnls._storage.folder import OBSERVABLES, RunFolder
from distnls._storage.inputs import changed_inputs
from distnls._study.branch_table import BRANCH_PLAN, read_member, tabulate_branch
from distnls._study.combinations import Swept, pairs_along, plan_of, settings, swept_in
from distnls._study.figures import FIGURES, with_collision_figures
from distnls._study.orders import is_noise, is_numerical, orders_along
from distnls._study.spreadsheet import COSTS, OF_A_RUN, write_study_csv
from distnls._study.steps import STEP, other_step, step_message
from distnls._version import FORMAT_VERSION

_PLAN = ("members", "epsilon", "end", "refusals")
_PATIENCE = 10  # the members work this many times as long as the table takes to rebuild


def study_file(folder: Path) -> Path:
    return folder / "study.json"


def case_file(folder: Path, member: str) -> Path:
    return folder / "cases" / f"{member}.toml"


def is_study(folder: Path) -> bool:
    return study_file(folder).is_file()


def begin(
    folder: Path, swept: Swept, cases: Mapping[str, Case], of: str, modes: int, verify: bool
) -> None:
    plan = plan_of(swept)
    plan["members"] = list(cases)
    plan["epsilon"] = [case.equation.epsilon for case in cases.values()]
    if of == "run":
        plan |= {"end": [case.time.end for case in cases.values()], "refusals": {}}
    else:
        plan |= {"of": of, "modes": modes, "verify": verify}
    _write(folder, _tabulate(folder, plan))


def refresh(folder: Path, refusals: Mapping[str, str] | None = None) -> dict[str, Any]:
    """The table as it stands. study.json and study.csv are rewritten, where that is allowed.

    `refusals` are the causes of failures that the members' own folders may not hold.
    """
    stored = read_json(study_file(folder))
    plan = plan_of(swept_in(stored))
    plan |= {name: stored[name] for name in (BRANCH_PLAN if "of" in stored else _PLAN)}
    if refusals:
        plan["refusals"] = {**plan["refusals"], **refusals}
    study = _tabulate(folder, plan)
    # A file that only lacks some keys, as an earlier release wrote it, is left as it is.
    stale = any(study.get(name) != value for name, value in stored.items())
    if (stale or not (folder / "study.csv").exists()) and os.access(folder, os.W_OK):
        _write(folder, study)
    return study


class RunningTable:
    """Keeps a study's files fresh while it runs, at a small share of the members' own time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._due = 0.0
        self.refusals: dict[str, str] = {}

    def refresh(self) -> dict[str, Any]:
        began = time.monotonic()
        self._require_folder()
        study = refresh(self._folder, self.refusals)
        self._due = time.monotonic() + _PATIENCE * (time.monotonic() - began)
        return study

    def refresh_if_due(self) -> None:
        self._require_folder()
        if time.monotonic() >= self._due:
            self.refresh()

    def _require_folder(self) -> None:
        if not is_study(self._folder):
            raise vanished(self._folder)


def _tabulate(folder: Path, plan: dict[str, Any]) -> dict[str, Any]:
    if "of" in plan:
        return tabulate_branch(folder, plan)
    summaries = [
        _summary(folder / name, end, plan["refusals"].get(name))
        for name, end in zip(plan["members"], plan["end"], strict=True)
    ]
    # The largest error so far is not the member's result.
    finished = [with_collision_figures(s) if s["status"] == "finished" else {} for s in summaries]
    study = {"format_version": FORMAT_VERSION, **plan, "status": [s["status"] for s in summaries]}
    study |= _figures(finished, plan["swept"])
    study |= {name: [s.get(name) for s in summaries] for name in COSTS}
    study |= _seconds(folder, plan["members"], study["wall_seconds"])
    study["messages"] = [
        [*s.get("warnings", []), *_small_figures(s), *filter(None, [s.get("message")])]
        for s in summaries
    ]
    _add_orders(study, finished)
    return study


def _figures(finished: list[dict[str, Any]], swept: Swept) -> dict[str, Any]:
    checks = [s.get("verification", {}) for s in finished]
    lists: dict[str, Any] = {}
    for name, figure in FIGURES.items():
        lists[name] = [s.get(name) for s in finished]
        lists[figure.margin] = [check.get(name) for check in checks]
    lists |= {name: [s.get(name) for s in finished] for name in OF_A_RUN}
    lists["numerical_error_collisions"] = [check.get("collisions") for check in checks]
    numerical = any(map(is_numerical, swept))
    lists["too_small"] = [
        [*(n for n, f in FIGURES.items() if is_noise(f, s, numerical)), *s.get("too_small", ())]
        for s in finished
    ]
    names = dict.fromkeys(name for s in finished for name in s.get("observables", ()))
    for column, sources in (("observables", finished), ("observable_errors", checks)):
        lists[column] = {
            name: [s.get("observables", {}).get(name) for s in sources] for name in names
        }
    lists["field_error"] = [check.get("field") for check in checks]
    return lists


def _seconds(folder: Path, members: list[str], own: list[float | None]) -> dict[str, Any]:
    """Those of each member's verification so far, and its whole cost."""
    repeats = [RunFolder(folder / name).verification.path for name in members]
    verifying = [_read_summary(path).get("wall_seconds") for path in repeats]
    totals = [a if a is None else a + (b or 0) for a, b in zip(own, verifying, strict=True)]
    return {"verification_seconds": verifying, "total_seconds": totals}


def _add_orders(study: dict[str, Any], finished: list[dict[str, Any]]) -> None:
    """Along each key; and by themselves, those between members that follow each other."""
    swept = study["swept"]
    members = settings(swept)
    scales = {key: [_scale(setting[key]) for setting in members] for key in swept}
    for j, given in enumerate(scales.get(STEP, ())):
        if given and (taken := other_step(given, finished[j])):
            scales[STEP][j] = taken
            study["messages"][j].append(step_message(given, taken))
    comparable = list(finished)
    for j, stray in enumerate(_other_problems(study, finished)):
        if stray:
            comparable[j] = {}
            study["messages"][j].append(stray)
    study["orders"] = {}
    for key in swept:
        along = orders_along(key, pairs_along(swept, key), scales[key], comparable)
        study["orders"][key] = along | {"scales": scales[key]}
    last = study["orders"][list(swept)[-1]]
    study["scales"] = last["scales"]
    for name in last["doubts"]:
        for own, missing in ((name, None), (f"{name}_doubtful", False)):
            by_first = {pair[0]: x for pair, x in zip(last["pairs"], last[own], strict=True)}
            study[own] = [by_first.get(j, missing) for j in range(len(members) - 1)]


def _small_figures(summary: dict[str, Any]) -> list[str]:
    return [
        f"{name.removeprefix(OBSERVABLES)} is too small to vouch for: within {floor:.0e} of 0."
        for name, floor in summary.get("too_small", {}).items()
        if name.startswith(OBSERVABLES)
    ]


def _other_problems(plan: dict[str, Any], summaries: list[dict[str, Any]]) -> list[str | None]:
    """A message for each member whose input file is not the one that the first member read."""
    inputs = [summary.get("inputs", {}) for summary in summaries]
    first = next((j for j, files in enumerate(inputs) if files), 0)
    shared = {
        key: fingerprint
        for key, fingerprint in inputs[first].items()
        if not any(
            key.startswith(s) or s.startswith(key.removesuffix(".file")) for s in plan["swept"]
        )
    }
    return [
        f"{keys[0]}: its file is not the one that {plan['members'][first]} read, so no order is "
        "given. Restore the file, remove the folder of each member that read another, and repeat "
        "the command."
        if keys
        else None
        for keys in (changed_inputs(shared, files) for files in inputs)
    ]


def _read_summary(path: Path) -> dict[str, Any]:
    return read_member(RunFolder(path).summary)


def _summary(path: Path, end: float, refusal: str | None) -> dict[str, Any]:
    summary = _read_summary(path)
    if summary["status"] == "finished" and summary["end"] != end:  # yet to be extended
        summary["status"] = "stopped"
    if refusal and summary["status"] == "pending":
        return {"status": "failed", "message": refusal}
    return summary | ({"message": refusal} if refusal and "verification" not in summary else {})


def _scale(value: Any) -> float | None:
    """The number against which an order is measured."""
    value = value[0] if isinstance(value, list) and value else value
    return abs(value) if isinstance(value, int | float) else None


def _write(folder: Path, study: dict[str, Any]) -> None:
    write_study_csv(folder / "study.csv", study)
    write_json(study_file(folder), study)
