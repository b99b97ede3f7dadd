"""Do ground states in several wells, or in lattices, agree with dense or many-start solutions?

Usage, from scripts/: python -m trials.ground_states [CASES [FIRST_SEED]]
"""

import logging
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

import distnls
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._states.record import state_record
from trials import plain
from trials.draws import between, decades
from trials.plain import Array

HALF_BOX = {1: 20, 2: 8}


@dataclass(frozen=True)
class Landscape:
    text: str
    heights: Callable[..., Array]
    sites: list[Array]  # where a state could settle
    narrowest: float


def wells(random: np.random.Generator, dim: int) -> Landscape:
    """Two to five Gaussian wells of like strength and unlike width, in a weak trap."""
    count, trap = random.integers(2, 6), (0.02, 0.15)[dim - 1]
    centres = np.round(random.uniform(-0.45, 0.45, (count, dim)) * HALF_BOX[dim], 3)
    widths = [decades(random, (0.03, 0.35)[dim - 1], 2) for _ in range(count)]
    depths = [round(between(random, 2, 4) * (1 + 0.4 / w**dim), 3) for w in widths]
    names, parts = "xy"[:dim], list(zip(depths, centres, widths, strict=True))
    text = " + ".join(f"{trap}*{x}^2" for x in names)
    for depth, centre, width in parts:
        square = " + ".join(f"({x} - {c})^2" for x, c in zip(names, centre, strict=True))
        text += f" - {depth}*exp(-({square})/{width}^2)"

    def heights(*point: Array) -> Array:
        total = sum(trap * x * x for x in point)
        for depth, centre, width in parts:
            square = sum((x - c) ** 2 for x, c in zip(point, centre, strict=True))
            total = total - depth * np.exp(-square / width**2)
        return total

    return Landscape(text, heights, [*centres, np.zeros(dim)], min(widths))


def lattice(random: np.random.Generator, dim: int) -> Landscape:
    """A lattice, with a second one of another period along x, in a trap off its sites."""
    period = float(random.choice([0.5, 1, 2])) if random.integers(2) else decades(random, 0.3, 3)
    period, trap = max(period, (0, 1.5)[dim - 1]), decades(random, (0.03, 0.4)[dim - 1], 0.6)
    depth, second = decades(random, 1, 30) / period**2, decades(random, 0.01, 2)
    k, offset, names = np.pi / period, between(random, -1, 1), "xy"[:dim]
    terms = [f"{trap}*({x} - {offset})^2 + {depth}*sin({k}*{x})^2" for x in names]

    def heights(*point: Array) -> Array:
        lines = sum(trap * (x - offset) ** 2 + depth * np.sin(k * x) ** 2 for x in point)
        return lines + second * np.cos(0.618 * k * point[0] + 1) ** 2

    reach = int(np.ceil((5, 2.5)[dim - 1] / period))
    line = period * np.arange(-reach, reach + 1)
    sites = [np.array([x, *[period * round(offset / period)] * (dim - 1)]) for x in line]
    text = " + ".join([*terms, f"{second}*cos({0.618 * k}*x + 1)^2"])
    return Landscape(text, heights, sites, period / 4)


def true_energy(landscape: Landscape, dim: int, g: float) -> float:
    half = HALF_BOX[dim]
    top = max(9 / landscape.narrowest, (12 * abs(min(g, 0)), 30)[dim - 1], 12)
    x, k = plain.periodic_axis(-half, half, plain.fft.next_fast_len(int(2 * half * top / np.pi)))
    point = np.ix_(*[x] * dim)
    heights, squares = landscape.heights(*point), reduce(np.add.outer, [k * k] * dim)
    if g == 0 and dim == 1:
        return float(plain.dense_levels(heights, k)[0])
    starts = [np.exp(-sum(x * x for x in point) / 20)]
    for site in landscape.sites if g < 0 else ():
        square = sum((x - c) ** 2 for x, c in zip(point, site, strict=True))
        starts.append(np.exp(-square / 0.3))
    cell = (x[1] - x[0]) ** dim
    return min(plain.descended_energy(start, heights, squares, cell, g) for start in starts)


def trial(seed: int) -> tuple[dict, float]:
    """What `ground-state` prints, and the true energy."""
    random = np.random.default_rng(seed)
    dim = 2 if seed % 5 == 4 else 1
    landscape = (wells, lattice)[seed % 2](random, dim)
    attraction = -between(random, 0.3, (8, 3)[dim - 1])
    g = float(random.choice([0, decades(random, 0.1, 20), attraction], p=[0.25, 0.15, 0.6]))
    case = distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": g, "potential": landscape.text},
        initial={"ground_state": {"mass": 1}},
        grid={"box": [[-HALF_BOX[dim], HALF_BOX[dim]]] * dim},
    )
    began = time.monotonic()
    figures = state_record(case, Team(), Reporter(), None).figures
    return {**figures, "g": g, "seconds": time.monotonic() - began}, true_energy(landscape, dim, g)


def main(count: int = 100, first: int = 0) -> int:
    logging.disable(logging.WARNING)
    errors, warned, several = [], 0, 0
    for seed in range(first, first + count):
        found, truth = trial(seed)
        errors.append(abs(found["energy"] - truth) / max(abs(truth), 1))
        warned, several = warned + bool(found["warnings"]), several + (len(found["minima"]) > 1)
        print(
            f"{seed:3} g={found['g']:7.3f} {found['points']!s:11} {found['seconds']:5.1f} s "
            f"{len(found['minima'])} minima, energy {found['energy']:.9f}, off by "
            f"{found['energy'] - truth:8.1e} {' '.join(found['warnings'])}",
            flush=True,
        )
    print(
        f"{count} states, {several} with several minima; {warned} warned. The energy's relative "
        f"error: median {np.median(errors):.1e}, largest {max(errors):.1e}."
    )
    return int(max(errors) > 1e-6)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
