"""A sweep of the step. Steps must land on the outputs, so the outputs are moved onto the steps."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from distnls._case.tables import MAX_OUTPUTS

STEP = "time.step"
_SAME_STEP = 1e-5  # relative: more than the slack with which steps are counted


def outputs_on_steps(count: int, outputs: Mapping[str, int]) -> dict[str, int]:
    """For a run of `count` steps, numbers of samples, snapshots and frames that divide it.

    There are never more snapshots or frames, which fill a disk. Samples are cheap.
    """
    small = [j for j in range(1, math.isqrt(count) + 1) if count % j == 0]
    divisors = [j for j in (*small, *(count // j for j in small)) if j <= MAX_OUTPUTS]
    fitted = {}
    for kind, wanted in outputs.items():
        if wanted and kind == "samples":
            fitted[kind] = min(divisors, key=partial(_ratio, wanted))
        elif wanted:
            fitted[kind] = max(j for j in divisors if j <= wanted)
    return fitted


def _ratio(first: int, second: int) -> float:
    return max(first / second, second / first)


def other_step(given: float, summary: Mapping[str, Any]) -> float | None:
    """The mean step of a finished run, unless that is the given one."""
    if not summary.get("steps"):
        return None
    taken = float((summary["end"] - summary.get("start", 0)) / summary["steps"])
    return None if abs(taken / given - 1) < _SAME_STEP else taken


def step_message(given: float, taken: float) -> str:
    return (
        f"{STEP} = {given:g} could not be taken as given: the mean step was {taken:.6g}, and "
        "orders are against that. Steps are shortened to land on time.end, on outputs and on "
        "switches, and where a pulse, a loss or a layer needs it."
    )
