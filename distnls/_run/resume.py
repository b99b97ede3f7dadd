"""Whether a run may use a folder, and what it finds there to go on from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distnls._case.case import Case
from distnls._case.case_file import changed, load_case, storable
from distnls._case.keys import CHOSEN_KEYS, flattened, holds_formulas, kind_of
from distnls._dynamics.planning.plan import default_tolerance
from distnls._dynamics.stepping.schemes import method_for_a_step
from distnls._errors import InputError
from distnls._formulas.spelling import plain_spelling
from distnls._physics.equation import equation_of_the_run
from distnls._storage.files import read_json
from distnls._storage.folder import RunFolder
from distnls._storage.inputs import Fingerprints, fingerprints, require_same_inputs

FREE_TO_CHANGE = ("time.end", "noise.paths", "output.", "grid.force", "format_version")


def require_resume_or_overwrite_alone(resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other. Give one of them.")


def require_usable(folder: RunFolder, case: Case, resume: bool, overwrite: bool) -> None:
    """Refuse a folder in which running would lose something unasked."""
    require_resume_or_overwrite_alone(resume, overwrite)
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"{folder.path} is a file. Give a folder for the output.")
    if not (resume or overwrite or folder.is_empty()):
        raise InputError(
            f"{folder.path} already exists. Pass --resume to go on with it, --overwrite to "
            "replace it, or choose another folder."
        )
    results = folder.results()
    if results and not folder.summary.exists() and (resume or folder.case in results):
        raise InputError(
            f"{folder.path} is not a run's folder, but holds {results[0].name}, which a run "
            "would replace. Choose another folder."
        )
    inputs = [Path(source.file) for source in case.array_files().values()]
    inputs += map(Path, case.dispersion_files().values())
    doomed = {path.resolve() for path in results}.intersection(path.resolve() for path in inputs)
    if doomed:
        raise InputError(
            f"the case reads {min(doomed)}, which this run would replace. Use another folder."
        )


def stored_run(folder: RunFolder) -> tuple[Case, dict[str, Any]] | None:
    """The case and the summary of the run in the folder, if one got as far as starting."""
    if not folder.summary.exists():
        return None
    if not folder.case.exists():
        if folder.has_checkpoint():
            raise InputError(
                f"{folder.case} is missing, so the checkpoint beside it cannot be resumed. Put "
                "the file back, or use another folder or --overwrite."
            )
        return None
    summary = read_json(folder.summary)
    return load_case(folder.case), summary


def continued_case(case: Case, stored: Case, summary: dict[str, Any]) -> Case:
    """`case` with the stored run's choices. Refuses any other difference, and names its key."""
    asked = changed(case, default_tolerance(case))
    defaults: dict[str, Any] = {"grid.radiation": "follow"}
    defaults |= {"equation.components": 1, "equation.particle_mass": 1, "time.start": 0}
    new, old = (defaults | flattened(storable(c, evaluated=True)) for c in (asked, stored))
    if new["grid.frame"] == "auto":
        new["grid.frame"] = "lab" if case.grid.box else old["grid.frame"]
    if _has_gained_windows(case, stored, summary):
        new["grid.frame"] = "lab"
    if case.time.step:
        new.setdefault("time.method", method_for_a_step(equation_of_the_run(case)))
    for key in {**new, **old}:
        if key.startswith(FREE_TO_CHANGE) or (key in CHOSEN_KEYS and key not in new):
            continue
        if key.endswith(".axes") and key not in old and _is_from_matlab(old, key):
            continue
        if key.endswith(".points") and key not in old:  # it only confirms an array's shape
            continue
        if _comparable(key, new.get(key)) != _comparable(key, old.get(key)):
            raise InputError(
                f"{key}: is {new.get(key, 'absent')}, but {old.get(key, 'absent')} in the run "
                "to be resumed. Restore it, or use another folder or --overwrite."
            )
    if (case.time.end or 0) < summary["t"]:
        raise InputError(
            f"time.end: is {case.time.end}, but the run has reached t = {summary['t']:.6g}. "
            "Raise it, or use another folder or --overwrite."
        )
    chosen = [
        key for key in CHOSEN_KEYS if key in old and flattened(asked.values()).get(key) != old[key]
    ]
    return changed(asked, {key: old[key] for key in chosen})


def continued_inputs(case: Case, folder: RunFolder, summary: Mapping[str, Any]) -> Fingerprints:
    """The case's files, which must be those from which the folder's results came."""
    now = fingerprints(case)
    if not (summary.get("status") == "finished" or folder.has_checkpoint()):
        return now
    before: Fingerprints = summary.get("inputs", {})
    require_same_inputs(now, before)
    return now | before


def _has_gained_windows(case: Case, stored: Case, summary: Mapping[str, Any]) -> bool:
    """As a built-in case has, since a release without windows began this run in the lab."""
    is_earlier = "max_error" in summary and "sup_error" not in summary
    return is_earlier and case.has_windows and stored.grid.frame == "lab" and not case.grid.box


def _is_from_matlab(case: Mapping[str, Any], key: str) -> bool:
    """Such a run may have read a version 7.3 file as plain HDF5, and needs `axes` to go on so."""
    return str(case.get(key.replace(".axes", ".file"))).lower().endswith(".mat")


def _comparable(key: str, value: Any) -> Any:
    if kind_of(key) == "file" and value:  # one file may have many names
        return Path(value).resolve()
    if holds_formulas(key) and isinstance(value, str):
        return plain_spelling(value).replace(" ", "")
    return value
