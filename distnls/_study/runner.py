"""Set up a study's folder, and run its members one after another."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distnls._case.case_file import case_text, load_case
from distnls._errors import DistnlsError, InputError, RunStopped
from distnls._modes.figures import require_count
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._run.driver import Context, locked
from distnls._run.in_folder import run_in_folder
from distnls._run.resume import continued_case, continued_inputs, stored_run
from distnls._storage.arrays import store_arrays, with_stored_arrays
from distnls._storage.files import read_json, write_bytes, writing
from distnls._storage.folder import RunFolder
from distnls._study import results
from distnls._study.branches import follow, require_same_member
from distnls._study.combinations import swept_in
from distnls._study.members import ParameterSweep, failure_of, with_progress
from distnls._study.slurm import JobOptions, submitted, write_jobs


@dataclass(frozen=True)
class Wishes:
    overwrite: bool = False
    verify: bool = True
    modes: int = 6
    dry_run: bool = False
    jobs: JobOptions | None = None


def conduct(
    sweep: ParameterSweep, path: Path, context: Context, wishes: Wishes
) -> tuple[dict[str, Any], DistnlsError | None]:
    """The study's table, and the error to end with if a member failed or it was stopped."""
    team = context.team
    failure = None
    jobs = dict[str, Any]()
    options = wishes.jobs
    require_count(wishes.modes)
    for note in sweep.notes:
        context.reporter.note(note)
    team.on_root(lambda: _require_usable(path, sweep.of, wishes.overwrite))
    with locked(team, path):
        team.on_root(lambda: _store_arrays(sweep, path))
        sweep = replace(
            sweep, cases={n: with_stored_arrays(c, path) for n, c in sweep.cases.items()}
        )
        team.on_root(lambda: _lay_out(sweep, path, wishes, context.reporter))
        running = results.RunningTable(path)
        if options:
            script = team.on_root(lambda: write_jobs(sweep, path, options, context.reporter))
        elif not wishes.dry_run and sweep.of == "run":
            failure = _run_members(sweep, path, context, running, wishes.verify)
        elif not wishes.dry_run:
            failure = follow(sweep, path, context, running, wishes.modes, wishes.verify)
        table = team.on_root(running.refresh)
    if options:  # only now, as a job may want the folder's lock at once
        jobs = team.on_root(lambda: submitted(script, wishes.dry_run, context.reporter))
    return table | jobs, failure


def stored_sweep(path: Path, reporter: Reporter) -> tuple[ParameterSweep, dict[str, Any]]:
    """That of a study's folder, and what else its study.json holds."""
    stored = read_json(results.study_file(path))
    names = with_progress(stored["members"], "Reading the members' cases", reporter)
    cases = {name: load_case(results.case_file(path, name)) for name in names}
    return ParameterSweep(swept_in(stored), cases, [], stored.get("of", "run")), stored


def _run_members(
    sweep: ParameterSweep, path: Path, context: Context, table: results.RunningTable, verify: bool
) -> DistnlsError | None:
    team = context.team
    failed = {}
    for number, (name, case) in enumerate(sweep.cases.items(), start=1):
        context.reporter.note(f"Member {name} ({number} of {len(sweep.cases)})")
        try:
            run_in_folder(case, path / name, context, resume=True, overwrite=False, verify=verify)
        except RunStopped as stop:
            cause = str(stop).partition(". ")[0]
            return RunStopped(f"{name} {cause}. Repeat the command to go on.")
        except DistnlsError as error:
            failed[name] = error
            context.reporter.warn(f"{name} failed: {error}")
            table.refusals[name] = str(error)
        finally:
            context.reporter.pause()
        team.on_root(table.refresh_if_due)
    return failure_of(failed, len(sweep.cases))


def _store_arrays(sweep: ParameterSweep, path: Path) -> None:
    for case in sweep.cases.values():
        store_arrays(case, path)


def _require_usable(path: Path, of: str, overwrite: bool) -> None:
    if (
        results.is_study(path)
        and (other := read_json(results.study_file(path)).get("of", "run")) != of
    ):
        raise InputError(f"{path} is a study --of {other}. Choose another folder.")
    with writing(path):
        free = not path.exists() or (path.is_dir() and (overwrite or RunFolder(path).is_empty()))
        if not (free or results.is_study(path)) or RunFolder(path).summary.exists():
            raise InputError(f"{path} already exists, and is not a study. Choose another folder.")


def _lay_out(sweep: ParameterSweep, path: Path, wishes: Wishes, reporter: Reporter) -> None:
    for name, case in with_progress(sweep.cases.items(), "Checking the members' folders", reporter):
        folder = RunFolder(path / name)
        if sweep.of != "run":
            require_same_member(path, name, case, wishes.overwrite)
        elif wishes.overwrite and folder.summary.exists():
            with locked(Team.alone(), folder.path), writing(folder.path):
                folder.summary.unlink()
                folder.clear()
        elif stored := stored_run(folder):
            # Checked for all before any runs, or the table would mix two problems.
            try:
                continued_case(case, *stored)
                continued_inputs(case, folder, stored[1])
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
    results.begin(path, sweep.swept, sweep.cases, sweep.of, wishes.modes, wishes.verify)
    for name, case in with_progress(sweep.cases.items(), "Writing the members' cases", reporter):
        write_bytes(results.case_file(path, name), case_text(case).encode())
