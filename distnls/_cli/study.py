"""The `study` command."""

from pathlib import Path

import click

from distnls._cli import options, text
from distnls._cli.options import PATH, case_from, show
from distnls._cli.session import session, stopper_for
from distnls._errors import InputError


@click.command()
@click.argument("case")
@click.option("--epsilon", metavar="LIST", help="The values of ε, as in 0.04,0.02,0.01.")
@click.option("--vary", metavar="KEY=LIST", help="Sweep another key, or relative_velocity.")
@click.option("-o", "--output", type=PATH, help="The study's folder.  [default: runs/NAME-study]")
@options.settings
@options.overwrite
@options.max_walltime
@options.threads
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
    """Run one case over a list of values, and tabulate errors and orders.

    Run it again to resume: finished members are skipped.
    """
    with stopper_for(max_walltime) as stopper, session(threads) as (team, reporter):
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
