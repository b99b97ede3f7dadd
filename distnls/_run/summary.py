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
from distnls._dynamics.planning.plan import box_unit
from distnls._dynamics.simulation import Simulation
from distnls._parallel.libraries import mpi_versions
from distnls._storage.fields import parallel_hdf5
from distnls._storage.reader import Diagnostics
from distnls._version import FORMAT_VERSION, VERSION

_STEP_PARTS = ("sweeps", "ffts", "kernels", "potential", "copies", "transposes", "convolution")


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
    simulation: Simulation,
    diagnostics: Diagnostics,
    status: str,
    seconds: Mapping[str, float],
) -> dict[str, Any]:
    """`seconds` holds the stopwatch's sections and "wall", over all of the run's jobs."""
    case = simulation.case
    clock = simulation.clock
    guard_state = simulation.guards.state
    mesh = simulation.grid.mesh
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "t": simulation.t,
        "end": case.time.end,
        "epsilon": case.equation.epsilon,
        "frame": case.grid.frame,
        "box": (np.array(mesh.box) / box_unit(case)).tolist(),
        "points": list(mesh.points),
        "method": case.time.method,
        "steps": clock.steps,
        "stepping_seconds": seconds.get("stepping", 0.0),
        "wall_seconds": seconds["wall"],
        **(_figures(diagnostics, guard_state.energy_scale) if diagnostics else {}),
        "conserves_energy": simulation.conserves_energy,
        "boundary_level": guard_state.worst_edge,
        "spectral_tail": guard_state.worst_tail,
        "warnings": list(guard_state.warnings.values()),
        "advice": list(guard_state.advice.values()),
        "ranks": simulation.team.size,
        "threads": simulation.team.threads,
        "process_grid": list(simulation.grid.process_grid),
        "parallel_hdf5": parallel_hdf5(),
        "versions": versions(),
    }
    ledger = simulation.inspector.ledger
    error = simulation.error
    if error is not None and np.isfinite(error):
        summary["time_error"] = error
    if ledger.attempt.lost_at:
        summary["attempts"] = len(ledger.attempt.lost_at) + 1
    if "tolerance" in guard_state.warnings and ledger.attempt.trusted_until is not None:
        summary["trusted_until"] = simulation.plan.time_at(ledger.attempt.trusted_until)
    if guard_state.blow_up:
        summary["blow_up_time"], summary["blow_up_time_error"] = guard_state.blow_up
    if guard_state.floors:
        summary["too_small"] = guard_state.floors
    if simulation.plan.equation.terms.layer:
        summary["returned_mass"] = ledger.returns.total / case.equation.epsilon**case.dim
    if simulation.plan.equation.time_dependent and simulation.space.balances:
        summary["work"] = guard_state.work
        summary["energy_imbalance"] = guard_state.worst_imbalance
    if simulation.plan.solitons:
        summary["lambda"] = [
            as_shown(list(s.eigenvalues)) for s in simulation.plan.solitons.profiles
        ]
    if model := simulation.plan.soliton_model:
        summary |= modulation_summary(diagnostics, model)
    if last := {name: float(rows[-1]) for name, rows in diagnostics.observables.items()}:
        summary["observables"] = {name: x if np.isfinite(x) else None for name, x in last.items()}
    if "component_mass" in diagnostics:
        summary["component_mass"] = diagnostics.component_mass[-1].tolist()
    if case.time.start:
        summary["start"] = case.time.start
    if "ffts" in seconds or "sweeps" in seconds:
        parts = {name: seconds.get(name, 0.0) for name in (*_STEP_PARTS, "diagnostics", "io")}
        summary["profile"] = parts | {"other": seconds["wall"] - sum(parts.values())}
    return summary


def _figures(rows: Mapping[str, Real], energy_scale: float) -> dict[str, float | None]:
    mass, energy = drifts(rows, energy_scale)
    figures = {"mass_drift": mass.max(), "energy_drift": energy.max(), "energy_scale": energy_scale}
    if "error" in rows:
        figures["max_error"] = rows["error"].max()
        figures["max_error_full"] = rows["error_full"].max()
        figures["max_newton_distance"] = np.fmax.reduce(newton_distances(rows))
    if "absorbed_mass" in rows:
        figures["absorbed_mass"] = rows["absorbed_mass"][-1]
    return {name: float(x) if np.isfinite(x) else None for name, x in figures.items()}
