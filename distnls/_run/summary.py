"""The contents of summary.json."""

import platform
from collections.abc import Mapping
from functools import cache
from typing import Any

import h5py
import numba
import numpy as np

from distnls._arrays import Real, as_shown
from distnls._diagnostics.drifts import drifts, newton_distances
from distnls._diagnostics.solitons.figures import modulation_summary
from distnls._dynamics.evolution import Evolution
from distnls._dynamics.planning.plan import box_unit
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.windows.convoy import Convoy
from distnls._parallel.libraries import mpi_versions
from distnls._storage.fields import parallel_hdf5
from distnls._storage.reader import Diagnostics
from distnls._version import FORMAT_VERSION, VERSION

_STEP_PARTS = ("sweeps", "ffts", "kernels", "potential", "copies", "transposes", "convolution")
_OF_A_BLOW_UP = ("blow_up_time", "blow_up_time_error", "blow_up_rate", "blow_up_rate_error")


@cache
def versions() -> dict[str, str]:
    return {
        "distnls": VERSION,
        "python": platform.python_version(),
        **{m.__name__: m.__version__ for m in (np, numba, h5py)},
        **mpi_versions(),
        "hdf5": h5py.version.hdf5_version,
    }


def summarise(
    evolution: Evolution, diagnostics: Diagnostics, status: str, seconds: Mapping[str, float]
) -> dict[str, Any]:
    """`seconds` holds the stopwatch's sections and "wall", over all of the run's jobs."""
    case = evolution.case
    simulations = evolution.simulations
    guard_states = [simulation.guards.state for simulation in simulations]
    largest = max(simulations, key=lambda simulation: simulation.grid.mesh.size)
    energy_scale = sum(own.energy_scale for own in guard_states)
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "t": evolution.t,
        "end": case.time.end,
        "epsilon": case.equation.epsilon,
        "frame": case.grid.frame,
        **_grid_of(largest),
        "method": case.time.method,
        "steps": max(simulation.clock.steps for simulation in simulations),
        "stepping_seconds": seconds.get("stepping", 0.0),
        "wall_seconds": seconds["wall"],
        **(_figures(diagnostics, energy_scale) if diagnostics else {}),
        **_largest_errors(evolution),
        "conserves_energy": largest.conserves_energy,
        "boundary_level": max(own.worst_edge for own in guard_states),
        "spectral_tail": max(own.worst_tail for own in guard_states),
        "warnings": list(evolution.guards.state.warnings.values()),
        "advice": list(evolution.guards.state.advice.values()),
        "ranks": evolution.team.size,
        "threads": evolution.team.threads,
        "process_grid": list(largest.grid.process_grid),
        "parallel_hdf5": parallel_hdf5(),
        "versions": versions(),
        **_verdicts(evolution),
    }
    if isinstance(evolution.cover, Convoy):
        summary["windows"] = [
            {"solitons": window.members, **_grid_of(window.simulation)}
            for window in evolution.cover.windows
        ]
    if evolution.absorbs_radiation:
        summary["radiated_mass"] = evolution.radiated_mass
        summary["radiated_norm"] = evolution.radiated_norm
    if evolution.plan.equation.terms.layer:
        returned = largest.inspector.ledger.returns.total
        summary["returned_mass"] = returned / case.equation.epsilon**case.dim
    if evolution.plan.equation.time_dependent and largest.space.balances:
        summary["work"] = evolution.cover.departed.work + sum(own.work for own in guard_states)
        summary["energy_imbalance"] = max(own.worst_imbalance for own in guard_states)
    if evolution.plan.solitons:
        summary["lambda"] = [
            as_shown(list(s.eigenvalues)) for s in evolution.plan.solitons.profiles
        ]
    if model := evolution.plan.soliton_model:
        summary |= modulation_summary(diagnostics, model)
    if last := {name: float(rows[-1]) for name, rows in diagnostics.observables.items()}:
        summary["observables"] = {name: x if np.isfinite(x) else None for name, x in last.items()}
    for name in "component_mass", "magnetisation":
        if name in diagnostics:
            summary[name] = diagnostics[name][-1].tolist()
    if case.time.start:
        summary["start"] = case.time.start
    if "ffts" in seconds or "sweeps" in seconds:
        parts = {name: seconds.get(name, 0.0) for name in (*_STEP_PARTS, "diagnostics", "io")}
        summary["profile"] = parts | {"other": seconds["wall"] - sum(parts.values())}
    return summary


def _grid_of(simulation: Simulation) -> dict[str, Any]:
    mesh = simulation.grid.mesh
    box = np.array(mesh.box) / box_unit(simulation.case)
    grid: dict[str, Any] = {"box": box.tolist(), "points": list(mesh.points)}
    if mesh.symmetry:
        grid |= {"symmetry": mesh.symmetry.kind, "charges": list(mesh.symmetry.charges)}
    return grid


def _verdicts(evolution: Evolution) -> dict[str, Any]:
    """How far its figures are to be trusted."""
    verdicts: dict[str, Any] = {}
    attempts = [simulation.inspector.ledger.attempt for simulation in evolution.simulations]
    guard_state = evolution.guards.state
    error = evolution.error
    if error is not None and np.isfinite(error):
        verdicts["time_error"] = error
    if attempts[0].lost_at:
        verdicts["attempts"] = len(attempts[0].lost_at) + 1
    lost = [own.trusted_until for own in attempts if own.trusted_until is not None]
    if lost and "tolerance" in guard_state.warnings:
        verdicts["trusted_until"] = evolution.plan.time_at(min(lost))
    for simulation in evolution.simulations:
        if blow_up := simulation.guards.state.blow_up:
            verdicts |= zip(_OF_A_BLOW_UP, blow_up, strict=False)
    if guard_state.floors:
        verdicts["too_small"] = guard_state.floors
    return verdicts


def _largest_errors(evolution: Evolution) -> dict[str, Any]:
    record = evolution.largest
    if record is None or not record.looks:
        return {}
    time_at = evolution.plan.time_at
    figures: dict[str, Any] = {
        "sup_error": record.largest[0],
        "sup_error_full": record.largest[1],
        "sup_error_time": time_at(record.time),
    }
    if len(evolution.case.soliton) > 1:
        figures["overlaps"] = [list(map(time_at, times)) for times in record.overlaps]
        figures["fringes"] = record.measures_fringes
    return figures


def _figures(rows: Mapping[str, Real], energy_scale: float) -> dict[str, float | None]:
    mass, energy = drifts(rows, energy_scale)
    figures = {"mass_drift": mass.max(), "energy_drift": energy.max(), "energy_scale": energy_scale}
    if "error" in rows:
        figures["max_error"] = rows["error"].max()
        figures["max_error_full"] = rows["error_full"].max()
        figures["final_error"] = rows["error"][-1]
        figures["final_error_full"] = rows["error_full"][-1]
        figures["max_newton_distance"] = np.fmax.reduce(newton_distances(rows))
    if "absorbed_mass" in rows:
        figures["absorbed_mass"] = rows["absorbed_mass"][-1]
    return {name: float(x) if np.isfinite(x) else None for name, x in figures.items()}
