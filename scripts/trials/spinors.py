"""The part of the tolerance trial with spin.

Its truth is SciPy's DOP853 on the modes, with the spin matrices written out.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft
from scipy.integrate import solve_ivp

import distnls
from trials import plain
from trials.plain import Array
from trials.wider.judge import WiderVerdict, summed_up
from trials.wider.truth import value_of

__all__ = ["SEEDS", "draw", "summed_up", "trial"]

SEEDS = range(3030, 3130)
_POINTS = {1: (192, 288, 432), 2: (64, 96, 144)}  # of the truth


@dataclass(frozen=True)
class Drawn:
    tables: dict[str, Any]


def spin_matrices(total: float) -> Array:
    m = np.arange(total, -total - 1, -1)
    lowering = np.diag(np.sqrt((total + m[:-1]) * (total - m[:-1] + 1)), -1)
    return np.array([(lowering + lowering.T) / 2, (lowering.T - lowering) / 2j, np.diag(m)])


def spin_action(table: dict[str, Any], phi: Array, at: dict[str, Any]) -> Array:
    f = spin_matrices(table["total"])
    m = np.diag(f[2]).real.reshape(-1, *[1] * (phi.ndim - 1))
    turned = np.tensordot(f, phi, 1)
    vector = np.sum(phi.conj() * turned, axis=1).real
    linear, quadratic = (value_of(table.get(f"{n}_zeeman", 0), at) for n in ("linear", "quadratic"))
    action = table.get("exchange", 0) * np.sum(vector[:, None] * turned, axis=0)
    if table.get("singlet"):
        mirrored = (-1) ** m * phi[::-1] / np.sqrt(len(phi))
        action += table["singlet"] * np.sum(phi * mirrored, axis=0) * mirrored.conj()
    return action + (quadratic * m**2 - linear * m) * phi


def draw(seed: int) -> Drawn:
    random = np.random.default_rng(seed)

    def number(low: float, high: float) -> float:
        return round(float(random.uniform(low, high)), 3)

    dim = 2 if seed % 5 == 0 else 1
    total = float(random.choice([1, 1, 2] if dim == 2 else [0.5, 1, 1, 1, 1.5, 2, 2, 2, 3]))
    count = round(2 * total + 1)
    is_filled = random.random() < 0.4
    half = 2 * np.pi if is_filled else 12 - 2 * dim
    spin: dict[str, Any] = {"total": total, "exchange": number(-1.5, 2) / total**2}
    if total >= 2:
        spin["singlet"] = number(-3, 3)
    spin["linear_zeeman"] = str(random.choice(["0", "0.7", "20", "sin(x/2)*cos(2*t)"]))
    spin["quadratic_zeeman"] = (
        str(random.choice(["0", "-0.4", "0.5", "6", "2*cos(3*t)"])) + f"/{total**2}"
    )
    equation = {"epsilon": number(0.6, 1.3), "g": number(1.5, 5), "p": 1}
    equation["potential"] = f"{number(0, 1)}*cos(x)" if is_filled else f"{number(0.6, 1)}*r**2"
    if random.random() < 0.2:
        equation["loss"] = f"{number(0, 0.4)}*rho"
    if random.random() < 0.15:
        equation["damping"] = number(0, 0.1)
    if random.random() < 0.25:
        across = spin_matrices(total)[0].real
        equation["coupling"] = [
            [f"{entry}*cos(t)" if entry else 0 for entry in row] for row in across
        ]
    formulas = []
    for j in range(count):
        size = number(0.3, 0.8) / np.sqrt(total)
        if j != count // 2 and seed % 3 == 0:  # faint seeds
            size *= 1e-3
        shape = f"exp({number(-1, 1)}*i*x - (x - {number(-0.7, 0.7)})**2/3 - r**2/3)"
        if is_filled:
            shape = (
                f"exp({number(0, 0.3)}*cos(x/2 + {j}) + {number(-0.5, 0.5)}*i*sin({'xy'[dim - 1]}))"
            )
        formulas.append(f"{size}*exp({number(-3, 3)}*i)*{shape}")
    time = {
        "end": number(0.5, 3 if dim == 1 else 1),
        "tolerance": 10.0 ** -int(random.integers(4, 10 - 2 * dim)),
    }
    tables = {"spin": spin, "equation": equation, "initial": {"formula": formulas}, "time": time}
    return Drawn(
        tables | {"grid": {"box": [[-half, half]] * dim}, "output": {"samples": 2, "snapshots": 1}}
    )


def solved(tables: dict[str, Any], points: int, places: list[Array]) -> Array:
    """At those places, in the picture in which the kinetic term's phases stand still."""
    table = tables["equation"]
    epsilon = table["epsilon"]
    x, k = plain.periodic_axis(*tables["grid"]["box"][0], points)
    dim = len(places)
    space = tuple(range(1, dim + 1))
    names = dict(zip("xy", np.ix_(*[x] * dim), strict=False))
    names["r"] = np.sqrt(sum(own**2 for own in names.values()))
    damping = table.get("damping", 0)
    kinetic = epsilon / 2 * sum(np.ix_(*[k**2] * dim))
    first = np.array([value_of(f, names) + 0j * names["r"] for f in tables["initial"]["formula"]])

    def rate(t: float, flat: Array) -> Array:
        modes = flat.reshape(first.shape)
        phases = np.exp(-1j * kinetic * t)
        phi = fft.ifftn(modes * phases, axes=space)
        at = names | {"t": t, "rho": np.sum(np.abs(phi) ** 2, axis=0)}
        side = (table["g"] * at["rho"] + value_of(table["potential"], at)) * phi
        side += spin_action(tables["spin"], phi, at)
        for j, row in enumerate(table.get("coupling", ())):
            side[j] += sum(value_of(entry, at) * own for entry, own in zip(row, phi, strict=True))
        side = (
            side * (1 - 1j * damping) / (1j * epsilon)
            - value_of(table.get("loss", 0), at) / 2 * phi
        )
        return (fft.fftn(side, axes=space) / phases - damping * kinetic * modes).ravel()

    end = tables["time"]["end"]
    start = fft.fftn(first, axes=space).ravel()
    tolerance = max(tables["time"]["tolerance"] / 300, 1e-13)
    last = solve_ivp(
        rate, (0, end), start, "DOP853", [end], rtol=tolerance, atol=tolerance * 1e-3
    ).y
    phi = fft.ifftn(last.reshape(first.shape) * np.exp(-1j * kinetic * end), axes=space)
    return np.array([plain.series_at(part, [x] * dim, places) for part in phi])


def _error(phi: Array, truth: Array, first: Array) -> float:
    """Components that exchange mass count by their largest share: here the first, or the last."""
    gaps, sizes = (
        np.linalg.norm(own.reshape(len(phi), -1), axis=1) for own in (phi - truth, truth)
    )
    return float(np.max(gaps / np.maximum(sizes, first * np.linalg.norm(sizes))))


def trial(seed: int, folder: Path) -> WiderVerdict:
    tables = draw(seed).tables
    run = distnls.run(distnls.Case(**tables), folder / "run")
    summary = dict(run.summary)
    last = run.snapshot(-1)
    tolerance = run.case.time.tolerance
    first = np.sqrt(run.diagnostics.component_mass[0] / run.diagnostics.mass[0])
    coarse = None
    for points in () if summary["warnings"] else _POINTS[run.case.dim]:
        fine = solved(tables, points, last.axes)
        if coarse is not None and _error(coarse, fine, first) < tolerance:
            return WiderVerdict(seed, _error(last.phi, fine, first) / tolerance, summary)
        coarse = fine
    return WiderVerdict(seed, None, summary)
