"""An ensemble from its first path to its last, or to a stop."""

import time
from contextlib import suppress
from typing import Any

from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._dynamics.ensemble.ensemble import Ensemble
from distnls._dynamics.ensemble.remarks import advice_of, warnings_of
from distnls._dynamics.planning.plan import make_plan
from distnls._errors import InputError, NumericalError, RunStopped, StorageError
from distnls._run.driver import Context
from distnls._run.ensemble.files import (
    Stored,
    diagnostics_of,
    read_tally,
    summary_of,
    verification_of,
    write_means,
    write_tally,
)
from distnls._run.resume import continued_case, continued_inputs, stored_run
from distnls._stopping import time_to_stop
from distnls._storage.arrays import movable_text
from distnls._storage.files import write_bytes, write_json
from distnls._storage.folder import RunFolder
from distnls._storage.inputs import Fingerprints
from distnls._storage.reader import StoredRun

_PUBLISH_SECONDS = 30.0  # how stale a running folder's means may be


def execute_ensemble(
    case: Case,
    folder: RunFolder | None,
    context: Context,
    resume: bool = False,
    verify: bool = False,
) -> StoredRun:
    """In a folder that has been claimed."""
    team = context.team
    started = time.monotonic()
    earlier = team.on_root(lambda: stored_run(folder)) if folder and resume else None
    stored = None
    if folder and earlier:
        asked = continued_case(case, *earlier)
        stored = team.on_root(lambda: _continued(asked, earlier[0], folder))
        case = asked
    inputs = {}
    if folder:
        inputs = team.on_root(lambda: continued_inputs(case, folder, earlier[1] if earlier else {}))
    step = stored.record["step"] if stored else 0.0
    with Ensemble(make_plan(case, team), team, context.reporter, step) as ensemble:
        job = _Job(ensemble, folder, context, inputs, started)
        job.open(stored)
        if verify:
            context.reporter.note(
                "An ensemble measures its own errors, so nothing is repeated to verify it."
            )
        try:
            job.run()
        except RunStopped:
            job.publish("stopped")
            raise
        except BaseException as error:
            job.fail(error)
            raise
        return job.publish("finished", verify)


def _continued(case: Case, before: Case, folder: RunFolder) -> Stored | None:
    stored = read_tally(folder.tally)
    times = [
        (own.time.end, own.output.samples, own.output.snapshots, own.output.frames)
        for own in (case, before)
    ]
    if before.paths == 1 or times[0] != times[1]:
        key = "noise.paths" if before.paths == 1 else "time.end or [output]"
        raise InputError(
            f"{key}: differs from that of the folder, and an ensemble keeps only the sums over its "
            "paths. Use another folder or --overwrite."
        )
    if stored and stored.tally.paths > case.paths:
        raise InputError(
            f"noise.paths: is {case.paths}, but the folder has {stored.tally.paths}. Raise it, or "
            "use another folder or --overwrite."
        )
    return stored


