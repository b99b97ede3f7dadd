"""Keep a run's results, and write them into its folder."""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from distnls._arrays import LARGE_SLAB, slabs
from distnls._diagnostics.pictures.densities import close_up_radius, views
from distnls._diagnostics.pictures.shared_vortices import shared_phases
from distnls._dynamics.sampler import Row
from distnls._dynamics.simulation import Simulation
from distnls._errors import StorageError
from distnls._run.summary import summarise
from distnls._storage.arrays import movable_text, remove_other_arrays
from distnls._storage.checkpoint import Checkpoint, write_checkpoint
from distnls._storage.fields import write_fields
from distnls._storage.files import write_bytes, write_json
from distnls._storage.folder import RunFolder, write_diagnostics, write_frame
from distnls._storage.gauges import gauge_attributes
from distnls._storage.inputs import POTENTIAL, Fingerprints
from distnls._storage.reader import Diagnostics, StoredRun


class Recorder:
    """Without a folder it keeps the diagnostics alone. Every method but `fail` is collective."""

    def __init__(
        self,
        simulation: Simulation,
        folder: RunFolder | None,
        inputs: Fingerprints,
        checkpoint: Checkpoint | None,
        started: float,
    ) -> None:
        self._simulation = simulation
        self._team = simulation.team
        self._folder = folder
        self._started = started
        self._resumed = checkpoint is not None
        self._inputs = inputs
        self._rows: list[Row] = []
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

        def claim() -> None:
            if folder is None:
                return
            write_json(folder.summary, self._summary("running"))
            if self._resumed:
                folder.rewind(**self._written)
            else:
                folder.clear()
            write_bytes(folder.case, movable_text(self._simulation.case, folder.path).encode())
            remove_other_arrays(self._simulation.case, folder.path)

        self._team.on_root(claim)

    def output(self, kinds: set[str]) -> None:
        if self._rows and self._simulation.clock.t == 0:  # the run has started again
            self._rows = []
            self._written = dict.fromkeys(self._written, 0)
            self._resumed = False
            self.open()
        if "samples" in kinds:
            self._rows.append(self._simulation.sample())
        with self._simulation.stopwatch.section("io"):
            if self._folder and "snapshots" in kinds:
                self._snapshot(self._folder)
            if self._folder and "frames" in kinds:
                self._frame(self._folder)

    def checkpoint(self) -> None:
        simulation = self._simulation
        folder = self._folder
        if folder is None:
            return
        with simulation.stopwatch.section("io"):
            own = {
                "written": self._written,
                "seconds": self._seconds(),
                "potential": self._inputs.get(POTENTIAL),
            }
            write_checkpoint(
                simulation.grid,
                folder.checkpoint,
                folder.previous_checkpoint,
                simulation.marcher.fields,
                simulation.t,
                simulation.record() | own,
                self._diagnostics(),
            )

    def publish(self, status: str) -> StoredRun:
        """Bring diagnostics.h5 and summary.json up to date."""
        summary = self._team.on_root(lambda: self._write_results(status))
        path = self._folder.path if self._folder else None
        return StoredRun(path, self._simulation.case, summary, self._diagnostics())

    def fail(self, error: BaseException) -> None:
        """Record a failure. Not collective, as the other ranks may not know of it."""
        if self._team.is_root:
            with suppress(StorageError):
                self._write_results("failed", message=str(error) or type(error).__name__)

    def _write_results(self, status: str, **more: str) -> dict[str, Any]:
        summary = self._summary(status) | more
        if self._folder:
            if self._rows:
                write_diagnostics(self._folder.diagnostics, self._diagnostics())
            write_json(self._folder.summary, summary)
        return summary

    def _diagnostics(self) -> Diagnostics:
        names = self._rows[0] if self._rows else ()
        return Diagnostics({name: np.array([row[name] for row in self._rows]) for name in names})

    def _seconds(self) -> dict[str, float]:
        seconds: Any = Counter(self._earlier_seconds)
        seconds.update(self._simulation.stopwatch.seconds, wall=time.monotonic() - self._started)
        return dict(seconds)

    def _summary(self, status: str) -> dict[str, Any]:
        summary = summarise(self._simulation, self._diagnostics(), status, self._seconds())
        return summary | {"inputs": self._inputs}

    def _snapshot(self, folder: RunFolder) -> None:
        simulation = self._simulation
        t = self._simulation.clock.t
        epsilon = simulation.case.equation.epsilon
        carrier = simulation.plan.frame.placement(t).momentum / epsilon
        write_fields(
            simulation.grid,
            folder.snapshots.path(self._written["snapshots"]),
            {"phi": simulation.phi()},
            {"t": simulation.t, "epsilon": epsilon, "carrier": carrier}
            | gauge_attributes(simulation.case),
            mesh=simulation.lab_mesh(),
        )
        self._written["snapshots"] += 1

    def _frame(self, folder: RunFolder) -> None:
        simulation = self._simulation
        t = self._simulation.clock.t
        grid = simulation.grid
        solitons = simulation.plan.solitons
        spots = []
        if solitons:
            radii = [close_up_radius(profile, solitons.epsilon) for profile in solitons.profiles]
            spots = list(zip(solitons.orbits(t).position, radii, strict=True))
        blocks = (
            (grid.region_of(rows), simulation.field[:, rows])
            for rows in slabs(grid.shape, LARGE_SLAB)
        )
        own = views(simulation.lab_mesh(), len(simulation.field), blocks, spots)
        totals = self._team.sum_each([view.by_component for view in own])
        whole = [replace(view, by_component=total) for view, total in zip(own, totals, strict=True)]
        phases = None
        if grid.dim == 2 and not solitons:
            phases = shared_phases(grid, simulation.field, simulation.space.fourier.gauge)
        path = folder.frames.path(self._written["frames"])
        self._team.on_root(lambda: write_frame(path, simulation.t, whole, phases))
        self._written["frames"] += 1
