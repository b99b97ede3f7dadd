"""Measure a run's numerical error, by repeating it with finer steps on a finer, larger grid."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from distnls._arrays import Real, quotient
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._case.keys import CHOSEN_KEYS
from distnls._diagnostics.drifts import newton_distances
from distnls._diagnostics.solitons.figures import collision_errors, modulation_errors
from distnls._dynamics.control.accounts.guard_state import GuardState
from distnls._dynamics.control.accounts.ledger import ledger_of
from distnls._dynamics.planning.plan import make_plan, mesh_of
from distnls._dynamics.stepping.marching import steps_across
from distnls._dynamics.stepping.schemes import METHODS
from distnls._dynamics.windows.convoy import Convoy
from distnls._errors import InputError
from distnls._grids.other_points import FOR_RUNS, other_mesh
from distnls._grids.resources import accuracy, affordable
from distnls._grids.symmetry.meshes import mesh_for
from distnls._mesh import Gauge, Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.resample import resample
from distnls._parallel.team import Team
from distnls._physics.equation import equation_of, gauge_term_of
from distnls._reporter import Reporter
from distnls._run.driver import Context, execute
from distnls._run.resume import stored_run
from distnls._states.record import record_of, solved_state
from distnls._stopwatch import Stopwatch
from distnls._storage.checkpoint import FIELD_NAMES, Checkpoint, read_checkpoint
from distnls._storage.files import write_bytes, write_json, writing
from distnls._storage.folder import OBSERVABLES, RunFolder
from distnls._storage.reader import StoredRun, StoredSnapshot

_TIGHTENING = 10  # of the tolerance: the repeat's own error then changes no leading digit
_MOST_OWN_ERROR = 0.25  # of the run's, that the repeat is taken to have: as Strang's half step
_TIGHTEST = 1e-13  # a tolerance that round-off still allows
_SAME_SAMPLE = 1e-9  # of the run
_CAUTION = 3  # of the repeat's own estimate; a distance under that error may be luck
_LET_GO = 3  # times the radiated norm: a larger window still holds what the run has let go
_OF_THE_WHOLE_RUN = ("sup_error", "sup_error_full", "radiated_mass")
_COMPARED = (
    "angular_momentum",
    "mass",
    "energy",
    "center",
    "width",
    "momentum",
    "peak",
    "absorbed_mass",
    "component_mass",
    "magnetisation",
)


class _ProgressOnly(Reporter):
    """The repeat's own warnings are about a tolerance that nobody asked for."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter

    def progress(self, t: float, start: float, end: float) -> None:
        self._reporter.progress(t, start, end)

    def working(self, text: str, share: float) -> None:
        self._reporter.working(text, share)

    def pause(self) -> None:
        self._reporter.pause()


