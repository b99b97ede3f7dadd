"""Keep a run's results, and write them into its folder."""

import time
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from distnls._dynamics.evolution import Evolution
from distnls._dynamics.sampler import Row
from distnls._errors import StorageError
from distnls._run.fields import momentum_views_of, views_of, write_pictures, write_snapshot
from distnls._run.summary import summarise
from distnls._storage.arrays import movable_text, remove_other_arrays
from distnls._storage.checkpoint import Checkpoint, Marched, write_checkpoint
from distnls._storage.claims import vanished
from distnls._storage.files import write_bytes, write_json
from distnls._storage.folder import RunFolder, write_diagnostics
from distnls._storage.inputs import POTENTIAL, Fingerprints
from distnls._storage.lines import Line, line_stride, read_lines, write_lines
from distnls._storage.reader import Diagnostics, StoredRun


class Recorder:
    """Without a folder it keeps the diagnostics alone. Every method but `fail` is collective."""

    def __init__(
        self,
        evolution: Evolution,
        folder: RunFolder | None,
        inputs: Fingerprints,
        checkpoint: Checkpoint | None,
        started: float,
    ) -> None:
        self._evolution = evolution
        self._team = evolution.team
        self._folder = folder
        self._started = started
        self._resumed = checkpoint is not None
        self._inputs = inputs
        self._rows: list[Row] = []
        self._lines: list[Line] = []
        self._spectra: list[Line] = []
        self._written = {"snapshots": 0, "frames": 0}
        self._earlier_seconds: dict[str, float] = {}
        if checkpoint:
            columns = checkpoint.diagnostics
            self._rows = [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ]
            self._written = checkpoint.record["written"]
            self._earlier_seconds = checkpoint.record["seconds"]

    def open(self) -> None:
        """Make the folder this run's. The summary goes first: it marks the folder as a run's."""
        folder = self._folder
        reached = self._evolution.t

        def claim() -> None:
            if folder is None:
                return
            write_json(folder.summary, self._summary("running"))
            if self._resumed:
                folder.rewind(**self._written)
                self._lines = [line for line in read_lines(folder.lines) if line.t <= reached]
                self._spectra = [line for line in read_lines(folder.spectra) if line.t <= reached]
            else:
                folder.clear()
            write_bytes(folder.case, movable_text(self._evolution.case, folder.path).encode())
            remove_other_arrays(self._evolution.case, folder.path)

        self._team.on_root(claim)

    def output(self, kinds: set[str]) -> None:
        if kinds & {"snapshots", "frames"}:
            self._team.on_root(self._require_folder)
        if self._evolution.restart:
            self._rows = []
            self._lines = []
            self._spectra = []
            self._written = dict.fromkeys(self._written, 0)
            self._resumed = False
            self.open()
        if "samples" in kinds:
            self._rows.append(self._evolution.sample())
        with self._evolution.stopwatch.section("io"):
            if self._folder and "samples" in kinds and self._is_due_a_line():
                self._lines.append(Line(self._evolution.t, views_of(self._evolution)))
            if self._folder and self._is_due_a_spectrum(kinds):
                self._spectra.append(Line(self._evolution.t, momentum_views_of(self._evolution)))
            if self._folder and "snapshots" in kinds:
                self._snapshot(self._folder)
            if self._folder and "frames" in kinds:
                self._frame(self._folder)

    def checkpoint(self) -> None:
        evolution = self._evolution
        folder = self._folder
        if folder is None:
            return
        self._team.on_root(self._require_folder)
        with evolution.stopwatch.section("io"):
            own = {
                "written": self._written,
                "seconds": self._seconds(),
                "potential": self._inputs.get(POTENTIAL),
            }
            marched = [
                Marched(simulation.grid, simulation.marcher.fields, simulation.record())
                for simulation in evolution.simulations
            ]
            write_checkpoint(
                folder.checkpoint,
                folder.previous_checkpoint,
                marched if evolution.case.has_windows else marched[0],
                evolution.t,
                evolution.record() | own,
                self._diagnostics(),
            )

    def publish(self, status: str) -> StoredRun:
        """Bring diagnostics.h5 and summary.json up to date."""
        summary = self._team.on_root(lambda: self._write_results(status))
        path = self._folder.path if self._folder else None
        return StoredRun(path, self._evolution.case, summary, self._diagnostics())

    def fail(self, error: BaseException) -> None:
        """Record a failure. Not collective, as the other ranks may not know of it."""
        if self._team.is_root:
            with suppress(StorageError):
                self._write_results("failed", message=str(error) or type(error).__name__)

    def _require_folder(self) -> None:
        """One that has lost its case can be neither opened nor resumed."""
        if self._folder and not self._folder.case.exists():
            raise vanished(self._folder.path)

    def _write_results(self, status: str, **more: str) -> dict[str, Any]:
        self._require_folder()
        summary = self._summary(status) | more
        if self._folder:
            if self._rows:
                write_diagnostics(self._folder.diagnostics, self._diagnostics())
            if self._lines:
                write_lines(self._folder.lines, self._lines)
            if self._spectra:
                write_lines(self._folder.spectra, self._spectra)
            write_json(self._folder.summary, summary)
        return summary

    def _diagnostics(self) -> Diagnostics:
        names = self._rows[0] if self._rows else ()
        return Diagnostics({name: np.array([row[name] for row in self._rows]) for name in names})

    def _seconds(self) -> dict[str, float]:
        seconds: Any = Counter(self._earlier_seconds)
        seconds.update(self._evolution.stopwatch.seconds, wall=time.monotonic() - self._started)
        return dict(seconds)

    def _summary(self, status: str) -> dict[str, Any]:
        summary = summarise(self._evolution, self._diagnostics(), status, self._seconds())
        return summary | {"inputs": self._inputs}

    def _is_due_a_line(self) -> bool:
        case = self._evolution.case
        stride = line_stride(case.output.samples)
        is_due = (len(self._rows) - 1) % stride == 0 or self._evolution.finished
        return case.dim == 1 and is_due

    def _is_due_a_spectrum(self, kinds: set[str]) -> bool:
        """Shells take a whole transform. In a vector potential the momenta have no spectrum."""
        evolution = self._evolution
        if evolution.plan.equation.terms.gauge_term or not kinds:
            return False
        if evolution.case.dim == 1:
            return "samples" in kinds and self._is_due_a_line()
        return bool(kinds - {"samples"}) or evolution.elapsed == 0 or evolution.finished

    def _snapshot(self, folder: RunFolder) -> None:
        write_snapshot(self._evolution, folder.snapshots.path(self._written["snapshots"]))
        self._written["snapshots"] += 1

    def _frame(self, folder: RunFolder) -> None:
        write_pictures(self._evolution, folder.frames.path(self._written["frames"]))
        self._written["frames"] += 1
