"""One run from start to stop."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from distnls._arrays import as_shown
from distnls._case.case import Case
from distnls._dynamics.evolution import Evolution
from distnls._dynamics.planning.plan import Plan, make_plan
from distnls._errors import InputError, RunStopped, StorageError
from distnls._grids.resources import disk_needed
from distnls._mesh import Mesh
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._run.recorder import Recorder
from distnls._run.resume import continued_case, continued_inputs, require_usable, stored_run
from distnls._states.journal.entries import remove_entries
from distnls._states.journal.tasks import Journal, searching
from distnls._stopping import Stopper, time_to_stop
from distnls._stopwatch import Stopwatch
from distnls._storage.checkpoint import Checkpoint, DamagedCheckpoint, read_checkpoint
from distnls._storage.fields import parallel_hdf5
from distnls._storage.files import writing
from distnls._storage.folder import RunFolder
from distnls._storage.inputs import POTENTIAL, Fingerprints, require_same_inputs
from distnls._storage.lock import FolderLock
from distnls._storage.reader import StoredRun, open_run
from distnls._storage.staging import first_rank_cut_off, staged
from distnls._units import bytes_text, counted

_PUBLISH_SECONDS = 30.0  # how stale a running folder's summary and diagnostics may be
_BYTES_A_VALUE = 32  # of a checkpoint: the field and its shadow
_BRIEF_SEARCH_SECONDS = 10.0  # a stop waits so long for the initial state, and then has a run


@dataclass(frozen=True)
class Context:
    """Who runs, whom they tell, and when they must stop."""

    team: Team
    reporter: Reporter
    stopper: Stopper
    profile: bool = False


@contextmanager
def locked(team: Team, folder: Path) -> Iterator[None]:
    with team.agreed():
        lock = FolderLock(folder) if team.is_root else None
    try:
        yield
    finally:
        if lock:
            lock.release()


@contextmanager
def claimed(
    team: Team, folder: RunFolder, case: Case, resume: bool, overwrite: bool
) -> Iterator[None]:
    """Hold a folder that the case may use."""

    def check() -> None:
        with writing(folder.path):
            require_usable(folder, case, resume, overwrite)

    team.on_root(check)  # before locking, which would leave a file in someone else's folder
    with locked(team, folder.path):
        team.on_root(check)
        yield


def execute(
    case: Case, folder: RunFolder | None, context: Context, resume: bool = False
) -> StoredRun:
    """Run the case to its end, in a folder that has been claimed."""
    team = context.team
    started = time.monotonic()
    stored = team.on_root(lambda: stored_run(folder)) if folder and resume else None
    summary = stored[1] if stored else {}
    finished = summary.get("status") == "finished"
    if stored and stored[0].paths > 1:
        raise InputError("noise.paths: is 1, but the folder holds an ensemble. Use another folder.")
    if stored:
        case = continued_case(case, *stored)
    inputs = team.on_root(lambda: continued_inputs(case, folder, summary)) if folder else {}
    if folder and stored and finished and case.time.end == stored[0].time.end:
        context.reporter.note("The run is already finished.")
        return team.on_root(lambda: open_run(folder.path))
    with searching(_journal(case, folder, context), team):
        plan = make_plan(case, team)
        stopwatch = Stopwatch(context.profile)
        found = None
        if folder and stored:
            found = _from_checkpoint(plan, inputs, folder, context, stopwatch)
        if found is None and finished:
            raise StorageError(
                "the run cannot be extended: it has no intact checkpoint. Use --overwrite."
            )
        evolution, checkpoint = found or (Evolution(plan, team, context.reporter, stopwatch), None)
    with evolution:
        recorder = Recorder(evolution, folder, inputs, checkpoint, started)
        recorder.open()
        _introduce(evolution, folder, context)
        try:
            if checkpoint is None:
                recorder.output(evolution.schedule.due(0.0))
            recorder.publish("running")
            reason = _loop(evolution, recorder, context)
            recorder.checkpoint()
        except BaseException as error:
            recorder.fail(error)
            raise
        run = recorder.publish("stopped" if reason else "finished")
    if folder:
        team.on_root(lambda: remove_entries(folder.search))
    if reason:
        raise RunStopped(
            f"stopped by {reason} at t = {evolution.t:.6g} of {plan.case.time.end:.6g}."
            + ("" if folder is None else " Go on with --resume.")
        )
    return run


def _journal(case: Case, folder: RunFolder | None, context: Context) -> Journal:
    """Of the search for the initial state."""
    if folder is None:
        return Journal(context.reporter)
    interval = case.output.checkpoint_interval
    return Journal(
        context.reporter, context.stopper, folder.search, interval, _BRIEF_SEARCH_SECONDS
    )


def _loop(evolution: Evolution, recorder: Recorder, context: Context) -> str | None:
    """Returns the reason for stopping early. Every job takes at least one leg, so a chain ends."""
    checkpointed = published = time.monotonic()
    slowest_leg = 0.0
    start = evolution.case.time.start
    saving = None
    interval = evolution.case.output.checkpoint_interval
    while not evolution.finished:
        began = time.monotonic()
        recorder.output(evolution.advance())
        context.reporter.progress(
            evolution.t, start, evolution.plan.time_at(evolution.plan.duration)
        )
        if evolution.finished:
            break
        now = time.monotonic()
        slowest_leg = max(slowest_leg, now - began)
        needed = time_to_stop(slowest_leg, _BYTES_A_VALUE * _values_in(evolution), saving)
        if reason := context.stopper.reason(context.team, needed):
            return reason
        save, show = context.team.share(
            (now - checkpointed >= interval, now - published > _PUBLISH_SECONDS)
        )
        if save:
            recorder.checkpoint()
            checkpointed = time.monotonic()
            saving = checkpointed - now
        if save or show:
            recorder.publish("running")
            published = time.monotonic()
    return None


def _values_in(evolution: Evolution) -> int:
    return evolution.case.equation.components * sum(s.grid.mesh.size for s in evolution.simulations)


def _from_checkpoint(
    plan: Plan, inputs: Fingerprints, folder: RunFolder, context: Context, stopwatch: Stopwatch
) -> tuple[Evolution, Checkpoint] | None:
    team = context.team
    reporter = context.reporter
    for path in (folder.checkpoint, folder.previous_checkpoint):
        if not team.on_root(path.exists):
            continue
        try:
            checkpoint = team.on_root(partial(read_checkpoint, path))
            # A summary need not have "inputs", but every checkpoint has the potential's.
            require_same_inputs(inputs, {POTENTIAL: checkpoint.record["potential"]})
            evolution = Evolution(plan, team, reporter, stopwatch, checkpoint)
        except DamagedCheckpoint as damage:
            # Out of the way, or the next checkpoint would keep it in place of a good one.
            team.on_root(partial(_set_aside, path))
            reporter.warn(f"{damage}. The run goes on from an earlier state.")
        else:
            reporter.note(f"Resuming from {path.name} at t = {evolution.t:.6g}.")
            return evolution, checkpoint
    return None


def _set_aside(path: Path) -> None:
    with writing(path):
        path.replace(path.with_suffix(".damaged"))


def _symmetry_text(mesh: Mesh) -> str:
    assert mesh.symmetry is not None
    nodes = " × ".join(str(mesh.shape[axis]) for axis in mesh.live_axes)
    charges = mesh.symmetry.charges
    turning = f", with the charge {as_shown(list(charges))}" if any(charges) else ""
    return (
        f"It is solved as {mesh.symmetry.kind} on {nodes} nodes{turning}. An instability that "
        "would break the symmetry cannot show."
    )


def _introduce(evolution: Evolution, folder: RunFolder | None, context: Context) -> None:
    case = evolution.case
    meshes = [own.grid.mesh for own in evolution.simulations]
    ranks = context.team.size
    note = context.reporter.note
    for text in evolution.plan.notes:
        note(text)
    control = f"step {case.time.step:g}" if case.time.step else f"tolerance {case.time.tolerance:g}"
    points = " × ".join(map(str, max(meshes, key=lambda mesh: mesh.size).points))
    windows = f"{len(meshes)} windows of up to " if len(meshes) > 1 else ""
    note(
        f"{windows}{points} points, {case.grid.frame} frame, {case.time.method}, {control}, "
        f"{counted(ranks, 'rank')}."
    )
    if meshes[0].symmetry:
        note(_symmetry_text(meshes[0]))
    if meshes[0].live_dim == 1 and ranks > 1:
        note(f"A {case.grid.symmetry or '1-D'} case computes on one rank; the others wait.")
    if folder is None:
        return
    with staged(context.team, folder.checkpoint) as probe:
        rank = first_rank_cut_off(context.team, probe)
    if rank:
        context.reporter.warn(
            f"{folder.path} is out of reach of {rank}, so fields are written through rank 0, and "
            "these ranks can neither resume nor verify the run. Use a file system that all share."
        )
    elif not parallel_hdf5():
        note("h5py is serial, or of another MPI, so rank 0 writes the fields, a block at a time.")
    needed = sum(disk_needed(case, mesh) for mesh in meshes)
    free = context.team.on_root(lambda: shutil.disk_usage(folder.path).free)
    if needed > free and evolution.elapsed == 0:
        context.reporter.warn(
            f"The run will write about {bytes_text(needed)}, but {bytes_text(free)} is free. "
            "Free some space, or lower output.snapshots."
        )