def verified(run: StoredRun, case: Case, folder: RunFolder, context: Context) -> StoredRun:
    """The finished run, with "verification" in its summary. `case` supplies Python functions."""
    if "verification" in run.summary:
        return run
    team = context.team
    coarse = team.on_root(lambda: read_checkpoint(folder.checkpoint))
    guard_state = GuardState.stored((coarse.windows or (coarse,))[0].record["watch"])
    case = changed(case, _choices(run.case))
    finer = _finer_case(case, run, guard_state, guard_state.wanted_points)
    if not affordable(finer, mesh_of(finer), team):
        finer = _finer_case(case, run, guard_state, [])
    team.on_root(lambda: _clear_another_repeat(folder.verification, finer))
    finer = _from_the_same_state(finer, case, folder.verification, team)
    context.reporter.note(f"Verifying on {list(finer.grid.points or ())} points with finer steps.")
    quiet = replace(context, reporter=_ProgressOnly(context.reporter), profile=False)
    try:
        repeat = execute(finer, folder.verification, quiet, resume=True)
    except InputError as error:
        raise InputError(
            f"the run is finished, but its finer repeat cannot start: {error}"
        ) from None

    fine = team.on_root(lambda: read_checkpoint(folder.verification.checkpoint))
    distance = _distance_of_windows if case.has_windows else _distance
    errors = {"field": distance(case, coarse, finer, fine, team)}
    rows = _shared_rows(run, repeat)
    errors |= _figure_errors(*rows)
    for name in _OF_THE_WHOLE_RUN:
        if name in run.summary and name in repeat.summary:
            errors[name] = abs(run.summary[name] - repeat.summary[name])
    model = make_plan(finer, team).soliton_model if case.soliton else None
    if model:
        errors |= team.on_root(lambda: modulation_errors(*rows, model))
    # The repeat has an error of its own, for which Richardson's factor allows.
    ratio = run.summary["steps"] / repeat.summary["steps"]
    factor = 1 / (1 - min(ratio ** METHODS[run.summary["method"]].order, _MOST_OWN_ERROR))
    errors = {name: factor * error for name, error in errors.items() if math.isfinite(error)}
    observed = {
        n.removeprefix(OBSERVABLES): errors.pop(n)
        for n in list(errors)
        if n.startswith(OBSERVABLES)
    }
    warning = _doubt(run, repeat, errors["field"])
    errors["field"] = max(errors["field"], repeat.summary.get("time_error", 0.0) / _CAUTION)
    summary = {
        **run.summary,
        "verification": errors | ({"observables": observed} if observed else {}),
    }
    if model:
        summary["verification"] |= team.on_root(lambda: collision_errors(*rows, model, factor))
    if warning:
        context.reporter.warn(warning)
        summary["warnings"] = [*summary["warnings"], warning]
    team.on_root(lambda: write_json(folder.summary, summary))
    return replace(run, summary=summary)


def _distance(case: Case, coarse: Checkpoint, finer: Case, fine: Checkpoint, team: Team) -> float:
    """Between the last fields: relative, in L², for the component that fares worst."""
    with Grid(team, fine.mesh) as grid:
        stored = team.on_root(lambda: StoredSnapshot(coarse.path, FIELD_NAMES[0]))
        exact = fine.read_fields(grid, stored.components)[0]
        gauge = _last_gauge(finer, fine.mesh, team)
        field, _ = resample(coarse.mesh, stored.own_block, grid, gauge=gauge)
        references = ledger_of(fine, equation_of(finer)).references
        masses = references.at(grid.squared_norms(exact), fine.record["clock"]["absorbed"])
        masses /= references.overrated(accuracy(case)) ** 2
        return math.sqrt(np.max(grid.squared_distances(field, exact) / masses))


def _distance_of_windows(
    case: Case, coarse: Checkpoint, finer: Case, fine: Checkpoint, team: Team
) -> float:
    """Each run has joined and parted them at times of its own, so their frames differ."""

    def restored(own: Case, checkpoint: Checkpoint) -> closing[Convoy]:
        return closing(Convoy(make_plan(own, team), team, Reporter(), Stopwatch(), checkpoint))

    with restored(case, coarse) as ours, restored(finer, fine) as exact:
        squares = ours.scratch.squared_distances(ours.windows, exact.windows)
        masses = np.sum([simulation.attained for simulation in exact.simulations], axis=0)
    return math.sqrt(quotient(squares, masses).max())


def _doubt(run: StoredRun, repeat: StoredRun, distance: float) -> str | None:
    tolerance = run.case.time.tolerance
    own = repeat.summary.get("time_error", 0.0)
    if tolerance and own > _CAUTION * max(distance, tolerance):
        return (
            f"Verification cannot bound the error: its own repeat may be wrong by {own:.0e}, as "
            "the motion amplifies small errors or the grid is too small. Heed the other warnings, "
            "or shorten time.end."
        )
    if tolerance and distance > 10 * tolerance + _LET_GO * run.summary.get("radiated_norm", 0):
        return (
            f"Verification finds an error of {distance:.1e} in the field, above "
            "time.tolerance. Lower the tolerance, or use a larger, finer grid."
        )
    return None


def _last_gauge(case: Case, mesh: Mesh, team: Team) -> Gauge | None:
    if gauge_term_of(case) is None:
        return None
    plan = make_plan(case, team)
    return plan.gauge(mesh.box, plan.duration)


