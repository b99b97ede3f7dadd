"""An ensemble as an array of jobs. Each takes a part of the paths, and a last one joins them."""

import itertools
from pathlib import Path

from distnls._case.case import Case
from distnls._case.case_file import case_text, changed
from distnls._errors import InputError
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._run.driver import claimed
from distnls._run.ensemble.files import read_tally
from distnls._run.resume import continued_case, stored_run
from distnls._storage.arrays import store_arrays, with_stored_arrays
from distnls._storage.files import write_bytes
from distnls._storage.folder import PARTS, RunFolder
from distnls._study.members import MAX_MEMBERS, ParameterSweep
from distnls._study.results import case_file
from distnls._study.slurm import JobOptions, write_jobs

_WHOLE = "whole"  # the name of the last job's case


def write_parts(
    case: Case, path: Path, count: int, options: JobOptions, reporter: Reporter
) -> Path:
    """For the paths that the folder lacks. It gives the script that submits them."""
    if case.noise is None or case.paths == 1:
        raise InputError(
            "noise.paths: must be above 1 for an array of jobs. Submit one run with "
            "jobs/run.sbatch."
        )
    folder = RunFolder(path)
    with claimed(Team.alone(), folder, case, resume=True, overwrite=False):
        store_arrays(case, path)
        whole = with_stored_arrays(case, path)
        stored = read_tally(folder.tally)
        done = stored.tally.paths if stored else 0
        most = min((case.paths - done) // 2, MAX_MEMBERS)
        if count > most:
            raise InputError(
                f"--jobs: is {count}, but {max(case.paths - done, 0):,} paths are left, for "
                f"{max(most, 0):,} jobs at most."
            )
        cuts = [case.noise.path + done + (case.paths - done) * j // count for j in range(count + 1)]
        parts = {}
        for first, after in itertools.pairwise(cuts):
            own = changed(whole, {"noise.path": first, "noise.paths": after - first})
            parts[folder.part(first).path.name] = own
        for place, own in [(path, whole), *((path / PARTS / name, parts[name]) for name in parts)]:
            if earlier := stored_run(RunFolder(place)):
                continued_case(own, *earlier)
        last_job = ["jobs/run.sbatch", str(case_file(Path(), _WHOLE)), ".."]
        script = write_jobs(
            ParameterSweep({}, parts, [], "run"), path / PARTS, options, reporter, last_job
        )
        for name, own in (parts | {_WHOLE: whole}).items():
            write_bytes(case_file(path / PARTS, name), case_text(own).encode())
    return script
