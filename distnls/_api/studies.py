"""Studies, from Python."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from distnls._api.entries import entry
from distnls._api.joining import CaseLike, join, loaded, stopper_at
from distnls._errors import InputError
from distnls._parallel.team import Communicator
from distnls._results.runs import Study
from distnls._run.driver import Context
from distnls._study.members import members_of
from distnls._study.runner import Wishes, conduct
from distnls._study.slurm import job_options


@entry
def study(
    case: CaseLike,
    folder: str | PathLike[str],
    comm: Communicator | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    epsilon: Iterable[float] | None = None,
    of: str = "run",
    modes: int = 6,
    verify: bool = True,
    overwrite: bool = False,
    max_walltime: float | str | None = None,
    threads: int | None = None,
    dry_run: bool = False,
    slurm: bool = False,
    ranks: int | None = None,
    time: str | None = None,
    site: str | PathLike[str] | None = None,
) -> Study:
    """Take a case through lists of values, as `distnls study` does. Call it again to resume.

    If a member fails, the others go on and its error is raised last. `open_study` has the rest.

    Args:
        case: A case, the path of its file, or a built-in name.
        folder: Where its files go.
        comm: An mpi4py communicator; all ranks by default.
        vary: Keys of the case with their values, as in {"parameters.w": [1, 2]}. Several give
            every combination.
        epsilon: The values of ε.
        of: What each member is: "run", "ground-state" or "spectrum".
        modes: Of each spectrum.
        verify: Measure each member's numerical error.
        overwrite: Replace the members that are there.
        max_walltime: Seconds, or text such as "1:50:00", before which it stops.
        threads: For each rank's steps.
        dry_run: Write the cases and any job scripts, and run nothing.
        slurm: Submit it as jobs.
        ranks: Of each job.
        time: Each job's limit, as sbatch writes it.
        site: Your edited site.sh, as from a dry run's jobs/.
    """
    team, reporter = join(comm, threads)
    if not isinstance(vary, Mapping | None) or (not vary and epsilon is None):
        raise InputError('give epsilon=[0.04, 0.02] or vary={"KEY": [1, 2]}, or both.')
    lists = list((vary or {}).items())
    if epsilon is not None:
        lists.append(("epsilon", epsilon))
    jobs = job_options(
        slurm, ranks, None if time is None else str(time), Path(site) if site else None, verify
    )
    own = loaded(case, team)
    path = team.share(Path(folder))
    with team.agreed():
        sweep = members_of(own, lists, of, reporter)
    with stopper_at(max_walltime) as stopper:
        wishes = Wishes(overwrite, verify, modes, dry_run, jobs)
        table, failure = conduct(sweep, path, Context(team, reporter, stopper), wishes)
    if failure:
        raise failure
    return Study(path, table)
