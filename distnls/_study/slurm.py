"""Write a study's SLURM scripts, and submit them."""

import math
import os
import shlex
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from distnls._errors import DistnlsError, InputError
from distnls._mesh import Mesh, process_grid
from distnls._model.case import Case
from distnls._model.durations import clock_text, parse_duration
from distnls._parallel.team import Team
from distnls._run.check import check
from distnls._run.reporter import Reporter
from distnls._run.resources import INTERPRETER_BYTES, memory_needed
from distnls._storage.files import write_bytes, writing
from distnls._study.members import Sweep
from distnls._version import FORMAT_VERSION

_TEMPLATES = Path(__file__).parents[1] / "jobs"
_POINTS_PER_RANK = 2**16  # with fewer, the transposes' latency eats the gain
_MOST_RANKS = 256
_WARNING_SECONDS = 300  # as in study.sbatch
_GROWTH_ALLOWANCE = 8  # of the memory, for a grid that may grow


@dataclass(frozen=True)
class JobOptions:
    ranks: int | None
    time_limit: str | None
    site: Path | None
    verify: bool


def write_jobs(sweep: Sweep, path: Path, options: JobOptions, reporter: Reporter) -> Path:
    """Copy the job scripts into the study's folder, and write the script that submits them.

    The tasks of an array share one size, so there is one array for each size.
    """
    arrays = defaultdict(list)
    for index, (name, case) in enumerate(sweep.cases.items()):
        try:
            ranks, megabytes = _size(case, options)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        reporter.note(f"{name}: {ranks} rank{'s' * (ranks > 1)}, {megabytes} MB each.")
        arrays[ranks, megabytes].append(str(index))
    limit = _limit_flags(parse_duration(options.time_limit)) if options.time_limit else []
    _copy_templates(path / "jobs", options.site)
    lines = [
        "#!/usr/bin/env bash",
        f"# Submits this study's members, then its report. format_version = {FORMAT_VERSION}",
        "# `distnls study --slurm` writes it anew. Running it again resumes what is unfinished.",
        "set -euo pipefail",
        'cd -- "$(dirname -- "${BASH_SOURCE[0]}")"',
        "# shellcheck disable=SC2016  # the path is text",
        f"export DISTNLS_PYTHON={shlex.quote(sys.executable)}",
        f"export DISTNLS_VERIFY={'yes' if options.verify else 'no'}",
        f"members=({shlex.join(sweep.cases)})",
        "after=afterany",
    ]
    for (ranks, megabytes), indices in arrays.items():
        size = [f"--array={','.join(indices)}", f"--ntasks={ranks}", f"--mem-per-cpu={megabytes}M"]
        lines += [
            f'job=$(jobs/submit {shlex.join(size + limit)} jobs/study.sbatch "${{members[@]}}")',
            'echo "$job"',
            'after+=":$job"',
        ]
    lines.append('jobs/submit --dependency="$after" jobs/report.sbatch .')
    return _write_script(path / "submit.sh", os.fsencode("\n".join([*lines, ""])))


def submit(script: Path) -> list[str]:
    """The ids of the jobs."""
    # os.environ is from before MPI started; what MPI has added would mislead the jobs' launcher.
    done = subprocess.run(
        ["bash", script.absolute()], capture_output=True, text=True, env=dict(os.environ)
    )
    if done.returncode:
        queued = f" Jobs {done.stdout.split()} are queued." if done.stdout.split() else ""
        raise DistnlsError(
            f"the submission failed: {done.stderr.strip()}\n"
            f"Check {script.parent / 'jobs/site.sh'}, then run {script} where sbatch works.{queued}"
        )
    return done.stdout.split()


def _limit_flags(seconds: float) -> list[str]:
    """In a short job, the script's own warning would come before any work is done."""
    limit, lead = f"--time={clock_text(seconds)}", math.ceil(seconds / 3)
    return [limit, f"--signal=B:USR1@{lead}"] if lead < _WARNING_SECONDS else [limit]


def _size(case: Case, options: JobOptions) -> tuple[int, int]:
    sizes = check(case, Team.alone(), Reporter(), options.ranks or 1)
    filled, mesh = Case(**sizes["case"]), Mesh.of(sizes["box"], sizes["points"])
    ranks = options.ranks or 1
    while (
        not options.ranks
        and mesh.dim > 1
        and 2 * ranks <= min(mesh.size / _POINTS_PER_RANK, _MOST_RANKS)
    ):
        if process_grid(mesh.points, 2 * ranks) is None:
            break
        ranks *= 2
    room = (1.7**mesh.dim if options.verify else 1) * (
        _GROWTH_ALLOWANCE if filled.grid.enlarge else 1.2
    )
    needed = room * memory_needed(filled, mesh, ranks) + 2 * INTERPRETER_BYTES
    return ranks, 250 * math.ceil(needed / 250e6)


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