class _Job:
    """Every method but `fail` is collective."""

    def __init__(
        self,
        ensemble: Ensemble,
        folder: RunFolder | None,
        context: Context,
        inputs: Fingerprints,
        started: float,
    ) -> None:
        self._ensemble = ensemble
        self._folder = folder
        self._context = context
        self._team = context.team
        self._inputs = inputs
        self._started = started
        self._seconds = {"wall": 0.0, "stepping": 0.0}  # of earlier jobs too
        self._warnings: list[str] = []
        self._has_gained = False

    def open(self, stored: Stored | None) -> None:
        ensemble = self._ensemble
        if stored:
            self._take(stored)
            self._context.reporter.note(f"Resuming after {stored.tally.paths:,} paths.")
        elif folder := self._folder:
            self._team.on_root(lambda: write_json(folder.summary, self._summary("running")))
            self._team.on_root(folder.clear)
        self._team.on_root(self._write_case)
        for note in ensemble.plan.notes:
            self._context.reporter.note(note)

    def run(self) -> None:
        ensemble = self._ensemble
        reporter = self._context.reporter
        self._take_parts()
        began = time.monotonic()
        if not ensemble.step:
            ensemble.choose_the_step(self._pause)
            if ensemble.left:  # the step is kept, so a chain of jobs still gains
                self._stop_if_due(0.0)
        case = ensemble.plan.case
        reporter.note(
            f"{case.paths:,} paths on {' × '.join(map(str, ensemble.plan.mesh.points))} points, "
            f"{case.time.method}, {len(ensemble.steps):,} steps each."
        )
        if not ensemble.left:
            ensemble.judge()
        published = time.monotonic()
        while ensemble.left:
            reporter.working(
                f"{ensemble.tally.paths:,} of {case.paths:,} paths",
                ensemble.tally.paths / case.paths,
            )
            before = time.monotonic()
            ensemble.advance(self._pause)
            self._has_gained = True
            now = time.monotonic()
            self._seconds["stepping"] += now - began
            began = now
            if not ensemble.left:
                ensemble.judge()
            if ensemble.left:
                self._stop_if_due(now - before)
            if self._team.share(
                now - published > min(_PUBLISH_SECONDS, case.output.checkpoint_interval)
            ):
                self.publish("running")
                published = time.monotonic()
        reporter.pause()
        self._warnings = warnings_of(ensemble)
        for text in self._warnings:
            reporter.warn(text)
        if not ensemble.tally.figures.count:
            raise NumericalError(
                f"no path stayed finite. Look at one: {ensemble.alone(ensemble.first_path)}."
            )
        for text in advice_of(ensemble):
            reporter.note(text)

    def publish(self, status: str, verify: bool = False) -> StoredRun:
        ensemble = self._ensemble
        folder = self._folder

        def write() -> dict[str, Any]:
            summary = self._summary(status)
            if verify:
                summary["verification"] = verification_of(summary)
            if folder:
                self._write_case()
                record = {
                    "step": ensemble.step,
                    "refinements": ensemble.refinements,
                    "seconds": self._all_seconds(),
                }
                write_tally(folder.tally, ensemble.tally, record)
                write_means(ensemble, folder)
                write_json(folder.summary, summary)
            return summary

        summary = self._team.on_root(write)
        return StoredRun(
            folder.path if folder else None, ensemble.plan.case, summary, diagnostics_of(ensemble)
        )

    def fail(self, error: BaseException) -> None:
        if self._team.is_root and self._folder:
            with suppress(StorageError):
                message = {"message": str(error) or type(error).__name__}
                write_json(self._folder.summary, self._summary("failed") | message)

    def _take(self, stored: Stored) -> None:
        ensemble = self._ensemble
        ensemble.tally.add(stored.tally)
        ensemble.take_step(stored.record["step"])
        ensemble.refinements = stored.record["refinements"]
        for name in self._seconds:
            self._seconds[name] += stored.record["seconds"][name]

    def _take_parts(self) -> None:
        """Those that an array of jobs has finished, as far as they follow on and are alike."""
        ensemble = self._ensemble
        while self._folder and (stored := self._team.on_root(self._next_part)):
            self._take(stored)
            self._context.reporter.note(
                f"Took a part: there are now {ensemble.tally.paths:,} paths."
            )

    def _next_part(self) -> Stored | None:
        assert self._folder is not None
        ensemble = self._ensemble
        first = ensemble.first_path + ensemble.tally.paths
        part = self._folder.part(first)
        if not (earlier := stored_run(part)) or not (stored := read_tally(part.tally)):
            return None
        with suppress(InputError):
            case = changed(ensemble.plan.case, {"noise.path": first})
            continued_inputs(case, part, earlier[1])
            _continued(continued_case(case, *earlier), earlier[0], part)
            is_alike = ensemble.step in (0, stored.record["step"])
            return stored if is_alike and 0 < stored.tally.paths <= ensemble.left else None
        return None

    def _pause(self) -> None:
        """Within a path that all ranks share.

        Every job ends one round at least, so a chain ends.
        """
        if self._has_gained:
            self._stop_if_due(0.0)

    def _stop_if_due(self, next_seconds: float) -> None:
        if reason := self._context.stopper.reason(self._team, time_to_stop(next_seconds, 0, None)):
            ensemble = self._ensemble
            raise RunStopped(
                f"stopped by {reason} after {ensemble.tally.paths:,} of "
                f"{ensemble.plan.case.paths:,} "
                "paths." + ("" if self._folder is None else " Go on with --resume.")
            )

    def _all_seconds(self) -> dict[str, float]:
        return self._seconds | {"wall": self._seconds["wall"] + time.monotonic() - self._started}

    def _summary(self, status: str) -> dict[str, Any]:
        summary = summary_of(self._ensemble, status, self._all_seconds(), self._warnings)
        return summary | {"inputs": self._inputs}

    def _write_case(self) -> None:
        if folder := self._folder:
            write_bytes(folder.case, movable_text(self._ensemble.plan.case, folder.path).encode())
