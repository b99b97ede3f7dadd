"""A state or a spectrum for its file: claimed, searched for, stopped and resumed."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import h5py

from distnls._case.case import Case
from distnls._case.case_file import storable
from distnls._case.keys import flattened
from distnls._errors import InputError, NumericalError
from distnls._hdf5 import readable
from distnls._modes.figures import require_count
from distnls._modes.soliton_spectra import profile_spectrum
from distnls._modes.spectra import spectrum_record
from distnls._parallel.team import Team
from distnls._physics.profile import Profile
from distnls._run.driver import Context, locked
from distnls._run.resume import FREE_TO_CHANGE, require_resume_or_overwrite_alone
from distnls._states.journal.entries import remove_entries
from distnls._states.journal.tasks import Journal, searching
from distnls._states.record import state_record
from distnls._states.solitons.record import profile_record
from distnls._storage.files import read_json, require_writable, short_name, write_json, writing
from distnls._storage.inputs import changed_inputs, fingerprints
from distnls._storage.lock import LOCK_NAME
from distnls._storage.states import ORIGIN, SpectrumRecord, StateRecord, read_record
from distnls._version import FORMAT_VERSION

Record = TypeVar("Record", StateRecord, SpectrumRecord)
_PROBLEM_FILE = "problem.json"
_DIGEST_LENGTH = 8  # enough to tell apart the searches in one folder


@dataclass(frozen=True)
class Destination:
    """Without a `path`, a search is kept only if it has a `name`, and then in this folder."""

    path: Path | None
    resume: bool = False
    overwrite: bool = False
    name: str | None = None

    def require_free(self, team: Team) -> None:
        require_resume_or_overwrite_alone(self.resume, self.overwrite)
        team.on_root(self._require_free)

    def _require_free(self) -> None:
        if self.path is None:
            return
        require_writable(self.path)
        if self.path.is_dir() or (self.path.exists() and not (self.overwrite or self.resume)):
            raise InputError(f"{self.path} already exists. Pass --overwrite, or name another file.")


def state_for(
    problem: Case | Profile,
    destination: Destination,
    context: Context,
    verify: bool,
    method: str | None,
) -> StateRecord:
    def compute() -> StateRecord:
        team = context.team
        if isinstance(problem, Profile):
            return profile_record(problem, team, destination.path, verify)
        return state_record(problem, team, context.reporter, destination.path, verify, method)

    return _searched(compute, problem, {"verify": verify, "method": method}, destination, context)


def spectrum_for(
    problem: Case | Profile, destination: Destination, context: Context, verify: bool, modes: int
) -> SpectrumRecord:
    def compute() -> SpectrumRecord:
        others = modes, context.team, context.reporter, destination.path, verify
        if isinstance(problem, Profile):
            return profile_spectrum(problem, *others)
        return spectrum_record(problem, *others)

    require_count(modes)
    return _searched(
        compute, problem, {"verify": verify, "modes": int(modes)}, destination, context
    )


def _searched(
    compute: Callable[[], Record],
    problem: Case | Profile,
    wishes: Mapping[str, Any],
    destination: Destination,
    context: Context,
) -> Record:
    """`wishes` are the flags that decide what `compute` gives. Collective."""
    team = context.team
    path = destination.path
    if path is None and destination.name is None:
        with searching(Journal(context.reporter), team):
            return compute()
    origin = team.on_root(lambda: _origin(problem, wishes))
    folder = _folder_of(destination, origin)
    if path and destination.resume and team.on_root(lambda: _is_finished(path, folder, origin)):
        context.reporter.note(f"{path} is already finished.")
        with team.agreed():
            return cast(Record, read_record(path))
    journal = Journal(context.reporter, context.stopper, folder, stands_alone=True)
    if isinstance(problem, Case):
        journal.interval = problem.output.checkpoint_interval
    with _claimed(folder, origin, destination, team), searching(journal, team):
        record = compute()
        if path:
            team.on_root(lambda: _sign(path, origin))
    return record


@contextmanager
def _claimed(
    folder: Path, origin: dict[str, Any], destination: Destination, team: Team
) -> Iterator[None]:
    """Its files go once the search has an answer, or has found that there is none."""

    def prepare() -> None:
        if destination.overwrite:
            remove_entries(folder)
        elif (folder / _PROBLEM_FILE).exists():
            _require_same(origin, read_json(folder / _PROBLEM_FILE), f"the search in {folder}")
        if destination.path:
            write_json(folder / _PROBLEM_FILE, {"format_version": FORMAT_VERSION, **origin})

    is_over = False
    try:
        with locked(team, folder) if destination.path else nullcontext():
            team.on_root(prepare)
            try:
                yield
            except (InputError, NumericalError):
                is_over = not any(folder.glob("*.h5"))
                raise
            is_over = True
    finally:
        if is_over and team.is_root:
            with suppress(OSError):
                (folder / _PROBLEM_FILE).unlink()
                (folder / LOCK_NAME).unlink()
            remove_entries(folder)


def _origin(problem: Case | Profile, wishes: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(problem, Profile):
        keys = {"dim": problem.dim, "p": problem.p, "g": problem.g}
        keys["lambda"] = float(f"{problem.eigenvalue:.9g}")
        inputs = {}
    else:
        keys = flattened(storable(problem, evaluated=True))
        inputs = fingerprints(problem)
    keys = {key: value for key, value in keys.items() if not key.startswith(FREE_TO_CHANGE)}
    return dict(json.loads(json.dumps({"keys": keys, "inputs": inputs, "wishes": wishes})))


def _folder_of(destination: Destination, origin: Mapping[str, Any]) -> Path:
    if destination.path:
        return destination.path.with_name(f"{short_name(destination.path)}.search")
    digest = hashlib.sha256(json.dumps(origin["keys"], sort_keys=True).encode()).hexdigest()
    return Path(f"{destination.name}-{digest[:_DIGEST_LENGTH]}.search")


def _require_same(origin: Mapping[str, Any], stored: Mapping[str, Any], where: str) -> None:
    new = origin["keys"]
    old = stored["keys"]
    remedy = "Restore it, or name another file, or pass --overwrite."
    for key in {**new, **old}:
        if new.get(key) != old.get(key):
            raise InputError(
                f"{key}: is {new.get(key, 'absent')}, but {old.get(key, 'absent')} in {where}. "
                + remedy
            )
    if keys := changed_inputs(origin["inputs"], stored["inputs"]):
        raise InputError(f"{keys[0]}: its file has changed since {where}. {remedy}")


def _is_finished(path: Path, folder: Path, origin: Mapping[str, Any]) -> bool:
    """A search that was to replace the file may have been stopped."""
    if not path.exists() or (folder / _PROBLEM_FILE).exists():
        return False
    stored = None
    with suppress(OSError, KeyError), readable(path) as file:
        stored = json.loads(file.attrs[ORIGIN])
    if stored is None or stored["wishes"] != origin["wishes"]:
        raise InputError(
            f"{path} already exists, and is not the result of this command. Pass --overwrite, or "
            "name another file."
        )
    _require_same(origin, stored, str(path))
    return True


def _sign(path: Path, origin: Mapping[str, Any]) -> None:
    with writing(path), h5py.File(path, "r+", locking=False) as file:
        file.attrs[ORIGIN] = json.dumps(origin)
