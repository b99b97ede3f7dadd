"""Several solitons in windows: whole commands."""

import tempfile
import time
from collections.abc import Iterator
from typing import Any

from trials.launch import json_from

SMALL = "equation.epsilon=1e-3"
# Their orbits stay 0.24 apart.
APART = "soliton=[{position = [-0.5, -0.5]}, {position = [0, 0.8], velocity = [0.9, 0]}]"


def timed(case: str, *settings: str, ranks: int = 1) -> tuple[dict[str, Any], float]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ("-o", folder, "--json", "--no-plot", *(f"--set={s}" for s in settings))
        began = time.perf_counter()
        summary = json_from("-m", "distnls", "run", case, *flags, ranks=ranks, seconds=900)
        return summary, time.perf_counter() - began


def two_against_one(rounds: int = 3) -> Iterator[tuple[str, list[float], list[float]]]:
    """The seconds for one soliton of `quartic`, and for two that never meet."""
    for ranks in (1, 2):
        seconds: list[list[float]] = [[], []]
        for _ in range(rounds):
            seconds[0].append(timed("quartic", SMALL, ranks=ranks)[1])
            summary, own = timed("quartic", SMALL, APART, "grid.frame=comoving", ranks=ranks)
            if summary["overlaps"] or summary["warnings"]:
                raise RuntimeError(f"the two solitons met, or were warned of: {summary}")
            seconds[1].append(own)
        yield f"two solitons / one at ε = 1e-3, on {ranks}", *seconds


def collisions() -> Iterator[tuple[str, list[int], float]]:
    """On 2 ranks, with the points of the last windows."""
    runs = [("paper-two-solitons",)]
    runs += [("fast-collision", f"equation.epsilon={epsilon}") for epsilon in (4e-3, 1e-3, 2.5e-4)]
    runs += [("collision", SMALL, "grid.radiation=absorb")]
    for arguments in runs:
        summary, seconds = timed(*arguments, ranks=2)
        yield " ".join(arguments), summary["points"], seconds
