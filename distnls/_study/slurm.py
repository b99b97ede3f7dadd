"""Write a study's SLURM scripts, and submit them."""

import math
import os
import shlex
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distnls._case.case import Case
from distnls._case.case_file import case_text
from distnls._case.durations import clock_text, parse_duration
from distnls._errors import DistnlsError, InputError
from distnls._formulas.functions import FUNCTION_MARK
from distnls._grids.resources import INTERPRETER_BYTES, memory_needed
from distnls._grids.symmetry.meshes import mesh_for
from distnls._launcher import own_environment
from distnls._mesh import process_grid
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._run.check import check
from distnls._storage.files import write_bytes, writing
from distnls._study.members import ParameterSweep
from distnls._units import counted
from distnls._version import FORMAT_VERSION

_TEMPLATES = Path(__file__).parents[1] / "jobs"  # the job scripts that come with the package
_POINTS_PER_RANK = 2**16  # with fewer, the transposes' latency eats the gain
_MOST_RANKS = 256  # for one member: a larger job should be the user's own choice
_WARNING_SECONDS = 300  # as in study.sbatch
_BRANCH_MEGABYTES = 2000  # for each rank: a state's grid is not known until it is found
_GROWTH_ALLOWANCE = 8  # of the memory, for a grid that may grow
_FIXED_ALLOWANCE = 1.2  # for one that may not: the estimate is rough
_VERIFYING_ALLOWANCE = 1.7  # along each axis, for the larger grid that verifies a run
_MEGABYTE_STEP = 250  # requests are rounded up to it, so that like members share an array
# An array's indices must be below MaxArraySize, so the members go in windows of that size.
_SUBMIT_ARRAYS = r"""
configuration=$(scontrol show config 2>/dev/null || true)
most=1001
if [[ $configuration =~ MaxArraySize\ *=\ *([0-9]+) ]]; then most=${BASH_REMATCH[1]}; fi
if [[ $configuration =~ max_array_tasks=([0-9]+) ]] && ((BASH_REMATCH[1] < most)); then
    most=${BASH_REMATCH[1]}
fi
window=$((most ? most : 1)) # 0 means that the cluster has no arrays
after=afterany

# submit_arrays "INDEX ..." FLAGS
submit_arrays() {
    local first index tasks array
    for ((first = 0; first < ${#members[@]}; first += window)); do
        tasks="" array=()
        for index in $1; do
            if ((index >= first && index < first + window)); then tasks+=,$((index - first)); fi
        done
        [[ $tasks ]] || continue
        if ((most)); then array=("--array=${tasks#,}"); fi
        job=$(jobs/submit "${array[@]}" "${@:2}" jobs/study.sbatch "${members[@]:first:window}")
        echo "$job"
        after+=":$job"
    done
}
"""


@dataclass(frozen=True)
class JobOptions:
    ranks: int | None
    time_limit: str | None
    site: Path | None
    verify: bool


def job_options(
    slurm: bool, ranks: int | None, time_limit: str | None, site: Path | None, verify: bool
) -> JobOptions | None:
    if not slurm and (ranks or time_limit or site):
        raise InputError("--ranks, --time and --site describe SLURM jobs. Add --slurm.")
    if ranks is not None and ranks not in range(1, 2**31):
        raise InputError(f"ranks: must be a whole number above 0, not {ranks!r}.")
    return JobOptions(ranks and int(ranks), time_limit, site, verify) if slurm else None


