"""The functions that the package exports, and that need MPI."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from distnls._case.case import Case
from distnls._case.case_file import load_case
from distnls._case.durations import parse_duration
from distnls._errors import InputError
from distnls._parallel.job import abort_on_uncaught_exception, check_launcher
from distnls._parallel.team import Communicator, Team
from distnls._parallel.threads import thread_count
from distnls._physics.profile import Profile
from distnls._planning.plan import make_plan
from distnls._run.driver import Context, claimed, execute
from distnls._run.ground_states import free_ground_state
from distnls._run.stopping import Stopper
from distnls._run.verify import verified
from distnls._simulation.reporter import LogReporter, Reporter
from distnls._simulation.simulation import Simulation
from distnls._simulation.state import State, states
from distnls._stopwatch import Stopwatch
from distnls._storage.folder import RunFolder
from distnls._storage.reader import Run

CaseLike = Case | str | PathLike[str]


def ground_state(
    dim: int,
    p: float,
    mass: float | None = None,
    *,
    eigenvalue: float | None = None,
    g: float = -1.0,
    method: str | None = None,
    comm: Communicator | None = None,
) -> Profile:
    """The free ground state of the given `mass` (1 by default) or `eigenvalue` λ.

    `method` is "flow", the default for a mass, or "newton", the default for an eigenvalue.
    """
    return free_ground_state(_join(comm)[0], dim, p, mass, eigenvalue, g, method)


def run(
    case: CaseLike,
    folder: str | PathLike[str] | None = None,
    comm: Communicator | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    max_walltime: float | str | None = None,
    verify: bool = False,
    profile: bool = False,
    threads: int | None = None,
) -> Run:
    """Evolve a case to its end, on every rank of `comm`. The keywords are the command's flags.

    Raises RunStopped, after writing a checkpoint, on a signal or at `max_walltime`.
    """
    team, reporter = _join(comm, threads)
    if folder is None and (resume or verify):
        raise InputError("resume and verify need a folder. Give one.")
    stopper = Stopper(None if max_walltime is None else parse_duration(max_walltime))
    context = Context(team, reporter, stopper, profile)
    if folder is None:
        return execute(_loaded(case, team), None, context)
    with stopper:
        return run_in_folder(_loaded(case, team), Path(folder), context, resume, overwrite, verify)


def evolve(
    case: CaseLike, comm: Communicator | None = None, *, threads: int | None = None
) -> Iterator[State]:
    """Yield one state for each sample, from the start. Every rank of `comm` must run the loop."""
    team, reporter = _join(comm, threads)
    plan = make_plan(_loaded(case, team), team)
    with Simulation(plan, team, reporter, Stopwatch()) as simulation:
        yield from states(simulation)


def run_in_folder(
    case: Case, path: Path, context: Context, resume: bool, overwrite: bool, verify: bool
) -> Run:
    folder = RunFolder(context.team.share(path))
    with claimed(context.team, folder, case, resume, overwrite):
        result = execute(case, folder, context, resume)
        return verified(result, case, folder, context) if verify else result


def _join(comm: Communicator | None, threads: int | None = 1) -> tuple[Team, Reporter]:
    if comm is None:
        check_launcher()
    abort_on_uncaught_exception()
    team = Team(comm)
    with team.agreed():
        team.threads = thread_count(threads)
    return team, LogReporter() if team.is_root else Reporter()


def _loaded(case: CaseLike, team: Team) -> Case:
    return case if isinstance(case, Case) else team.on_root(lambda: load_case(case))
