"""A case with its truth, and the ways to build one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from trials import plain
from trials.draws import Line, Random
from trials.plain import Array

Truth = Callable[[Sequence[Array]], Array]  # φ at the end, on a tensor grid


@dataclass(frozen=True)
class Problem:
    tables: dict[str, Any]
    truth: Callable[[], Truth]
    smooth: bool = True  # in space


def settings(random: Random, dim: int, end: float, tightest: int = 8) -> dict[str, Any]:
    tolerance = 10.0 ** -random.integers(3, min(tightest, (8, 7, 5)[dim - 1]) + 1)
    samples = int(random.choice([1, 7, 20, 100] if dim == 1 else [1, 7]))
    return {
        "time": {"end": end, "tolerance": tolerance},
        "output": {"samples": samples, "snapshots": 1},
    }


def product(lines: Sequence[Line]) -> Truth:
    return lambda axes: reduce(np.multiply.outer, [f(x) for f, x in zip(lines, axes, strict=True)])


def on_a_line(
    data: Line,
    height: Callable[[Array, float], Array],
    g: float,
    half: float,
    top: float,
    marks: list[float],
    tables: dict[str, Any],
) -> Line:
    """The cubic equation on [−half, half]."""
    x, k = plain.periodic_axis(-half, half, plain.fft.next_fast_len(int(2 * half * top / np.pi)))
    last = converged(
        lambda spans: plain.exponential_rk4(
            data(x) + 0j, k * k, lambda phi, t: height(x, t) + g * np.abs(phi) ** 2, 1, spans
        ),
        marks,
        tables["time"],
    )
    return lambda points: plain.series_at(last, [x], [points])


def converged(
    solve: Callable[[plain.Spans], Array], marks: list[float], time: dict[str, Any]
) -> Array:
    """With steps halved until they no longer matter."""

    def solved(fineness: int) -> Array:
        step = min(0.04, time["end"] / 20) / fineness
        with np.errstate(all="ignore"):
            return solve(plain.spans_of(marks, time["end"], step, 4 * fineness))

    fineness, coarse, fine = 2, solved(1), solved(2)
    while not np.linalg.norm(fine - coarse) < time["tolerance"] * np.linalg.norm(fine):
        fineness *= 2
        coarse, fine = fine, solved(fineness)
    return fine


def extruded(
    random: Random, dim: int, tables: dict[str, Any], line: Callable[[], Line], smooth: bool = True
) -> Problem:
    """A linear problem in x, put on any axis, beside Gaussians in harmonic traps on the others."""
    axis, end = int(random.integers(dim)), tables["time"]["end"]

    def moved(text: str) -> str:
        return text.replace("exp", "EXP").replace("max", "MAX").replace("x", "xyz"[axis]).lower()

    potential = moved(tables["equation"]["potential"])
    data = f"({moved(tables['initial']['formula'])})"
    others, box = [name for name in "xyz"[:dim] if name != "xyz"[axis]], [[-7.5, 7.5]] * dim
    box[axis] = tables["grid"]["box"][0]
    tables["equation"]["potential"] = " + ".join([potential, *(f"{y}^2/2" for y in others)])
    tables["initial"]["formula"] = "*".join([data, *(f"exp(-{y}^2/2)" for y in others)])
    tables["grid"] = {"box": box}

    def truth() -> Truth:
        lines: list[Line] = [lambda y: np.exp(-y * y / 2 - 0.5j * end)] * dim
        lines[axis] = line()
        return product(lines)

    return Problem(tables, truth, smooth)


def wave_tables(potential: str, formula: str, half: float, g: float = 0) -> dict[str, Any]:
    return {
        "equation": {"epsilon": 1, "g": g, "p": 1, "potential": potential},
        "initial": {"formula": formula},
        "grid": {"box": [[-half, half]]},
    }
