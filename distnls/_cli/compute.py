"""The commands that compute, on any number of ranks."""

import itertools
import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from distnls._cli import options, text
from distnls._cli.options import PATH, case_from, show
from distnls._cli.session import session
from distnls._errors import InputError, NumericalError, RunStopped
from distnls._model.durations import parse_duration
from distnls._run.stopping import Stopper

if TYPE_CHECKING:
    from distnls._run.reporter import Reporter
    from distnls._storage.reader import Run


def _stopper(max_walltime: str | None) -> Stopper:
    try:
        limit = None if max_walltime is None else parse_duration(max_walltime)
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--max-walltime") from None
    return Stopper(limit, started=click.get_current_context().obj)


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
@click.option("--verify", is_flag=True, help="Repeat on a finer grid and step; report the errors.")
@options.force
@click.option(
    "--profile", is_flag=True, help="Split the time among FFTs, kernels, transposes, I/O."
)
@click.option("--plot/--no-plot", default=True, help="Draw overview.png at the end.")
@options.as_json
def run(
    case: str,
    output: Path | None,
    settings: tuple[str, ...],
    resume: bool,
    overwrite: bool,
    max_walltime: str | None,
    verify: bool,
    force: bool,
    profile: bool,
    plot: bool,
    as_json: bool,
) -> None:
    """Evolve a case."""
    with _stopper(max_walltime) as stopper, session() as (team, reporter):
        from distnls._run.api import run_in_folder
        from distnls._run.driver import Context
        from distnls._storage.files import read_json
        from distnls._storage.folder import RunFolder

        loaded = team.on_root(lambda: case_from(case, settings, force))
        path = output or team.on_root(lambda: _default_folder(Path(case).stem, resume or overwrite))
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


def _draw_overview(result: "Run", path: Path, reporter: "Reporter") -> None:
    try:
        if not path.exists():
            from distnls._plots.figures import overview, save

            reporter.note(f"Drew {save(overview(result, quick=True), path)}.")
    except Exception as error:  # the results stand without their picture
        reporter.warn(f"The overview could not be drawn: {error}")


