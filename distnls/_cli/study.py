"""The `study` command."""

from pathlib import Path

import click

from distnls._cli import options
from distnls._cli.options import PATH, case_from, show
from distnls._cli.session import session, stopper_for
from distnls._errors import InputError


@click.command()
@click.argument("case")
@click.option(
    "--epsilon", metavar="LIST", multiple=True, help="The values of ε, as in 0.04,0.02,0.01."
)
@click.option(
    "--vary",
    metavar="KEY=LIST",
    multiple=True,
    help="Sweep another key, or relative_velocity. Several give every combination.",
)
@click.option(
    "--of",
    type=click.Choice(["run", "ground-state", "spectrum"], case_sensitive=False),
    default="run",
    show_default=True,
    help="What each member is.",
)
@options.modes
@click.option("-o", "--output", type=PATH, help="The study's folder.  [default: runs/NAME-study]")
@options.settings
@options.overwrite
@options.max_walltime
@options.threads
@click.option("--verify/--no-verify", default=True, help="Measure each numerical error (default).")
@options.force
@options.for_slurm
@options.as_json
def study(
    case: str,
    epsilon: tuple[str, ...],
    vary: tuple[str, ...],
    of: str,
    modes: int,
    output: Path | None,
    settings: tuple[str, ...],
    overwrite: bool,
    max_walltime: str | None,
    threads: int | None,
    verify: bool,
    force: bool,
    slurm: bool,
    dry_run: bool,
    ranks: int | None,
    limit: str | None,
    site: Path | None,
    as_json: bool,
) -> None:
    """Run one case over lists of values, and tabulate errors and orders, or a branch of states.

    Run it again, or with its folder as CASE, to resume: finished members are skipped.
    """
    with stopper_for(max_walltime) as stopper, session(threads) as (team, reporter):
        from distnls._results.study_text import study_text
        from distnls._run.driver import Context
        from distnls._study.members import members_of
        from distnls._study.results import is_study
        from distnls._study.runner import Wishes, conduct, stored_sweep
        from distnls._study.slurm import job_options

        if not (epsilon or vary or output or settings) and team.on_root(
            lambda: is_study(Path(case))
        ):
            path = Path(case)
            (sweep, stored) = team.on_root(lambda: stored_sweep(Path(case), reporter))
            modes = stored.get("modes", modes)
            verify = stored.get("verify", verify)
        elif not (epsilon or vary):
            raise InputError("give --epsilon 0.04,0.02,0.01 or --vary KEY=LIST, or both.")
        else:
            lists = [options.assignment("--vary", text) for text in vary]
            lists += [("epsilon", values) for values in epsilon]
            path = output or Path("runs", f"{Path(case).stem}-{'study' if of == 'run' else of}")
            sweep = team.on_root(
                lambda: members_of(case_from(case, settings, force), lists, of, reporter)
            )
        wishes = Wishes(
            overwrite, verify, modes, dry_run, job_options(slurm, ranks, limit, site, verify)
        )
        table, failure = conduct(sweep, path, Context(team, reporter, stopper), wishes)
        if team.is_root:
            show(table, study_text(table, path), as_json)
        if failure:
            raise failure
