"""The table of a study of states, and where along it something happens. This needs no MPI."""

from pathlib import Path
from typing import Any

from distnls._errors import DistnlsError
from distnls._storage.files import read_json
from distnls._study.combinations import pairs_along, settings
from distnls._version import FORMAT_VERSION

BRANCH_PLAN = ("of", "members", "epsilon", "modes", "verify")
OF_A_STATE = ("energy", "mass", "chemical_potential", "lambda", "peak")
OF_A_SPECTRUM = ("frequency", "growth_rate", "kind", "stable", "continuum")
NO_STATE = "no state"
JUMP = 0.8  # a smaller overlap with the neighbour is another branch


def member_file(folder: Path, member: str) -> Path:
    return folder / member / "state.json"


def tabulate_branch(folder: Path, plan: dict[str, Any]) -> dict[str, Any]:
    members = [read_member(member_file(folder, name)) for name in plan["members"]]
    study = {"format_version": FORMAT_VERSION, **plan, "status": [m["status"] for m in members]}
    for name in (*OF_A_STATE, *(OF_A_SPECTRUM if plan["of"] == "spectrum" else ()), "points"):
        study[name] = [member.get(name) for member in members]
    study["verification"] = [member.get("verification", {}) for member in members]
    study["wall_seconds"] = [member.get("wall_seconds") for member in members]
    study["messages"] = [
        [*m.get("warnings", []), *filter(None, [m.get("message")])] for m in members
    ]
    *others, key = plan["swept"]
    values = settings(plan["swept"])
    study["events"] = []
    for a, b in pairs_along(plan["swept"], key):
        place: dict[str, Any] = {"between": [values[a][key], values[b][key]]}
        if others:
            place["at"] = {other: values[a][other] for other in others}
        study["events"] += [{"event": event, **place} for event in _events(members[a], members[b])]
    return study


def _events(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    statuses = first["status"], second["status"]
    if statuses != ("finished", "finished"):
        named = {
            ("finished", NO_STATE): "the branch ends",
            (NO_STATE, "finished"): "the branch begins",
        }
        return [named[statuses]] if statuses in named else []
    events = []
    if second.get("overlap_with_neighbour", 1) < JUMP:
        events.append("the state jumps")
    if first.get("stable") != second.get("stable"):
        events.append("stability is lost" if first["stable"] else "stability is gained")
    return events


def read_member(file: Path) -> dict[str, Any]:
    try:
        return read_json(file) if file.is_file() else {"status": "pending"}
    except DistnlsError as error:
        return {"status": "failed", "message": str(error)}
