"""States and spectra, from Python."""

from os import PathLike
from pathlib import Path

from distnls._api.entries import entry
from distnls._api.joining import CaseLike, join, loaded
from distnls._modes.soliton_spectra import profile_spectrum
from distnls._modes.spectra import spectrum_record
from distnls._parallel.team import Communicator
from distnls._physics.profile import Profile
from distnls._results.states import Spectrum, StationaryState
from distnls._states.record import require_free_path, state_record
from distnls._states.solitons.record import free_ground_state, profile_record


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
) -> StationaryState:
    """A case's ground state, stationary state or first soliton, as `distnls ground-state` gives.

    Args:
        case: A case, the path of its file, a built-in name, or a result of `ground_state`.
        path: An HDF5 file to write it to.
        comm: An mpi4py communicator; all ranks by default.
        verify: Repeat it on other points, and report each figure's error.
        overwrite: Replace that file.
        method: For a power law's soliton, "flow" or "newton".
    """
    (team, reporter) = join(comm)
    file = None if path is None else Path(path)
    require_free_path(file, overwrite, team)
    if isinstance(case, Profile):
        return StationaryState(profile_record(case, team, file, verify))
    return StationaryState(state_record(loaded(case, team), team, reporter, file, verify, method))


@entry
def spectrum(
    case: CaseLike | Profile,
    modes: int = 6,
    path: str | PathLike[str] | None = None,
    comm: Communicator | None = None,
    *,
    verify: bool = False,
    overwrite: bool = False,
) -> Spectrum:
    """The lowest linear modes of that state, and all that grow, as `distnls spectrum` gives.

    Args:
        case: A case, the path of its file, a built-in name, or a result of `ground_state`.
        modes: How many. There are more if more grow.
        path: An HDF5 file to write them to.
        comm: An mpi4py communicator; all ranks by default.
        verify: Repeat it on other points, and report each figure's error.
        overwrite: Replace that file.
    """
    (team, reporter) = join(comm)
    file = None if path is None else Path(path)
    require_free_path(file, overwrite, team)
    if isinstance(case, Profile):
        return Spectrum(profile_spectrum(case, modes, team, reporter, file, verify))
    return Spectrum(spectrum_record(loaded(case, team), modes, team, reporter, file, verify))
