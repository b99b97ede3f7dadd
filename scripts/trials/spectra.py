"""Does the matrix-free search find the modes that a dense matrix has, on seeded small problems?

Usage, from scripts/: python -m trials.spectra [CASES [FIRST_SEED]]
"""

import logging
import sys
import time
from collections.abc import Callable
from functools import reduce
from typing import Any
from unittest import mock

import numpy as np
from scipy import fft, linalg

import distnls
from distnls._modes import davidson
from trials import plain
from trials.draws import Random, between, decades
from trials.plain import Array

COUNT = 6
ZERO = 2e-3  # the dense matrix splits its zero modes by less


def problem(random: Random, kind: int) -> tuple[dict[str, Any], Callable[..., Array]]:
    """A case, and its potential as code."""
    dim, g = 1 + (kind > 3), decades(random, 1, 30 if kind < 4 else 10)
    oval, bump = between(random, 1.1, 1.6), between(random, -1, 4) * (kind < 4)
    potential = f"x^2/2 + {bump}*exp(-x^2)" + f" + {oval}*y^2/2" * (dim == 2)
    equation: dict[str, Any] = {"epsilon": 1, "potential": potential, "nonlinearity": f"{g}*rho"}
    guesses = ["1", "x", "(2*x^2 - 1)", "1", "1", "x", "(x + i*y)"]
    state = {"mass": 1, "guess": f"{guesses[kind]}*exp(-r^2/3)"}
    if kind == 3:
        between_them = round(g * between(random, 0.3, 1.8), 3)
        laws = [f"{g}*rho1 + {between_them}*rho2", f"{between_them}*rho1 + {g}*rho2"]
        equation |= {"components": 2, "nonlinearity": laws}
    if kind == 6:
        equation["rotation"] = between(random, 0, 0.5)
    grid = (
        {"box": [[-9, 9]], "points": [96]}
        if dim == 1
        else {"box": [[-6, 6]] * 2, "points": [28] * 2}
    )
    tables = {"equation": equation, "initial": {"stationary": state}, "grid": grid}
    return tables, lambda x, y=0: x * x / 2 + bump * np.exp(-x * x) + oval * y * y / 2


def dense_rates(tables: dict[str, Any], potential: Callable[..., Array], found: Any) -> Array:
    """Growth + i·frequency of every mode, from the Bogoliubov–de Gennes matrix in (u, v)."""
    equation, (n, *others) = tables["equation"], tables["grid"]["points"]
    x, k = plain.periodic_axis(*tables["grid"]["box"][0], n)
    point = [c.ravel() for c in np.meshgrid(*[x] * (1 + len(others)), indexing="ij")]

    def along(axis: int, symbol: Array) -> Array:
        own = linalg.circulant(fft.ifft(symbol))
        return reduce(np.kron, [own if a == axis else np.eye(n) for a in range(len(point))])

    linear = sum(along(axis, k * k / 2) for axis in range(len(point))) + np.diag(potential(*point))
    if spin := equation.get("rotation"):
        linear = linear - spin * (point[0][:, None] * along(1, k) - point[1][:, None] * along(0, k))
    laws = np.atleast_1d(equation["nonlinearity"])
    g = np.array([[float(term.split("*")[0]) for term in law.split(" + ")] for law in laws])
    phi, mu = found.phi.reshape(len(g), -1), np.atleast_1d(found.chemical_potential)
    heights = g @ np.abs(phi) ** 2 - mu[:, None]

    def coupled(right: Array) -> Array:
        return np.block(
            [
                [np.diag(c * a * b) for c, b in zip(row, right, strict=True)]
                for row, a in zip(g, phi, strict=True)
            ]
        )

    a = linalg.block_diag(*(linear + np.diag(own) for own in heights)) + coupled(phi.conj())
    matrix = np.block([[a, coupled(phi)], [-coupled(phi).conj(), -a.conj()]])
    values = linalg.eigvals(np.real_if_close(matrix, 1e4))
    growth, frequency = (
        np.where(np.abs(part) > 1e-6, part, 0) for part in (values.imag, values.real)
    )
    rates = (growth + 1j * frequency)[(growth >= 0) & (frequency >= 0) & (np.abs(values) > ZERO)]
    return rates[np.lexsort((rates.imag, -rates.real))]


def trial(seed: int) -> tuple[float, distnls.Spectrum]:
    """The largest gap between the two, and ours."""
    tables, potential = problem(np.random.default_rng(seed), seed % 7)
    with mock.patch.object(davidson, "MOST_DENSE", 0):
        found = distnls.spectrum(distnls.Case(**tables), COUNT)
    exact = dense_rates(tables, potential, found)
    listed = max(COUNT, np.count_nonzero(exact.real))
    ours = found.growth_rate + 1j * found.frequency
    return (np.abs(ours - exact[:listed]).max() if len(ours) == listed else np.inf), found


def main(count: int = 50, first: int = 0) -> int:
    logging.disable(logging.WARNING)
    gaps, unstable = [], 0
    for seed in range(first, first + count):
        began = time.monotonic()
        gap, found = trial(seed)
        gaps.append(gap)
        unstable += not found.stable
        print(f"{seed:3} gap {gap:.1e} {time.monotonic() - began:4.1f} s {found!r}", flush=True)
    print(
        f"{count} cases, {unstable} unstable. "
        f"Gaps: median {np.median(gaps):.1e}, largest {max(gaps):.1e}."
    )
    return int(max(gaps) > 1e-4)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
