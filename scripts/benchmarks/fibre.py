"""The built-in supercontinuum to a relative L² error of 1e-5, by XMDS2, gnlse and distnls."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import distnls
from benchmarks.xmds import Solver, xmds

ENVIRONMENT = Path(sys.prefix, "gnlse")  # it needs NumPy 1, and a setuptools with pkg_resources
# Each peer's settings for that error, and for its converged field.
XMDS = 'algorithm="RK4" steps="16000"', 'algorithm="RK4" steps="64000"'
GNLSE = ("RK45", 3e-7), ("DOP853", 1e-8)


def gnlse(method: str, tolerance: float, folder: Path) -> Solver:
    python = ENVIRONMENT / "bin/python"
    if not (ENVIRONMENT / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        install = [python, "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, "numpy<2", "setuptools<80", "wheel"], check=True)
        subprocess.run([*install, "--no-build-isolation", "gnlse", "numpy<2"], check=True)
        (ENVIRONMENT / "ready").touch()

    def solve() -> tuple[float, np.ndarray]:
        file = folder / "gnlse.npy"
        line = [python, Path(__file__).with_name("with_gnlse.py"), method, str(tolerance), file]
        done = subprocess.run(line, capture_output=True, text=True, check=True, timeout=1200)
        return float(done.stdout), np.load(file)

    return solve


def ours(**changes: object) -> Solver:
    """Its modes are returned on the peers' points. The time covers the set-up too."""
    settings = {key.replace("_", "."): value for key, value in changes.items()}
    case = distnls.load_case("supercontinuum", settings | {"output": {"samples": 1}})

    def solve() -> tuple[float, np.ndarray]:
        from scipy.signal import resample

        start = time.perf_counter()
        *_, state = distnls.evolve(case)
        return time.perf_counter() - start, resample(state.phi, 10240)

    return solve


def solvers(folder: Path) -> dict[str, tuple[Solver, np.ndarray]]:
    """Each with its converged field."""
    exact = ours(time_step=3e-6, grid_points=[14336])()[1]
    tuned, converged = (xmds(text, folder / str(j), "fibre") for j, text in enumerate(XMDS))
    return {
        "distnls, tolerance 1e-5": (ours(time_tolerance=1e-5), exact),
        "distnls, tuned": (ours(time_step=2e-5, grid_points=[10240]), exact),
        "XMDS2, RK4": (tuned, converged()[1]),
        "gnlse, RK45": (gnlse(*GNLSE[0], folder), gnlse(*GNLSE[1], folder)()[1]),
    }
