"""A whole run in its folder: claimed, evolved and verified."""

from pathlib import Path

from distnls._case.case import Case
from distnls._run.driver import Context, claimed, execute
from distnls._run.ensemble.driver import execute_ensemble
from distnls._run.verify import verified
from distnls._storage.arrays import store_arrays, with_stored_arrays
from distnls._storage.folder import RunFolder
from distnls._storage.reader import StoredRun


def run_in_folder(
    case: Case, path: Path, context: Context, resume: bool, overwrite: bool, verify: bool
) -> StoredRun:
    folder = RunFolder(context.team.share(path))
    with claimed(context.team, folder, case, resume, overwrite):
        context.team.on_root(lambda: store_arrays(case, folder.path))
        stored = with_stored_arrays(case, folder.path)
        if case.paths > 1:
            return execute_ensemble(stored, folder, context, resume, verify)
        result = execute(stored, folder, context, resume)
        return verified(result, stored, folder, context) if verify else result
