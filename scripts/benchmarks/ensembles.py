"""A warm gas that grows from nothing, by XMDS2 and by distnls."""

import re
from collections.abc import Callable
from pathlib import Path
from string import Template
from typing import Any

import h5py

import distnls
from benchmarks.xmds import call

Means = dict[str, tuple[float, float]]  # at the end, each with its sampling error

GASES = {1: (10, 80, 6, 1), 2: (5, 20, 3, 0.3)}  # half the box, the points, the cutoff and T


def gas(dim: int, paths: int, **time: Any) -> distnls.Case:
    half, _, cutoff, temperature = GASES[dim]
    return distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": 1, "potential": -1, "damping": 0.5, "cutoff": cutoff},
        noise={"temperature": temperature, "paths": paths},
        initial={"formula": 0},
        grid={"box": [[-half, half]] * dim},
        time={"end": 4, **time},
        output={"samples": 10},
        observables={"pairs": "rho^2"},
    )


def means_of(summary: dict[str, Any]) -> Means:
    errors = summary["sampling_error"]
    return {
        "mass": (summary["mass"], errors["mass"]),
        "pairs": (summary["observables"]["pairs"], errors["observables"]["pairs"]),
    }


def by_xmds(
    dim: int, paths: int, integrator: str, folder: Path
) -> Callable[[], tuple[float, Means]]:
    """It compiles the script. The time is XMDS2's own."""
    half, points, cutoff, temperature = GASES[dim]
    names = "xy"[:dim]
    axis = f'lattice="{points}" domain="(-{half}, {half})"'
    script = Template(Path(__file__).with_name("thermal.xmds").read_text()).substitute(
        paths=paths,
        integrator=integrator,
        cutoff=cutoff,
        temperature=temperature,
        axes="".join(f'<dimension name="{x}" {axis} />' for x in names),
        places=" ".join(names),
        momenta=" ".join(f"k{x}" for x in names),
        summed=" ".join(f"{x}(0)" for x in names),
        square=" + ".join(f"k{x}*k{x}" for x in names),
    )
    folder.mkdir(parents=True)
    (folder / "thermal.xmds").write_text(script)
    call(folder, "xmds2", "thermal.xmds")

    def solve() -> tuple[float, Means]:
        (seconds,) = re.findall(r"simulation is: ([\d.]+)", call(folder, "./thermal"))
        with h5py.File(folder / "thermal.h5") as file:
            group = file["1"]
            means = {
                n: (group[f"mean_{n}"][-1], group[f"stderr_{n}"][-1]) for n in ("mass", "pairs")
            }
        return float(seconds), means

    return solve
