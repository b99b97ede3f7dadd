"""An ensemble's results: its means and their errors, its summary, and its tally to go on from."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distnls._diagnostics.drifts import drifts
from distnls._dynamics.ensemble.ensemble import Ensemble
from distnls._dynamics.ensemble.errors import step_errors, worst_of
from distnls._dynamics.ensemble.paths import IN_MOMENTUM, IN_SPACE
from distnls._dynamics.ensemble.remarks import advice_of
from distnls._dynamics.ensemble.tally import Figures, Moments, PathTally
from distnls._run.summary import versions
from distnls._storage.fields import parallel_hdf5
from distnls._storage.files import new_hdf5, open_hdf5, tables_in, writing
from distnls._storage.folder import (
    ERRORS_OF_MEANS,
    OBSERVABLES,
    RunFolder,
    write_diagnostics,
    write_frame,
)
from distnls._storage.lines import Line, write_lines
from distnls._storage.reader import Diagnostics
from distnls._version import FORMAT_VERSION

_SAMPLING, _STEPS = ERRORS_OF_MEANS


class Stored(NamedTuple):
    tally: PathTally
    record: dict[str, Any]


def write_tally(path: Path, tally: PathTally, record: Mapping[str, Any]) -> None:
    parts = {"figures": tally.figures, "step_errors": tally.step_errors}
    plain = {"counts": [part.count for part in parts.values()], **record}
    plain |= {"failed": tally.failed, "failures": tally.failures, "readings": tally.readings}
    plain["aliasing"] = tally.aliasing
    with new_hdf5(path) as file:
        file.attrs["record"] = json.dumps(plain)
        for name, part in parts.items():
            file.require_group(f"{name}/means").update(part.means)
            file.require_group(f"{name}/squares").update(part.squares)


def read_tally(path: Path) -> Stored | None:
    if not path.exists():
        return None
    with open_hdf5(path) as file:
        record = json.loads(file.attrs["record"])
        figures, errors = (
            Moments(count, tables_in(file[f"{name}/means"]), tables_in(file[f"{name}/squares"]))
            for name, count in zip(("figures", "step_errors"), record["counts"], strict=True)
        )
    plain = (record[name] for name in ("failed", "failures", "readings", "aliasing"))
    return Stored(PathTally(figures, errors, *plain), record)


def diagnostics_of(ensemble: Ensemble) -> Diagnostics:
    """The means, and under their own groups the two errors of each."""
    figures = ensemble.tally.figures
    names = [name for name in figures.means if "/" not in name or name.startswith(OBSERVABLES)]
    if not names:
        return Diagnostics()
    rows = {"t": np.array(_times(ensemble, "samples"))} | {
        name: figures.means[name] for name in names
    }
    for group, errors in (_SAMPLING, figures.errors), (_STEPS, step_errors(ensemble.tally)):
        rows |= {group + name: errors.get(name, np.nan * rows[name]) for name in names}
    return Diagnostics(rows)


def _times(ensemble: Ensemble, kind: str) -> list[float]:
    return [ensemble.plan.time_at(t) for t, due in ensemble.paths.outputs() if kind in due]


def write_means(ensemble: Ensemble, folder: RunFolder) -> None:
    """The pictures' standard errors have the same files, in a folder of their own."""
    figures = ensemble.tally.figures
    if not figures.count:
        return
    write_diagnostics(folder.diagnostics, diagnostics_of(ensemble))
    _write_pictures(ensemble, folder, figures.means)
    _write_pictures(ensemble, folder.sampling_error, figures.errors)


def _write_pictures(ensemble: Ensemble, folder: RunFolder, values: Figures) -> None:
    views = ensemble.paths.views

    def lines(prefix: str) -> list[Line]:
        names = [name for name in views if name.startswith(prefix)]
        return [
            Line(t, [replace(views[name], by_component=values[name][j]) for name in names])
            for j, t in enumerate(_times(ensemble, "pictures"))
        ]

    with writing(folder.path):
        folder.frames.folder.mkdir(parents=True, exist_ok=True)
    if IN_MOMENTUM in views:
        write_lines(folder.spectra, lines(IN_MOMENTUM))
    shown = lines(IN_SPACE)
    if ensemble.plan.case.dim == 1:
        write_lines(folder.lines, shown)
        shown = shown if ensemble.plan.case.output.frames else [shown[0], shown[-1]]
    for j, line in enumerate(shown):
        write_frame(folder.frames.path(j), line.t, line.views, None)


def summary_of(
    ensemble: Ensemble, status: str, seconds: Mapping[str, float], warnings: list[str]
) -> dict[str, Any]:
    case = ensemble.plan.case
    tally = ensemble.tally
    simulation = ensemble.paths.simulation
    rows = diagnostics_of(ensemble)
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "t": case.time.end if status == "finished" else case.time.start,
        "end": case.time.end,
        "epsilon": case.equation.epsilon,
        "frame": case.grid.frame,
        "box": [list(ends) for ends in ensemble.plan.mesh.box],
        "points": list(ensemble.plan.mesh.points),
        "method": case.time.method,
        "step": float(f"{ensemble.steps.max(initial=0):.12g}"),
        "steps": len(ensemble.steps),
        "paths": tally.figures.count,
        "failures": tally.failures,
        "failed_paths": tally.failed,
        "stepping_seconds": seconds["stepping"],
        "wall_seconds": seconds["wall"],
        "conserves_energy": simulation.conserves_energy,
        "energy_scale": simulation.guards.state.energy_scale,
        "warnings": warnings,
        "advice": advice_of(ensemble) if status == "finished" else [],
        "ranks": ensemble.team.size,
        "threads": ensemble.team.threads,
        "parallel_hdf5": parallel_hdf5(),
        "versions": versions(),
    }
    if not rows:
        return summary
    mass, energy = drifts(rows, summary["energy_scale"])
    summary |= {"mass_drift": float(mass.max()), "energy_drift": float(energy.max())}
    summary |= _last_values(rows, "") | {
        group[:-1]: _last_values(rows, group) for group in ERRORS_OF_MEANS
    }
    if tally.step_errors.count > 1:
        summary["time_error"] = worst_of(step_errors(tally), ensemble.sizes).error
    return summary


def _last_values(rows: Diagnostics, group: str) -> dict[str, Any]:
    """JSON has no NaN."""
    last: dict[str, Any] = {}
    for key, values in rows.items():
        name = key.removeprefix(group)
        if key.startswith(group) and name != "t" and not name.startswith(ERRORS_OF_MEANS):
            place = last.setdefault("observables", {}) if name.startswith(OBSERVABLES) else last
            own = values[-1]
            place[name.removeprefix(OBSERVABLES)] = np.where(
                np.isfinite(own), own, np.array(None)
            ).tolist()
    return last


def verification_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """For a study's error bars: the two errors together."""
    sampling, steps = (summary[group[:-1]] for group in ERRORS_OF_MEANS)

    def total(first: Any, second: Any) -> Any:
        if isinstance(first, dict):
            return {name: total(first[name], second[name]) for name in first}
        both = np.hypot(np.array(first, dtype=float), np.array(second, dtype=float))
        return float(both.max()) if np.isfinite(both).all() else None

    return dict(total(sampling, steps))
