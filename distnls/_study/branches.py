"""Follow a state through the members of a study, each starting from the one before."""

import json
import time
from functools import partial
from pathlib import Path
from typing import Any

from distnls._case.case import Case
from distnls._case.case_file import storable
from distnls._errors import DistnlsError, InputError, NoStateNearby, NoSuchState, RunStopped
from distnls._modes.spectra import spectrum_record
from distnls._run.driver import Context
from distnls._states.journal.entries import remove_entries
from distnls._states.journal.tasks import Journal, searching
from distnls._states.record import state_record
from distnls._stopping import time_to_stop
from distnls._storage.files import read_json, write_json, writing
from distnls._storage.inputs import changed_inputs, fingerprints
from distnls._study.branch_table import NO_STATE, member_file
from distnls._study.continuation import Continuation, Neighbour
from distnls._study.members import ParameterSweep, failure_of
from distnls._study.results import RunningTable
from distnls._version import FORMAT_VERSION


def require_same_member(folder: Path, name: str, case: Case, overwrite: bool) -> None:
    """Or with `overwrite`, forget it."""
    file = member_file(folder, name)
    if overwrite:
        with writing(file):
            file.unlink(missing_ok=True)
    elif file.exists():
        stored = read_json(file)
        if stored["case"] != _as_stored(case) or changed_inputs(
            stored["inputs"], fingerprints(case)
        ):
            raise InputError(
                f"{name}: was computed for another case, or from another file. Restore that, or "
                "use another folder or --overwrite."
            )


def follow(
    sweep: ParameterSweep,
    path: Path,
    context: Context,
    table: RunningTable,
    modes: int,
    verify: bool,
) -> DistnlsError | None:
    """Returns the error to end with. The end of a branch is none, if the branch has a member.

    A branch runs along the last key. Each choice of the others starts one afresh.
    """
    team = context.team
    failures = dict[str, DistnlsError]()
    neighbour: Neighbour | None = None
    found_any = False
    has_worked = False
    key, values = list(sweep.swept.items())[-1]
    for index, (name, case) in enumerate(sweep.cases.items()):
        value = values[index % len(values)]
        if index % len(values) == 0 or key.endswith(".guess"):  # each guess is a start of its own
            neighbour = None
        file = member_file(path, name)
        member = team.on_root(partial(_finished, file, modes, verify))
        if member is None:
            if has_worked and (reason := context.stopper.reason(team, time_to_stop(0, 0))):
                return RunStopped(
                    f"stopped by {reason} before {name}. Repeat the command to go on."
                )
            context.reporter.note(f"Member {name} ({index + 1} of {len(sweep.cases)})")
            began = time.monotonic()
            compute = partial(_figures, sweep.of, case, file.parent, context, modes, verify)
            continuation = Continuation(case, key, value, file.parent, team)
            search = file.with_name("search")
            interval = case.output.checkpoint_interval
            try:
                with searching(Journal(context.reporter, context.stopper, search, interval), team):
                    member = {"status": "finished"} | continuation.reached(compute, neighbour)
            except RunStopped as stop:
                cause = str(stop).partition(". ")[0]
                return RunStopped(f"{name} {cause}. Repeat the command to go on.")
            except DistnlsError as error:
                ends = isinstance(error, NoSuchState | NoStateNearby)
                member = {"status": NO_STATE if ends else "failed", "message": str(error)}
                failures[name] = error
                context.reporter.note(f"{name}: {error}")
            has_worked = True
            member |= {"wall_seconds": time.monotonic() - began, "modes": modes, "verify": verify}
            team.on_root(partial(_record, file, case, member))
            team.on_root(partial(remove_entries, search))
            team.on_root(table.refresh_if_due)
        found_any |= member["status"] == "finished"
        if member["status"] == "finished" and case.initial:
            neighbour = Neighbour(value, file.with_name("state.h5"), member)
    faults = {
        n: e
        for n, e in failures.items()
        if not (found_any and isinstance(e, NoSuchState | NoStateNearby))
    }
    return failure_of(faults, len(sweep.cases))


def _figures(
    of: str,
    case: Case,
    folder: Path,
    context: Context,
    modes: int,
    verify: bool,
    start: Path | None,
) -> dict[str, Any]:
    team = context.team
    reporter = context.reporter
    state = folder / "state.h5"
    if of == "spectrum":
        return spectrum_record(
            case, modes, team, reporter, folder / "spectrum.h5", verify, start, state
        ).figures
    return state_record(
        case, team, reporter, state, verify, "newton" if case.soliton else None, start
    ).figures


def _finished(file: Path, modes: int, verify: bool) -> dict[str, Any] | None:
    member: dict[str, Any] = read_json(file) if file.exists() else {"status": "pending"}
    serves = (
        member["status"] == "finished" and member["modes"] == modes and member["verify"] >= verify
    )
    return member if serves else None


def _record(file: Path, case: Case, member: dict[str, Any]) -> None:
    origin = {"case": _as_stored(case), "inputs": fingerprints(case)}
    write_json(file, {"format_version": FORMAT_VERSION, **member, **origin})


def _as_stored(case: Case) -> Any:
    return json.loads(json.dumps(storable(case, evaluated=True)))