def _from_the_same_state(finer: Case, case: Case, folder: RunFolder, team: Team) -> Case:
    """A search on other points may find the vortex lattice turned, so the run's own is refined."""
    state = case.initial and case.initial.state
    if not state or state.guess is not None or gauge_term_of(case, of_the_state=True) is None:
        return finer
    path = folder.path / "start.h5"
    if not team.on_root(lambda: path.exists() and folder.has_checkpoint()):
        team.on_root(lambda: write_bytes(path, b""))
        record_of(case, solved_state(case, team), team, Reporter(), path, verify=False)
    return changed(finer, {f"{case.state_key}.guess": {"file": path}})


def _choices(filled: Case) -> dict[str, Any]:
    tables = filled.tables()
    names = {"output", *(key.partition(".")[0] for key in CHOSEN_KEYS)}
    return {name: table for name, table in tables.items() if name in names}


def _clear_another_repeat(folder: RunFolder, finer: Case) -> None:
    """A repeat with other settings, as an earlier distnls chose them, cannot go on."""
    stored = stored_run(folder)
    if stored and (stored[0].grid.points, stored[0].time.stagger) != (finer.grid.points, True):
        with writing(folder.path):
            folder.summary.unlink()
        folder.clear()


def _finer_case(case: Case, run: StoredRun, guard_state: GuardState, least: list[int]) -> Case:
    """Its points are not the run's, and its steps do not nest in the run's."""
    if case.has_windows:  # all are made from the first one, and grow by themselves
        used = Mesh.of(case.grid.box or (), case.grid.points or ())
        case, mesh = other_mesh(case, used, [False] * case.dim, [], FOR_RUNS)
    else:
        used = mesh_for(case, run.summary["box"], run.summary["points"])
        case, mesh = other_mesh(case, used, guard_state.periodic, least, FOR_RUNS)
    samples = case.output.samples
    grid: dict[str, Any] = {"box": mesh.box, "points": mesh.points}
    grid |= {"frame": case.grid.frame, "force": True}
    if case.walls:
        grid["walls"] = case.walls
    if case.grid.symmetry:
        grid["symmetry"] = case.grid.symmetry
    if case.has_windows:
        grid |= {"enlarge": ["box", "points"], "radiation": case.grid.radiation}
    changes: dict[str, Any] = {"grid": grid, "output.snapshots": 0, "output.frames": 0}
    changes["time.stagger"] = True
    if case.time.step:
        interval = (case.time.duration or 0) / samples
        changes["time.step"] = interval / steps_across(interval, case.time.step) / 2
    else:  # where it is the samples that limit the steps, the stagger doubles their number
        tolerance = max(case.time.tolerance or 0, guard_state.attainable)
        changes["time.tolerance"] = max(tolerance / _TIGHTENING, _TIGHTEST)
    return changed(case, changes)


def _shared_rows(run: StoredRun, repeat: StoredRun) -> tuple[dict[str, Real], dict[str, Real]]:
    """The diagnostics, at the samples that both runs have."""
    first = run.diagnostics.t
    second = repeat.diagnostics.t
    nearest = np.rint(np.interp(first, second, range(len(second)))).astype(int)
    both = np.abs(second[nearest] - first) < _SAME_SAMPLE * np.ptp(second)
    shared = both, nearest[both]
    coarse, fine = (
        {name: rows[index] for name, rows in r.diagnostics.items()}
        for r, index in zip((run, repeat), shared, strict=True)
    )
    return coarse, fine


def _figure_errors(coarse: dict[str, Real], fine: dict[str, Real]) -> dict[str, float]:
    """How much each figure moves."""
    errors: dict[str, float] = {
        name: float(np.abs(coarse[name] - fine[name]).max())
        for name in coarse
        if name in _COMPARED or name.startswith(OBSERVABLES)
    }
    if "error" in coarse:
        for name in ("error", "error_full"):
            errors[f"max_{name}"] = float(abs(coarse[name].max() - fine[name].max()))
            errors[f"final_{name}"] = float(abs(coarse[name][-1] - fine[name][-1]))
        ours, theirs = (np.fmax.reduce(newton_distances(rows)) for rows in (coarse, fine))
        errors["max_newton_distance"] = float(abs(ours - theirs))
    return errors
