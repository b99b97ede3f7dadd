"""Stationary states, timed as a user would meet them."""

import tempfile
import time
from pathlib import Path
from typing import Any

import tomli_w
from trials.launch import json_from


def trapped(g: float, half: list[float], potential: str = "r^2/2", **terms: Any) -> dict[str, Any]:
    return {
        "equation": {"epsilon": 1, "p": 1, "g": g, "potential": potential, **terms},
        "initial": {"ground_state": {"mass": 1}},
        "grid": {"box": [[-h, h] for h in half]},
    }


STATES = {
    "g = 100, Ω = 0.8": trapped(100, [10, 10], rotation=0.8),
    "g = 500, Ω = 0.5": trapped(500, [10, 10], rotation=0.5),
    "Choquard, radial": {
        "equation": {"epsilon": 1, "g": 0},
        "interaction": {"kernel": "coulomb", "strength": -1},
        "soliton": {"position": [0, 0, 0]},
    },
    "Choquard, in a box": trapped(0, [36] * 3, "0")
    | {"interaction": {"kernel": "coulomb", "strength": -1}},
    "dipolar": trapped(207.16, [8, 8, 14], "(x^2 + y^2 + z^2/4)/2")
    | {"interaction": {"kernel": "dipolar", "strength": 7.913}},
}


def on_points(n: int, tables: dict[str, Any]) -> dict[str, Any]:
    return tables | {"grid": tables["grid"] | {"points": [n] * len(tables["grid"]["box"])}}


SPECTRA = {
    "128², g = 500": on_points(128, trapped(500, [10, 10])),
    "128², g = 100, Ω = 0.45: one vortex": on_points(128, trapped(100, [9, 9], rotation=0.45)),
    "64³, g = 200": on_points(64, trapped(200, [8, 7, 6], "(x^2 + 1.5*y^2 + 2*z^2)/2")),
}


def timed(
    command: str, tables: dict[str, Any], *flags: object, ranks: int = 2
) -> tuple[dict[str, Any], float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(tomli_w.dumps(tables))
        began = time.perf_counter()
        found = json_from(
            "-m", "distnls", command, path, *flags, "--json", ranks=ranks, seconds=900
        )
        return found, time.perf_counter() - began
