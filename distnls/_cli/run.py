"""The `run` and `check` commands."""

import itertools
import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from distnls._cli import options
from distnls._cli.options import PATH, case_from, show
from distnls._cli.session import session, stopper_for
from distnls._errors import InputError, NumericalError, RunStopped

if TYPE_CHECKING:
    from distnls._reporter import Reporter
    from distnls._storage.reader import StoredRun

_JOBS = 2  # the fewest that make an array


def _default_folder(name: str, reuse: bool) -> Path:
    """The first of runs/NAME, runs/NAME-2, … that is free; with `reuse`, the one before it."""

    def numbered(n: int) -> Path:
        return Path("runs", f"{name}-{n}" if n > 1 else name)

    free = next(n for n in itertools.count(1) if not os.path.lexists(numbered(n)))
    return numbered(free - reuse)


@click.command()
@click.argument("case")
@click.option("-o", "--output", type=PATH, help="The run's folder.  [default: a new runs/NAME]")
@options.settings
@click.option(
    "--resume", is_flag=True, help="Go on from the checkpoint, or start if there is none."
)
@options.overwrite
@options.max_walltime
@options.threads
@click.option("--verify", is_flag=True, help="Repeat on a finer grid and step; report the errors.")
@options.force
@click.option(
    "--profile", is_flag=True, help="Split the time among FFTs, kernels, transposes, I/O."
)
@click.option("--plot/--no-plot", default=True, help="Draw overview.png at the end.")
@options.for_slurm
@click.option(
    "--jobs",
    type=click.IntRange(1),
    help=f"With --slurm: how many share an ensemble's paths.  [default: {_JOBS}]",
)
@options.as_json
def run(
    case: str,
    output: Path | None,
    settings: tuple[str, ...],
    resume: bool,
    overwrite: bool,
    max_walltime: str | None,
    threads: int | None,
    verify: bool,
    force: bool,
    profile: bool,
    plot: bool,
    slurm: bool,
    dry_run: bool,
    ranks: int | None,
    limit: str | None,
    site: Path | None,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Evolve a case."""
    with stopper_for(max_walltime) as stopper, session(threads) as (team, reporter):
        from distnls._results import text
        from distnls._run.driver import Context
        from distnls._run.in_folder import run_in_folder
        from distnls._storage.files import read_json
        from distnls._storage.folder import RunFolder

        loaded = team.on_root(lambda: case_from(case, settings, force))
        path = output or team.on_root(lambda: _default_folder(Path(case).stem, resume or overwrite))
        if slurm or dry_run or ranks or limit or site or jobs:
            from distnls._study.parts import write_parts
            from distnls._study.slurm import job_options, submitted

            wishes = job_options(slurm, ranks, limit, site, verify=False)
            if wishes is None:
                raise InputError("--jobs and --dry-run describe an array of jobs. Add --slurm.")
            if overwrite:
                raise InputError("--overwrite does not go with --slurm. Use another folder.")
            script = team.on_root(
                lambda: write_parts(loaded, path, jobs or _JOBS, wishes, reporter)
            )
            queued = team.on_root(lambda: submitted(script, dry_run, reporter))
            if team.is_root:
                show(queued | {"folder": str(path)}, f"The means will be in {path}.", as_json)
            return
        context = Context(team, reporter, stopper, profile)
        try:
            result = run_in_folder(loaded, path, context, resume, overwrite, verify)
        except (RunStopped, NumericalError):
            if as_json and team.is_root and RunFolder(path).summary.exists():
                show(read_json(RunFolder(path).summary) | {"folder": str(path)}, "", as_json)
            raise
        if team.is_root:
            if plot and find_spec("matplotlib"):
                _draw_overview(result, path / "overview.png", reporter)
            show(
                {**result.summary, "folder": str(path)},
                text.run_text(result.summary, path),
                as_json,
            )


def _draw_overview(result: "StoredRun", path: Path, reporter: "Reporter") -> None:
    try:
        if not path.exists():
            from distnls._plots.figures import overview, save

            reporter.note(f"Drew {save(overview(result, quick=True), path)}.")
    except Exception as error:  # the results stand without their picture
        reporter.warn(f"The overview could not be drawn: {error}")


@click.command()
@click.argument("case")
@options.settings
@click.option(
    "-n", "--ranks", type=click.IntRange(1), help="Size it for this many ranks elsewhere."
)
@options.force
@options.as_json
def check(
    case: str, settings: tuple[str, ...], ranks: int | None, force: bool, as_json: bool
) -> None:
    """Validate a case, and print what running it would take."""
    with session() as (team, reporter):
        from distnls._results import text
        from distnls._run.check import check

        sizes = check(team.on_root(lambda: case_from(case, settings, force)), team, reporter, ranks)
        if team.is_root:
            show(sizes, text.check_text(sizes), as_json)
