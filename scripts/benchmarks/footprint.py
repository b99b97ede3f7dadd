"""One grid's time, memory and traffic. Usage: python -m benchmarks.footprint N DIM WHAT"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

import distnls
from benchmarks import contestants as race
from distnls._case.case_file import changed

WORLD = MPI.COMM_WORLD


def peak_bytes() -> int:
    return WORLD.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def whole_run(n: int, dim: int, control: dict[str, Any], components: int = 1) -> dict[str, float]:
    """The peak memory of a run with diagnostics, snapshots and a checkpoint, in complex fields."""
    output = {"samples": 2, "snapshots": 1}
    with tempfile.TemporaryDirectory() as folder:
        peaks = []
        for points in (48, n):  # the first loads all that the interpreter needs
            case = changed(
                race.soliton_case(points, dim), {"time": {"end": 1e-3, **control}, "output": output}
            )
            case = changed(case, {"equation.components": components})
            distnls.run(case, Path(folder, str(points)))
            peaks.append(peak_bytes())
    return {"fields": (peaks[1] - peaks[0]) / (16 * n**dim)}


def free_space(n: int, _dim: int) -> dict[str, float]:
    """The same with a nonlocal term, and a fixed step."""
    with tempfile.TemporaryDirectory() as folder:
        peaks = []
        for points in (32, n):
            distnls.run(race.nonlocal_case(points, periodic=False), Path(folder, str(points)))
            peaks.append(peak_bytes())
    return {"fields": (peaks[1] - peaks[0]) / (16 * (n**3 - 32**3))}


def stepping(n: int, dim: int) -> dict[str, Any]:
    """The time of a step, against the floor in the same process, and the time's parts."""
    race.simulation(race.soliton_case(32, dim), WORLD).sample()
    before = peak_bytes()
    run = race.simulation(race.soliton_case(n, dim), WORLD, profile=True)
    run.sample()
    count, steps, floor = max(2**25 // n**dim, 8) | 1, race.ours(run), race.floor(n, dim)
    ratios = []
    for _ in range(3):
        start = time.perf_counter()
        floor(count // 4)
        middle = time.perf_counter()
        with run.stopwatch.section("stepping"):
            steps(count)
        ratios.append((time.perf_counter() - middle) / count / ((middle - start) / (count // 4)))
    parts = {
        name: 1e9 * seconds / (3 * count * n**dim)
        for name, seconds in run.stopwatch.seconds.items()
    }
    return {
        "nanoseconds": parts,
        "floors": float(np.median(ratios)),
        "bytes": (peak_bytes() - before) / n**dim,
    }


def sharing(n: int, dim: int) -> dict[str, Any]:
    """The result of a few steps, the largest block of any layout, and what a rank sends a stage."""
    run = race.simulation(race.soliton_case(n, dim), WORLD)
    race.ours(run)(5)
    alone = race.simulation(race.soliton_case(n, dim), MPI.COMM_SELF)
    race.ours(alone)(5)
    transposes = run.grid.transposes.values()
    own = {
        "difference": float(np.abs(run.field - alone.field[:, *run.grid.region]).max()),
        "points": int(max(np.prod(run.grid.layout_shape(axis)) for axis in range(dim))),
        "messages": sum(transpose.messages for transpose in transposes),
        "bytes": sum(transpose.bytes for transpose in transposes),
    }
    return {name: WORLD.allreduce(value, MPI.MAX) for name, value in own.items()}


MEASURES = {
    "fixed": lambda n, dim: whole_run(n, dim, {"step": race.STEP}),
    "adaptive": lambda n, dim: whole_run(n, dim, {"tolerance": 1e-3, "method": "blanes-moan-4"}),
    "two": lambda n, dim: whole_run(n, dim, {"step": race.STEP}, components=2),
    "four": lambda n, dim: whole_run(n, dim, {"step": race.STEP}, components=4),
    "free": free_space,
    "stepping": stepping,
    "sharing": sharing,
}

if __name__ == "__main__":
    result = MEASURES[sys.argv[3]](int(sys.argv[1]), int(sys.argv[2]))
    if WORLD.rank == 0:
        print(json.dumps(result))
