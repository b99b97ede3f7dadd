"""Seeded problems with nonlocal terms, and their truths."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, special

from trials.draws import Random, between, decades
from trials.field_families import collocated
from trials.plain import Array
from trials.problems import Problem, settings
from trials.term_families import tables_of


def _squares(vectors: Any) -> Array:
    return sum(c * c for c in vectors)


def periodic_box(random: Random, dim: int) -> Problem:
    """A rippled background under a named kernel, whose transform is known."""
    kernel = str(random.choice(["poisson", "coulomb", "dipolar"][:dim]))
    strength = between(random, -2, 2) / (1 if kernel == "poisson" else 12)
    g, wave, end = between(random, 0, 1), int(random.integers(1, 4)), decades(random, 0.2, 2 / dim)
    data = f"1 + cos({wave}*x)*exp(i*({' + '.join('xyz'[:dim])}))/3"
    tables = tables_of({"g": g, "p": 1}, {"formula": data}, np.pi, dim) | settings(
        random, dim, end, 7
    )
    tables["interaction"] = {"kernel": kernel, "strength": strength, "periodic": True}

    def action(phi: Array, _point: Any, k: Any) -> Array:
        k2, rho = np.where(_squares(k) > 0, _squares(k), np.inf), np.abs(phi[0]) ** 2
        symbol = {
            "poisson": 1 / k2,
            "coulomb": 4 * np.pi / k2 if dim == 3 else 2 * np.pi / np.sqrt(k2),
            "dipolar": 4 * np.pi * (k[-1] ** 2 / k2 - np.isfinite(k2) / 3),
        }[kernel]
        return (g * rho + strength * fft.ifftn(symbol * fft.fftn(rho)).real) * phi

    def values(*point: Array) -> list[Array]:
        return [1 + np.cos(wave * point[0]) * np.exp(1j * sum(point)) / 3]

    return collocated(tables, np.pi, (128, 64, 36)[dim - 1], values, action, dim)


def cloud_in_free_space(random: Random, dim: int) -> Problem:
    """With a loss. The truth cuts the kernel off at a radius, in a box that is wide enough."""
    width, end, loss = decades(random, 0.05, 2), decades(random, 0.2, 2), between(random, 0, 0.3)
    strength, cut = between(random, (-1.5, -0.3)[dim - 1], 1.5), 13.0  # a 2-D cloud could collapse
    kernels: dict[str, Callable[[Array], Array]] = {
        f"exp(-(r/{width})^2)/{width}^{dim}": lambda k: (
            np.pi ** (dim / 2) * np.exp(-((k * width) ** 2) / 4)
        ),
        f"(r < {width})/{width}^{dim}": lambda k: (
            (2 * np.pi / (k * width)) ** (dim / 2) * special.jv(dim / 2, k * width)
        ),
        "poisson": lambda k: (
            2 * (np.sin(k * cut / 2) / k) ** 2 - cut * np.sin(k * cut) / k
            if dim == 1
            else (1 - special.j0(k * cut)) / k**2 - cut * np.log(cut) * special.j1(k * cut) / k
        ),
    }
    kernel = str(random.choice(list(kernels)))
    terms = {"g": 0, "potential": "r^2/2", "loss": f"{loss}*rho"}
    tables = tables_of(terms, {"formula": "exp(-r^2/2 + x/2)"}, 9, dim) | settings(
        random, dim, end, 6
    )
    tables["interaction"] = {"kernel": kernel, "strength": strength}

    def action(phi: Array, point: Any, k: Any) -> Array:
        rho, symbol = np.abs(phi[0]) ** 2, kernels[kernel](np.maximum(np.sqrt(_squares(k)), 1e-5))
        mean_field = strength * fft.ifftn(symbol * fft.fftn(rho)).real
        return (_squares(point) / 2 + mean_field - 0.5j * loss * rho) * phi

    def values(*point: Array) -> list[Array]:
        return [np.exp(-_squares(point) / 2 + point[0] / 2)]

    return collocated(tables, 13, (256, 128)[dim - 1], values, action, dim)


def soliton_under_a_kernel(random: Random, dim: int) -> Problem:
    """The truth finds its own profile, by Petviashvili's iteration, and sums W point by point."""
    epsilon = decades(random, 0.02, 0.1)
    speed = between(random, -0.5, 0.5)
    end = decades(random, 0.1, 1)
    width, n, half = decades(random, 0.3, 2), 640, 1 + 22 * epsilon + abs(speed) * end
    y = (2 * np.arange(n) / n - 1) * half / epsilon
    k, cell = 2 * np.pi * fft.fftfreq(n, y[1] - y[0]), y[1] - y[0]
    matrix, r = cell / (1 + ((y[:, None] - y) / (2 * width)) ** 2), np.exp(-y * y)
    for _ in range(300):
        u, pulled = fft.fft(r), fft.fft((matrix @ (r * r)) * r)
        factor = np.vdot(u, (k * k / 2 + 1) * u).real / np.vdot(u, pulled).real
        r = fft.ifft(factor**1.5 * pulled / (k * k / 2 + 1)).real
    tables = {
        "equation": {"epsilon": epsilon, "g": 0, "potential": "x^2 + x^4"},
        "interaction": {"kernel": f"1/(1 + (r/{2 * width})^2)", "strength": -1},
        "soliton": {"mass": float(r @ r * cell), "position": [0], "velocity": [speed]},
        "grid": {"frame": str(random.choice(["lab", "comoving"]))},
    } | settings(random, 1, end, 7)

    def action(phi: Array, point: Any, _k: Any) -> Array:
        return (point[0] ** 2 + point[0] ** 4 - matrix @ np.abs(phi[0]) ** 2) * phi

    return collocated(tables, half, n, lambda x: [r * np.exp(1j * speed * x / epsilon)], action, 1)


FAMILIES: list[tuple[Callable[[Random, int], Problem], int, tuple[float, ...]]] = [
    (periodic_box, 2, (0.3, 0.4, 0.3)),
    (cloud_in_free_space, 2, (0.6, 0.4)),
    (soliton_under_a_kernel, 1, (1,)),
]
