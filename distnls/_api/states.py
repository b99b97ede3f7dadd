"""States and spectra, from Python."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path

from distnls._api.entries import entry
from distnls._api.joining import CaseLike, join, loaded, stopper_at
from distnls._case.case import Case
from distnls._errors import InputError
from distnls._parallel.team import Communicator
from distnls._physics.profile import Profile
from distnls._results.states import Spectrum, StationaryState
from distnls._run.driver import Context
from distnls._run.search import Destination, spectrum_for, state_for
from distnls._states.solitons.record import free_ground_state


@entry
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
    The result is the solution r of −½Δr + λr + g r^(2p+1) = 0, to be called with a radius.
    """
    return free_ground_state(join(comm)[0], dim, p, mass, eigenvalue, g, method)


@entry
def stationary_state(
    case: CaseLike | Profile,
    path: str | PathLike[str] | None = None,
    comm: Communicator | None = None,
    *,
    verify: bool = False,
    overwrite: bool = False,
    method: str | None = None,
    resume: bool = False,
    max_walltime: float | str | None = None,
) -> StationaryState:
    """A case's ground state, stationary state or first soliton, as `distnls ground-state` gives.

    Args:
        case: A case, the path of its file, a built-in name, or a result of `ground_state`.
        path: An HDF5 file to write it to.
        comm: An mpi4py communicator; all ranks by default.
        verify: Repeat it on other points, and report each figure's error.
        overwrite: Replace that file.
        method: For a power law's soliton, "flow" or "newton".
        resume: Go on with the search for that file, or read it if it is finished.
        max_walltime: Seconds, or text such as "1:50:00", before which it stops.

    Raises:
        RunStopped: With a `path`, on a signal, an interrupt or at `max_walltime`.
    """
    with _search_for(case, path, comm, resume, overwrite, max_walltime) as search:
        return StationaryState(state_for(*search, verify, method))


@entry
def spectrum(
    case: CaseLike | Profile,
    modes: int = 6,
    path: str | PathLike[str] | None = None,
    comm: Communicator | None = None,
    *,
    verify: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    max_walltime: float | str | None = None,
) -> Spectrum:
    """The lowest linear modes of that state, and all that grow, as `distnls spectrum` gives.

    Args:
        case: A case, the path of its file, a built-in name, or a result of `ground_state`.
        modes: How many. There are more if more grow.
        path: An HDF5 file to write them to.
        comm: An mpi4py communicator; all ranks by default.
        verify: Repeat it on other points, and report each figure's error.
        overwrite: Replace that file.
        resume: Go on with the search for that file, or read it if it is finished.
        max_walltime: Seconds, or text such as "1:50:00", before which it stops.

    Raises:
        RunStopped: With a `path`, on a signal, an interrupt or at `max_walltime`.
    """
    with _search_for(case, path, comm, resume, overwrite, max_walltime) as search:
        return Spectrum(spectrum_for(*search, verify, modes))


@contextmanager
def _search_for(
    case: CaseLike | Profile,
    path: str | PathLike[str] | None,
    comm: Communicator | None,
    resume: bool,
    overwrite: bool,
    max_walltime: float | str | None,
) -> Iterator[tuple[Case | Profile, Destination, Context]]:
    team, reporter = join(comm)
    if path is None and (resume or max_walltime is not None):
        raise InputError("resume and max_walltime need a path. Give one.")
    destination = Destination(None if path is None else Path(path), resume, overwrite)
    destination.require_free(team)
    problem = case if isinstance(case, Profile) else loaded(case, team)
    stopper = stopper_at(max_walltime)
    with stopper if destination.path else nullcontext():
        yield problem, destination, Context(team, reporter, stopper)
