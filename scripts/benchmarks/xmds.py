"""Problems that are solved by XMDS2 and by distnls."""

import re
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from string import Template
from typing import Any

import h5py
import numpy as np
from trials.launch import ENVIRONMENT

import distnls

Solver = Callable[[], tuple[float, np.ndarray]]  # gives the seconds, and φ at the end

# For each problem, integrators that are set for an error of about 1e-6.
INTEGRATORS = {
    "packet": {
        "RK4": 'algorithm="RK4" steps="900"',
        "RK9": 'algorithm="RK9" steps="90"',
        "ARK45": 'algorithm="ARK45" tolerance="3e-6"',
        "ARK89": 'algorithm="ARK89" tolerance="2e-3"',
    },
    "rotating": {
        "RK4": 'algorithm="RK4" steps="480"',  # 420 steps are unstable, as are 300 of RK9
        "RK9": 'algorithm="RK9" steps="400"',
        "ARK45": 'algorithm="ARK45" tolerance="2e-8"',
        "ARK89": 'algorithm="ARK89" tolerance="1e-6"',
    },
    "gravity": {
        "RK9": 'algorithm="RK9" steps="27"',
        "ARK89": 'algorithm="ARK89" tolerance="1e-3"',
    },
}


def call(folder: Path, *line: str) -> str:
    environment = ENVIRONMENT | {"PATH": "/usr/bin:/bin"}  # it needs the system's Python
    done = subprocess.run(
        line, cwd=folder, env=environment, capture_output=True, text=True, timeout=600
    )
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout


def xmds(integrator: str, folder: Path, name: str = "packet") -> Solver:
    """Compile the script. The time is XMDS2's own, without its FFT planning."""
    folder.mkdir(parents=True)
    script = Template(Path(__file__).with_suffix(".xmds").with_stem(name).read_text())
    (folder / f"{name}.xmds").write_text(script.substitute(integrator=integrator))

    def solve() -> tuple[float, np.ndarray]:
        (seconds,) = re.findall(
            r"Time elapsed for simulation is: ([\d.]+)", call(folder, f"./{name}")
        )
        with h5py.File(folder / "final.h5") as file:
            names = [part for part in ("1/phi", "1/chi") if f"{part}R" in file]
            return float(seconds), np.squeeze(
                [file[f"{n}R"][:] + 1j * file[f"{n}I"][:] for n in names]
            )

    call(folder, "xmds2", f"{name}.xmds")
    return solve


MIXTURE = distnls.Case(
    parameters={"drive": "2*sin(3*t)*exp(-y^2/4)"},
    equation={
        "epsilon": 1,
        "components": 2,
        "particle_mass": [1, 1.5],
        "potential": ["r^2/2 + x*y*sin(t)/2", "r^2/2"],
        "nonlinearity": ["(4 + cos(2*t))*rho1 + 3*rho2", "3*rho1 + 5*rho2"],
        "coupling": [[0, "drive*exp(i*x)"], ["drive*exp(-i*x)", 1]],
        "loss": [0, "0.2*rho2"],
    },
    initial={"formula": ["exp(-((x - 0.5)^2 + y^2)/2)", "exp(-r^2/2 + i*y)/2"]},
    grid={"box": [[-10, 10], [-9, 9]], "points": [128, 112]},
    time={"end": 1, "tolerance": 1e-8},
    output={"samples": 1, "snapshots": 0},
)


PROBLEMS: dict[str, dict[str, Any]] = {
    "packet": {
        "equation": {"epsilon": 0.01, "p": 0.2, "omega": [2, 1]},
        "initial": {"formula": "0.23*exp(-((x + 0.5)^2 + (y + 0.5)^2)/(12*epsilon^2))"},
        "grid": {"box": [[-0.8, 0.8]] * 2, "points": [256, 256]},
        "time": {"end": 0.5},
    },
    "rotating": {
        "equation": {
            "epsilon": 1,
            "p": 1,
            "g": 50,
            "potential": "0.5*x^2 + 0.7*y^2",
            "rotation": 0.6,
        },
        "initial": {"formula": "(x - 0.5 + i*y)*exp(-r^2/4)/4"},
        "grid": {"box": [[-12, 12]] * 2, "points": [192, 192]},
        "time": {"end": 3},
    },
    "gravity": {
        "equation": {"epsilon": 1, "g": 0},
        "interaction": {"kernel": "poisson", "strength": -8, "periodic": True},
        "initial": {
            "formula": "exp(-((x - 1)^2 + y^2 + z^2)/2 + i*y/2)"
            " + exp(-((x + 1)^2 + y^2 + 2*z^2)/2)/2"
        },
        "grid": {"box": [[-8, 8]] * 3, "points": [64] * 3},
        "time": {"end": 3},
    },
    "cavity": {
        "equation": {
            "epsilon": 1,
            "p": 1,
            "dispersion": "kx^2 + 0.02*kx^3",
            "potential": 4,
            "loss": 2,
            "term": "2*i*(1 + 0.2*sin(3*t)*cos(pi*x/10))",
        },
        "initial": {"formula": "0.1 - 0.4*i + (2 + i)*exp(-2*x^2)"},
        "grid": {"box": [[-10, 10]], "points": [320]},
        "time": {"end": 2},
    },
    "rashba": {
        "equation": {
            "epsilon": 1,
            "components": 2,
            "dispersion": [["k^2/2", "1.2*(ky + i*kx)"], ["1.2*(ky - i*kx)", "k^2/2"]],
            "potential": "r^2/2",
            "nonlinearity": ["rho1 + rho2/2", "rho1/2 + rho2"],
        },
        "initial": {"formula": ["exp(-((x - 0.5)^2 + y^2)/2)", "exp(-r^2/2 + i*y)/2"]},
        "grid": {"box": [[-9, 9]] * 2, "points": [80, 80]},
        "time": {"end": 0.6},
    },
}


def ours(name: str = "packet", **control: Any) -> Solver:
    """The time covers the set-up and the diagnostics too."""
    tables = PROBLEMS[name] | {"time": PROBLEMS[name]["time"] | control}
    case = distnls.Case(**tables, output={"samples": 1, "snapshots": 0})

    def solve() -> tuple[float, np.ndarray]:
        start = time.perf_counter()
        *_, state = distnls.evolve(case)
        return time.perf_counter() - start, state.phi

    return solve
