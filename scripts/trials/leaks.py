"""Do many small runs in one process leak communicators, plans, files or memory?

Usage, from scripts/: mpirun -n 2 python -m trials.leaks [RUNS]
"""

import gc
import shutil
import sys
import tempfile
from pathlib import Path

import psutil
from mpi4py import MPI

import distnls


def small_run(index: int, folder: Path) -> None:
    """In turn: a run with files, one without, a loop that is left early, and a refused one."""
    case = distnls.Case(
        equation={"epsilon": 1, "p": 1, "potential": f"(1 + {index}e-4)*x^2 + y^2"},
        initial={"formula": "exp(-x^2 - y^2)" if index % 4 < 3 else "1/x"},
        grid={"box": [[-5, 5]] * 2, "points": [36 + index % 3, 36]},
        time={"end": 0.01, "step": 0.005},
        output={"samples": 1, "snapshots": 1},
    )
    try:
        if index % 4 == 2:
            next(distnls.evolve(case))
        else:
            distnls.run(case, folder if index % 4 == 0 else None, overwrite=True)
    except distnls.InputError:
        if index % 4 < 3:
            raise
    if index % 20 == 0:
        distnls.ground_state(2, 0.1)


def holdings() -> dict[str, float]:
    """Open MPI numbers a new communicator with the lowest free number, so a leak pushes that up."""
    gc.collect()
    comms = [MPI.COMM_WORLD.Dup() for _ in range(20)]
    counts = {
        "communicators": max(comm.py2f() for comm in comms),
        "plans": sum(type(item).__name__ == "FFT" for item in gc.get_objects()),
        "files": psutil.Process().num_fds(),
        "megabytes": psutil.Process().memory_info().rss / 1e6,
    }
    for comm in comms:
        comm.Free()
    return counts


def growth(count: int, folder: Path, warm_up: int = 60) -> dict[str, float]:
    for index in range(warm_up):
        small_run(index, folder)
    before = holdings()
    for index in range(count):
        small_run(index, folder)
    return {name: value - before[name] for name, value in holdings().items()}


def main(count: int) -> int:
    comm = MPI.COMM_WORLD
    folder = Path(comm.bcast(tempfile.mkdtemp() if comm.rank == 0 else None))
    grown = growth(count, folder)
    print(f"rank {comm.rank}, growth over {count} runs: {grown}")
    if comm.rank == 0:
        shutil.rmtree(folder)
    return int(grown.pop("megabytes") > 10 or max(grown.values()) > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 3000))