@click.command("ground-state")
@click.argument("case", required=False)
@click.option("--dim", type=int, help="The dimension: 1, 2 or 3.")
@click.option("-p", type=float, help="The power in |φ|^(2p).")
@click.option("--mass", type=float, help="∫r².  [default: 1]")
@click.option("--lambda", "eigenvalue", type=float, help="λ, in place of the mass; allows p ≥ 2/N.")
@click.option("-g", type=float, help="The nonlinearity's factor.  [default: -1]")
@click.option("--method", help="flow (the default for a mass) or newton (for λ).")
@click.option("-o", "--output", type=PATH, help="Write the state to this HDF5 file.")
@options.settings
@options.overwrite
@options.force
@options.as_json
def ground_state(
    case: str | None,
    dim: int | None,
    p: float | None,
    mass: float | None,
    eigenvalue: float | None,
    g: float | None,
    method: str | None,
    output: Path | None,
    settings: tuple[str, ...],
    overwrite: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Compute a free ground state, or that of a case."""
    with session() as (team, reporter):
        from distnls._run.ground_states import free_ground_state, trapped_ground_state
        from distnls._storage.profiles import profile_figures, write_profile

        if output and team.on_root(lambda: output.is_dir() or (output.exists() and not overwrite)):
            raise InputError(f"{output} already exists. Pass --overwrite, or name another file.")
        if case is None and settings:
            raise InputError("--set changes a case. Give a CASE, or leave it out.")
        if case is not None and {dim, p, mass, eigenvalue, g} != {None}:
            raise InputError(
                "a CASE gives the dimension, p, g and the mass. Change them with --set."
            )
        loaded = None if case is None else team.on_root(lambda: case_from(case, settings, force))
        figures: dict[str, Any]
        if loaded and loaded.initial:
            figures = trapped_ground_state(loaded, team, reporter, output)
        else:
            if loaded:
                dim, p, g, mass = (
                    loaded.dim,
                    loaded.equation.p,
                    loaded.equation.g,
                    loaded.soliton[0].mass,
                )
                if any(soliton.mass != mass for soliton in loaded.soliton):
                    reporter.note(
                        "The solitons differ in mass; this is the first one's ground state."
                    )
            if dim is None or p is None:
                raise InputError("give a CASE, or --dim and -p, as in --dim 2 -p 0.2 --mass 1.")
            if dim == 1 and team.size > 1:
                reporter.note("A 1-D ground state is computed on one rank; the others wait.")
            profile = free_ground_state(
                team, dim, p, mass, eigenvalue, -1.0 if g is None else g, method
            )
            figures = profile_figures(profile)
            if output:
                team.on_root(lambda: write_profile(output, profile))
        if team.is_root:
            show(
                figures,
                text.aligned(item for item in figures.items() if item[0] != "warnings"),
                as_json,
            )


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
        from distnls._run.check import check

        sizes = check(team.on_root(lambda: case_from(case, settings, force)), team, reporter, ranks)
        if team.is_root:
            show(sizes, text.check_text(sizes), as_json)


@click.command()
@click.argument("case")
@click.option("--epsilon", metavar="LIST", help="The values of ε, as in 0.04,0.02,0.01.")
@click.option("--vary", metavar="KEY=LIST", help="Sweep another key, or relative_velocity.")
@click.option("-o", "--output", type=PATH, help="The study's folder.  [default: runs/NAME-study]")
@options.settings
@options.overwrite
@options.max_walltime
@click.option("--verify/--no-verify", default=True, help="Measure each numerical error (default).")
@options.force
@click.option("--slurm", is_flag=True, help="Write job scripts and submit them.")
@click.option("--dry-run", is_flag=True, help="Write the cases and any scripts; run nothing.")
@click.option("--ranks", type=click.IntRange(1), help="Ranks for each job.  [default: by its grid]")
@click.option("--time", "limit", metavar="H:MM:SS", help="Each job's time limit.")
@click.option("--site", type=PATH, help="Your copy of jobs/site.sh: account, partition, modules.")
@options.as_json
def study(
    case: str,
    epsilon: str | None,
    vary: str | None,
    output: Path | None,
    settings: tuple[str, ...],
    overwrite: bool,
    max_walltime: str | None,
    verify: bool,
    force: bool,
    slurm: bool,
    dry_run: bool,
    ranks: int | None,
    limit: str | None,
    site: Path | None,
    as_json: bool,
) -> None:
    """Run one case over a list of values, and tabulate errors and orders.

    Run it again to resume: finished members are skipped.
    """
    with _stopper(max_walltime) as stopper, session() as (team, reporter):
        from distnls._run.driver import Context
        from distnls._study import runner
        from distnls._study.members import members_of
        from distnls._study.results import refresh
        from distnls._study.slurm import JobOptions, submit, write_jobs

        if (epsilon is None) == (vary is None):
            raise InputError("give one of --epsilon 0.04,0.02,0.01 and --vary KEY=LIST.")
        if not slurm and (ranks or limit or site):
            raise InputError("--ranks, --time and --site describe SLURM jobs. Add --slurm.")
        key, values = options.assignment("--vary", vary) if vary else ("epsilon", epsilon or "")
        path = output or Path("runs", f"{Path(case).stem}-study")
        sweep = team.on_root(lambda: members_of(case_from(case, settings, force), key, values))
        for note in sweep.notes:
            reporter.note(note)
        failure, jobs = None, {}
        with runner.prepared(sweep, path, team, overwrite):
            if slurm:
                wishes = JobOptions(ranks, limit, site, verify)
                script = team.on_root(lambda: write_jobs(sweep, path, wishes, reporter))
                jobs = {
                    "script": str(script),
                    "jobs": [] if dry_run else team.on_root(lambda: submit(script)),
                }
                reporter.note(
                    f"Submit with {script}" if dry_run else f"Submitted jobs {jobs['jobs']}."
                )
            elif not dry_run:
                failure = runner.run_members(sweep, path, Context(team, reporter, stopper), verify)
            table = team.on_root(lambda: refresh(path))
        if team.is_root:
            show(table | jobs, text.study_text(table, path), as_json)
        if failure:
            raise failure


COMMANDS = [run, ground_state, check, study]
