"""Set up a study's folder, and run its members one after another."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from distnls._case.case_file import case_text
from distnls._errors import DistnlsError, InputError, RunStopped
from distnls._parallel.team import Team
from distnls._run.api import run_in_folder
from distnls._run.driver import Context, locked
from distnls._run.resume import continued_case, continued_inputs, stored_run
from distnls._storage.files import write_bytes, writing
from distnls._storage.folder import RunFolder
from distnls._study import results
from distnls._study.members import Sweep


@contextmanager
def prepared(sweep: Sweep, path: Path, team: Team, overwrite: bool) -> Iterator[None]:
    """Hold the study's folder, with the members' cases and an up-to-date study.json in it."""
    team.on_root(lambda: _require_usable(path, overwrite))
    with locked(team, RunFolder(path)):
        team.on_root(lambda: _lay_out(sweep, path, overwrite))
        yield


def run_members(sweep: Sweep, path: Path, context: Context, verify: bool) -> DistnlsError | None:
    """Returns the error to end with, if a member failed or the study was stopped."""
    team, failed = context.team, {}
    for name, case in sweep.cases.items():
        context.reporter.note(f"Member {name}")
        try:
            run_in_folder(case, path / name, context, resume=True, overwrite=False, verify=verify)
        except RunStopped as stop:
            cause = str(stop).partition(". ")[0]
            return RunStopped(f"{name} {cause}. Repeat the command to go on.")
        except DistnlsError as error:
            failed[name] = error
            context.reporter.warn(f"{name} failed: {error}")
            team.on_root(partial(results.record_refusal, path, name, str(error)))
        finally:
            context.reporter.pause()
        team.on_root(lambda: results.refresh(path))
    if not failed:
        return None
    worst = max(failed.values(), key=lambda error: error.exit_status)
    return type(worst)(f"{len(failed)} of {len(sweep.cases)} members failed: {', '.join(failed)}.")


def _require_usable(path: Path, overwrite: bool) -> None:
    with writing(path):
        free = not path.exists() or (path.is_dir() and (overwrite or RunFolder(path).is_empty()))
        if not (free or results.is_study(path)) or RunFolder(path).summary.exists():
            raise InputError(f"{path} already exists, and is not a study. Choose another folder.")


def _lay_out(sweep: Sweep, path: Path, overwrite: bool) -> None:
    for name, case in sweep.cases.items():
        folder = RunFolder(path / name)
        if overwrite and folder.summary.exists():
            with locked(Team.alone(), folder), writing(folder.path):
                folder.summary.unlink()
                folder.clear()
        elif stored := stored_run(folder):
            # Checked for all before any runs, or the table would mix two problems.
            try:
                continued_case(case, *stored)
                continued_inputs(case, folder, stored[1])
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
    results.begin(path, sweep)
    for name, case in sweep.cases.items():
        write_bytes(results.case_file(path, name), case_text(case).encode())
