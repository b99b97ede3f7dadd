"""The part of the tolerance trial with walls and symmetries.

Its truth is Chebyshev's collocation, with ETDRK4 steps in the Laplacian's eigenvectors.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import BarycentricInterpolator

import distnls
from trials.plain import Array
from trials.wider.judge import WiderVerdict, summed_up, worst_error
from trials.wider.truth import value_of

__all__ = ["SEEDS", "draw", "summed_up", "trial"]

SEEDS = range(2830, 3030)
_KINDS = ("line", "line", "plane", "disc", "disc", "ball", "ball", "cylinder")
_DEGREES = {1: (160, 240, 360), 2: (72, 96, 126)}  # of the truth, by the number of its axes
_CONTOUR = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)  # as Kassam and Trefethen take it


@dataclass(frozen=True)
class Drawn:
    tables: dict[str, Any]
    charges: list[int]


def draw(seed: int) -> Drawn:
    random = np.random.default_rng(seed)
    kind = _KINDS[seed % len(_KINDS)]
    count = int(random.choice([1, 1, 2]))
    dim = {"line": 1, "plane": 2, "disc": 2}.get(kind, 3)
    is_round = kind in ("disc", "ball", "cylinder")

    def number(low: float, high: float) -> float:
        return round(float(random.uniform(low, high)), 3)

    epsilon = number(0.6, 1.3)
    half = {"cylinder": 8, "disc": 13, "ball": 13}.get(kind, 6)
    grid: dict[str, Any] = {"box": [[-half, half]] * dim}
    charges = [0] * count
    potential = f"{number(0.5, 0.9)}*r**2*(1 + {number(0, 0.3)}*sin({number(1, 4)}*t))"
    if random.random() < 0.5:
        potential += f" + {number(-2, 2)}*exp(-{number(0.5, 3)}*r**2)"
    formulas = []
    if is_round:
        grid["symmetry"] = "cylindrical" if kind == "cylinder" else "radial"
        if kind != "ball":
            charges = random.choice([0, 0, 1, -1, 2, 3], count).tolist()
        for m in charges:
            twist = f"((x + {np.sign(m)}*i*y)/1.5)**{abs(m)}*" if m else ""
            along = f" + {number(-1, 1)}*i*z + {number(0, 0.5)}*z" if kind == "cylinder" else ""
            formulas.append(
                f"{twist}exp(({number(-0.9, -0.5)} + {number(-0.2, 0.2)}*i)*r**2{along})"
            )
    else:
        grid["walls"] = random.choice(["dirichlet", "neumann"], dim).tolist()
        potential = f"{number(-1, 1)}*cos(pi*x/3)*(1 + {number(0, 0.5)}*sin(2*t))"
        if kind == "line" and random.random() < 0.5:
            potential += f" + {number(-0.3, 0.3)}*x"
        for _ in range(count):
            kicks = [
                f"{number(-2.5, 2.5)}*i*{x} - 0.9*({x} - {number(-1, 1)})**2" for x in "xy"[:dim]
            ]
            formulas.append(f"exp({' + '.join(kicks)})")
    own = [f"{number(-1.5, 3)}*rho{j + 1} + {number(0, 0.5)}*rho**2" for j in range(count)]
    equation = {
        "epsilon": epsilon,
        "components": count,
        "potential": potential,
        "nonlinearity": own,
    }
    if count == 2 and charges[0] == charges[1] and random.random() < 0.6:
        equation["coupling"] = [[0, "0.7*cos(t)"], ["0.7*cos(t)", 0.3]]
    if random.random() < 0.25:
        equation["loss"] = f"{number(0, 0.5)}*rho"
    if random.random() < 0.2:
        equation["damping"] = number(0, 0.1)
    is_small = kind in ("line", "disc", "ball")
    time = {"end": number(0.5, 2 if is_small else 1)}
    time["tolerance"] = 10.0 ** -int(random.integers(4, 8 if is_small else 6))
    tables = {"equation": equation, "initial": {"formula": formulas}, "grid": grid, "time": time}
    return Drawn(tables | {"output": {"samples": 2, "snapshots": 1}}, charges)


class _Axis:
    """`extension` gives the values at all of Chebyshev's points from those at the `nodes`."""

    def __init__(self, half: float, degree: int, wall: str, ray: tuple[int, int] | None) -> None:
        """A `ray` has a dimension and a charge. Its degree must be odd."""
        self.points = x = -half * np.cos(np.pi * np.arange(degree + 1) / degree)
        self._weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
        slope = self._weights / self._weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
        slope -= np.diag(slope.sum(axis=1))
        laplacian = slope @ slope
        self.extension = np.eye(degree + 1)[:, 1:-1]
        rows = np.arange(1, degree)
        if wall == "neumann":
            ends = slope[[0, -1]]
            self.extension[[0, -1]] = -np.linalg.solve(ends[:, [0, -1]], ends[:, 1:-1])
        if ray:
            dim, charge = ray
            laplacian += (dim - 1) / x[:, None] * slope - np.diag(charge**2 / x**2)
            rows = rows[degree // 2 :]
            mirrored = (-1) ** abs(charge) * self.extension[:, ::-1]
            self.extension = (self.extension + mirrored)[:, degree // 2 :]
        self.nodes = x[rows]
        self.eigenvalues, self.vectors = np.linalg.eig(laplacian[rows] @ self.extension)
        self.inverse = np.linalg.inv(self.vectors)

    def interpolation(self, places: Array) -> Array:
        return BarycentricInterpolator(self.points, self.extension, wi=self._weights)(places)


def _applied(matrices: list[Array], values: Array) -> Array:
    return matrices[0] @ values if len(matrices) == 1 else matrices[0] @ values @ matrices[1].T


def _solved(drawn: Drawn, degree: int, steps: int, places: list[Array]) -> Array:
    """At those places: of the walled axes, or of the positive x axis and of z."""
    table, grid = drawn.tables["equation"], drawn.tables["grid"]
    half = grid["box"][0][1]
    round_dim = {"radial": len(grid["box"]), "cylindrical": 2}.get(grid.get("symmetry"))
    walls = grid.get("walls", ["dirichlet"] * len(places))
    axes = [
        [
            _Axis(half, degree + 1, wall, (round_dim, m) if round_dim and not a else None)
            for a, wall in enumerate(walls)
        ]
        for m in drawn.charges
    ]
    point = np.ix_(*(axis.nodes for axis in axes[0]))
    names = {"y": 0, "z": 0} | dict(zip("xz" if round_dim else "xy", point, strict=False))
    names["r"] = np.sqrt(sum(x * x for x in point))
    epsilon = table["epsilon"]
    factor = (1 - 1j * table.get("damping", 0)) / (1j * epsilon)

    def modes_of(phi: Any) -> Array:
        return np.array(
            [_applied([a.inverse for a in own], u) for own, u in zip(axes, phi, strict=True)]
        )

    def field_of(modes: Array) -> Array:
        return np.array(
            [_applied([a.vectors for a in own], u) for own, u in zip(axes, modes, strict=True)]
        )

    def rate(modes: Array, t: float) -> Array:
        phi = field_of(modes)
        rho = np.abs(phi) ** 2
        at = (
            names
            | {"t": t, "rho": rho.sum(axis=0)}
            | {f"rho{j + 1}": own for j, own in enumerate(rho)}
        )
        side = (
            np.array([value_of(f, at) for f in table["nonlinearity"]])
            + value_of(table["potential"], at)
        ) * phi
        for j, row in enumerate(table.get("coupling", ())):
            side[j] += sum(value_of(entry, at) * own for entry, own in zip(row, phi, strict=True))
        return modes_of(factor * side - value_of(table.get("loss", 0), at) / 2 * phi)

    h = drawn.tables["time"]["end"] / steps
    laplacian = np.array([sum(np.ix_(*(a.eigenvalues for a in own))) for own in axes])
    exponent = -h * factor * epsilon**2 / 2 * laplacian.real
    z = exponent[..., None] + _CONTOUR
    e = np.exp(z)
    numerators = (
        -4 - z + e * (4 - 3 * z + z * z),
        2 + z + e * (z - 2),
        -4 - 3 * z - z * z + e * (4 - z),
    )
    first, middle, last = (h * np.mean(own / z**3, axis=-1) for own in numerators)
    halfway = h * np.mean(np.expm1(z / 2) / z, axis=-1)
    root = np.exp(exponent / 2)
    u = modes_of([value_of(f, names) + 0j * names["r"] for f in drawn.tables["initial"]["formula"]])
    for t in h * np.arange(steps):
        k1 = rate(u, t)
        a = root * u + halfway * k1
        k2 = rate(a, t + h / 2)
        k3 = rate(root * u + halfway * k2, t + h / 2)
        k4 = rate(root * a + halfway * (2 * k3 - k1), t + h)
        u = root * root * u + first * k1 + 2 * middle * (k2 + k3) + last * k4
    matrices = [list(map(_Axis.interpolation, own, places)) for own in axes]
    return np.array(list(map(_applied, matrices, field_of(u))))


def trial(seed: int, folder: Path) -> WiderVerdict:
    drawn = draw(seed)
    run = distnls.run(distnls.Case(**drawn.tables), folder / "run")
    summary = dict(run.summary)
    if summary["warnings"]:
        return WiderVerdict(seed, None, summary)
    last = run.snapshot(-1)
    places = last.axes
    phi = last.block(())
    weights = np.ones(1)
    if symmetry := run.case.grid.symmetry:
        middle = len(last.x) // 2
        places = [last.x[middle:], *last.axes[len(run.case.round_axes) :]]
        phi = (
            phi[:, middle:, middle, middle]
            if symmetry == "radial" and run.case.dim == 3
            else phi[:, middle:, middle]
        )
        weights = np.ix_(*places)[0] ** ((len(run.case.round_axes) - 1) / 2)
    tolerance = run.case.time.tolerance
    steps = int(run.case.time.end * 12 * tolerance**-0.25)
    coarse = None
    for j, degree in enumerate(_DEGREES[len(places)]):
        fine = weights * _solved(drawn, degree, steps * (1 + j), places)
        if coarse is not None and worst_error(coarse, fine) < 2 * tolerance:
            return WiderVerdict(seed, worst_error(weights * phi, fine) / tolerance, summary)
        coarse = fine
    return WiderVerdict(seed, None, summary)