def write_jobs(
    sweep: ParameterSweep,
    path: Path,
    options: JobOptions,
    reporter: Reporter,
    last_job: Sequence[str] = (),
) -> Path:
    """Copy the job scripts into the study's folder, and write the script that submits them.

    The tasks of an array share one size, so there is one array for each size. A `last_job`
    takes the report's place, with the size of the last array.
    """
    if any(FUNCTION_MARK in case_text(case) for case in sweep.cases.values()):
        raise InputError("slurm: a job cannot be given a Python function. Write it as a formula.")
    arrays = defaultdict(list)
    for index, (name, case) in enumerate(sweep.cases.items() if sweep.of == "run" else ()):
        try:
            ranks, megabytes = _size(case, options)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        reporter.note(f"{name}: {counted(ranks, 'rank')}, {megabytes} MB each.")
        arrays[ranks, megabytes].append(str(index))
    limit = _limit_flags(options.time_limit, reporter) if options.time_limit else []
    _copy_templates(path / "jobs", options.site)
    lines = [
        "#!/usr/bin/env bash",
        f"# Submits the members, then a job that joins them. format_version = {FORMAT_VERSION}",
        "# `--slurm` writes it anew. Running it again resumes what is unfinished.",
        "set -euo pipefail",
        'cd -- "$(dirname -- "${BASH_SOURCE[0]}")"',
        "# shellcheck disable=SC2016  # the path is text",
        f"export DISTNLS_PYTHON={shlex.quote(sys.executable)}",
        f"export DISTNLS_VERIFY={'yes' if options.verify else 'no'}",
        f"members=({shlex.join(sweep.cases)})",
        _SUBMIT_ARRAYS,
    ]
    for (ranks, megabytes), indices in arrays.items():
        size = [f"--ntasks={ranks}", f"--mem-per-cpu={megabytes}M"]
        lines.append(f"submit_arrays {shlex.join([' '.join(indices), *size, *limit])}")
    if sweep.of != "run":  # each member starts from the one before, so one job takes them all
        flags = shlex.join(
            [f"--ntasks={options.ranks or 1}", f"--mem-per-cpu={_BRANCH_MEGABYTES}M", *limit]
        )
        lines[-2:] = [
            f"job=$(jobs/submit {flags} jobs/branch.sbatch)",
            'echo "$job"',
            'after="afterany:$job"',
        ]
    last = [*size, *limit, *last_job] if last_job else ["jobs/report.sbatch", "."]
    lines.append(f'jobs/submit --dependency="$after" {shlex.join(last)}')
    return _write_script(path / "submit.sh", os.fsencode("\n".join([*lines, ""])))


def submitted(script: Path, dry_run: bool, reporter: Reporter) -> dict[str, Any]:
    """The script's path, and the ids of the jobs."""
    jobs = [] if dry_run else submit(script)
    reporter.note(f"Submit with {script}" if dry_run else f"Submitted jobs {jobs}.")
    return {"script": str(script), "jobs": jobs}


def submit(script: Path) -> list[str]:
    # The folder may keep a jobs/submit that would pass this process's launcher on to the jobs.
    done = subprocess.run(
        ["bash", script.absolute()], capture_output=True, text=True, env=own_environment()
    )
    if done.returncode:
        queued = f" Jobs {done.stdout.split()} are queued." if done.stdout.split() else ""
        raise DistnlsError(
            f"the submission failed: {done.stderr.strip()}\n"
            f"Check {script.parent / 'jobs/site.sh'}, then run {script} where sbatch works.{queued}"
        )
    return done.stdout.split()


def _limit_flags(text: str, reporter: Reporter) -> list[str]:
    """In a short job, the script's own warning would come before any work is done."""
    seconds = 0.0 if text.lower() in ("unlimited", "infinite") else parse_duration(text)
    if not seconds:
        return ["--time=UNLIMITED"]
    if (text := text.strip()).replace(".", "").isdigit():
        reporter.warn(
            f"--time {text} is read as {text} seconds ({clock_text(seconds)}), but sbatch would "
            f"read {text} minutes ({clock_text(60 * seconds)}). Write {text}s or {text}m."
        )
    limit = f"--time={clock_text(seconds)}"
    lead = math.ceil(seconds / 3)
    return [limit, f"--signal=B:USR1@{lead}"] if lead < _WARNING_SECONDS else [limit]


def _size(case: Case, options: JobOptions) -> tuple[int, int]:
    sizes = check(case, Team.alone(), Reporter(), options.ranks or 1)
    filled = Case(**sizes["case"])
    mesh = mesh_for(case, sizes["box"], sizes["points"])
    ranks = options.ranks or 1
    while (
        not options.ranks
        and mesh.live_dim > 1
        and 2 * ranks <= min(mesh.size / _POINTS_PER_RANK, _MOST_RANKS)
    ):
        if process_grid(mesh.shape, 2 * ranks) is None:
            break
        ranks *= 2
    room = _GROWTH_ALLOWANCE if filled.grid.enlarge else _FIXED_ALLOWANCE
    if options.verify:
        room *= _VERIFYING_ALLOWANCE**mesh.dim
    needed = room * memory_needed(filled, mesh, ranks) + 2 * INTERPRETER_BYTES
    return ranks, _MEGABYTE_STEP * math.ceil(needed / (_MEGABYTE_STEP * 10**6))


def _copy_templates(folder: Path, site: Path | None) -> None:
    """A script that is there stays, as the user may have edited it."""
    for template in _TEMPLATES.iterdir():
        if not (folder / template.name).exists():
            _write_script(folder / template.name, template.read_bytes())
    if site:
        try:
            _write_script(folder / "site.sh", site.read_bytes())
        except OSError as error:
            raise InputError(f"--site: cannot read {site}: {error.strerror}.") from None


def _write_script(path: Path, content: bytes) -> Path:
    write_bytes(path, content)
    with writing(path):
        path.chmod(0o755)
    return path
