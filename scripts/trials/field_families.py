"""Seeded problems in magnetic fields and rotating frames, and their truths."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from trials import plain
from trials.draws import Random, between, decades, signal
from trials.plain import Array
from trials.problems import Problem, Truth, converged, product, settings
from trials.term_families import evolved, tables_of


def _linear(row: Array) -> str:
    return " + ".join(f"{value}*{name}" for value, name in zip(row, "xyz", strict=False))


def gaussian_in_a_field(random: Random, dim: int) -> Problem:
    """exp(i (x·Mx/2 + b·x + c)) stays so for a linear A and a pulsed trap. The gauge is wavy."""
    end, spin = decades(random, 0.3, 4 / dim), between(random, -1, 1) * int(random.integers(2))
    slopes = np.round(random.normal(size=(dim, dim)) * decades(random, 0.05, 0.7), 3)
    pulse, wave = signal(random, end, between(random, -0.3, 0.3)), between(random, 0, 2)
    stiffness = np.round(random.uniform(1, 2, dim), 3)
    kick = np.round(random.uniform(-1, 1, dim), 3)
    gauge = [f"{wave}*cos(x + y)"] * 2 + ["0"]
    terms = {
        "g": 0,
        "potential": " + ".join(f"{w}*{x}^2/2" for w, x in zip(stiffness, "xyz", strict=False))
        + f" + ({pulse.text})*x^2/2",
        "vector_potential": [
            f"{_linear(row)} + {own}" for row, own in zip(slopes, gauge, strict=False)
        ],
        "rotation": spin,
    }
    data = f"exp(-r^2/2 + i*({_linear(kick)} + {wave}*sin(x + y)))"
    tables = tables_of(terms, {"formula": data}, 14 - 2 * dim, dim) | settings(random, dim, end, 6)
    turning = np.zeros((dim, dim))
    turning[0, 1], turning[1, 0] = -spin, spin

    def rates(t: float, state: Array) -> Array:
        matrix, b = state[: dim * dim].reshape(dim, dim), state[dim * dim : -1]
        kinetic = matrix - slopes - turning
        trap = np.diag(stiffness + np.eye(dim)[0] * pulse.value(t)) - turning.T @ turning
        change = -kinetic.T @ kinetic - trap, -kinetic.T @ b, (1j * np.trace(kinetic) - b @ b) / 2
        return np.concatenate(list(map(np.ravel, change)))

    def truth() -> Truth:
        start = [*(1j * np.eye(dim)).ravel(), *kick, 0]
        last = evolved(rates, start, plain.spans_of(pulse.marks, end, end))

        def at(axes: Sequence[Array]) -> Array:
            x, matrix = np.ix_(*axes), last[: dim * dim].reshape(dim, dim)
            phase = sum(matrix[a, b] * x[a] * x[b] / 2 for a, b in np.ndindex(dim, dim))
            phase = phase + sum(b * x[a] for a, b in enumerate(last[dim * dim : -1])) + last[-1]
            return np.exp(1j * (phase + wave * np.sin(x[0] + x[1])))

        return at

    return Problem(tables, truth)


def collocated(
    tables: dict[str, Any],
    half: float,
    n: int,
    data: Callable[..., Any],
    action: Callable[[Array, Any, Any], Array],
    dim: int = 2,
) -> Problem:
    """By ETDRK4 on [−half, half]. `action` takes φ, the points and the wavenumbers."""

    def truth() -> Truth:
        x, k = plain.periodic_axis(-half, half, n)
        point = np.ix_(*[x] * dim)
        waves = np.ix_(*[k] * dim)
        epsilon = tables["equation"]["epsilon"]
        start, squares = np.array(data(*point), dtype=complex), sum(c * c for c in waves)
        last = converged(
            lambda spans: plain.coupled_rk4(
                start, squares, lambda u, _t: action(u, point, waves), epsilon, spans
            ),
            [],
            tables["time"],
        )
        inside = product([lambda s: np.abs(s) <= half] * dim)
        return lambda axes: (
            np.squeeze([plain.series_at(u, [x] * dim, axes) for u in last]) * inside(axes)
        )

    return Problem(tables, truth)


def field_on_a_torus(random: Random, dim: int) -> Problem:
    """A is periodic, and its flux through the torus is no whole number of quanta."""
    a, b, mean = (between(random, -1.5, 1.5) for _ in range(3))
    g, end = between(random, -0.5, 3), decades(random, 0.2, 1.5)
    terms = {"g": g, "p": 1, "vector_potential": [f"{mean} + {a}*sin(y)", f"{b}*cos(x + y)"]}
    tables = tables_of(terms, {"formula": "1 + cos(x)*exp(i*y)/2"}, np.pi, 2)

    def action(phi: Array, x: Any, k: Any) -> Array:
        field = mean + a * np.sin(x[1]), b * np.cos(x[0] + x[1])
        return plain.magnetic_action(phi, field, k, 1) + g * np.abs(phi) ** 2 * phi

    tables |= settings(random, 2, end, 7)
    return collocated(tables, np.pi, 48, lambda x, y: [1 + np.cos(x) * np.exp(1j * y) / 2], action)


def rotating_mixture(random: Random, dim: int) -> Problem:
    """Two coupled clouds, one with a vortex, turn in an oval trap with a patch of flux."""
    spin, g, rabi = between(random, -0.9, 0.9), decades(random, 0.3, 6), between(random, 0, 1)
    flux, width, end = between(random, -1, 1), decades(random, 0.6, 2), decades(random, 0.2, 1)
    terms = {
        "components": 2,
        "potential": "0.4*x^2 + 0.6*y^2",
        "nonlinearity": f"{g}*rho",
        "coupling": [[0, rabi], [rabi, 0]],
        "rotation": spin,
        "vector_potential": [0, f"{flux}*exp(-((x - 0.3)^2 + y^2)/{width}^2)"],
    }
    initial = {"formula": ["(x + i*y)*exp(-r^2/2)", "exp(-((x - 1)^2 + y^2)/2)/2"]}

    def action(phi: Array, point: Any, k: Any) -> Array:
        x, y = point
        field = -spin * y, spin * x + flux * np.exp(-((x - 0.3) ** 2 + y * y) / width**2)
        trap = 0.4 * x * x + 0.6 * y * y - spin**2 * (x * x + y * y) / 2
        local = (trap + g * np.sum(np.abs(phi) ** 2, axis=0)) * phi + rabi * phi[::-1]
        return plain.magnetic_action(phi, field, k, 1) + local

    def data(x: Array, y: Array) -> list[Array]:
        return [
            (x + 1j * y) * np.exp(-(x * x + y * y) / 2),
            np.exp(-((x - 1) ** 2 + y * y) / 2) / 2,
        ]

    tables = tables_of(terms, initial, 10, 2) | settings(random, 2, end, 5)
    return collocated(tables, 10, 112, data, action)


def soliton_in_a_field(random: Random, dim: int) -> Problem:
    """In an uneven field, in either frame. Along rays from the origin, ∫A·dl is in closed form."""
    epsilon = decades(random, 0.03, 0.1)
    speed = between(random, -0.5, 0.5)
    end = decades(random, 0.1, 0.6)
    level, slope, eigenvalue, n = between(random, -2, 2), between(random, -1, 1), 0.5, 112
    half = 16 * epsilon + abs(speed) * end
    x, k = plain.periodic_axis(-half / epsilon, half / epsilon, n)
    squares = [sum(c * c for c in np.ix_(line, line)) for line in (x, k)]
    r = plain.soliton(np.exp(-eigenvalue * squares[0]), squares[1], 0.2, eigenvalue)
    field = [0, f"{level}*x + {slope}*x^2"]
    tables = {
        "equation": {"epsilon": epsilon, "p": 0.2, "potential": "r^2/2", "vector_potential": field},
        "soliton": {
            "mass": float(np.sum(r * r) * (x[1] - x[0]) ** 2),
            "position": [0, 0],
            "velocity": [speed, 0],
        },
        "grid": {"frame": str(random.choice(["lab", "comoving"]))},
    } | settings(random, 2, end, 5)

    def action(phi: Array, point: Any, k: Any) -> Array:
        x, y = point
        local = ((x * x + y * y) / 2 - np.abs(phi) ** 0.4) * phi
        return plain.magnetic_action(phi, (0 * y, level * x + slope * x * x), k, epsilon) + local

    def data(x: Array, y: Array) -> list[Array]:
        return [r * np.exp(1j * (speed * x + level * x * y / 2 + slope * x * x * y / 3) / epsilon)]

    return collocated(tables, half, n, data, action)


FAMILIES: list[tuple[Callable[[Random, int], Problem], int, tuple[float, ...]]] = [
    (gaussian_in_a_field, 2, (0, 0.8, 0.2)),
    (field_on_a_torus, 1, (0, 1)),
    (rotating_mixture, 1, (0, 1)),
    (soliton_in_a_field, 1, (0, 1)),
]
