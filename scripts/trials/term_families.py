"""Seeded problems with other nonlinearities, components, couplings and loss, and their truths."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from trials import plain
from trials.draws import Random, between, bump, decades, signal
from trials.plain import Array
from trials.problems import Problem, Truth, converged, product, settings

# Narrow spots send out fast waves, so those problems are periodic, on a background.
_HALF, _WELL = 3 * np.pi, "(-2*exp(-r^2/3))"


def _well(point: Sequence[Array]) -> Array:
    return -2 * np.exp(-sum(x * x for x in point) / 3)


def tables_of(
    equation: dict[str, Any], initial: dict[str, Any], half: float, dim: int
) -> dict[str, Any]:
    return {
        "equation": {"epsilon": 1, **equation},
        "initial": initial,
        "grid": {"box": [[-half, half]] * dim},
    }


def evolved(
    rates: Callable[[float, Array], Array], start: Sequence[complex], spans: plain.Spans
) -> Array:
    state = np.array(start, dtype=complex)
    for first, last, _ in spans:

        def inside(s: float, y: Array, first: float = first, length: float = last - first) -> Array:
            return length * rates(first + length * min(max(s, 1e-9), 1 - 1e-9), y)

        state = solve_ivp(inside, (0, 1), state, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return state


def pulsed_coupling(random: Random, dim: int) -> Problem:
    """A ladder of levels in one trap. The Gaussian stays, and its amplitudes obey an ODE."""
    count, end = int(random.integers(2, 5)), decades(random, 0.5, 6)
    pulse, drive = signal(random, end, between(random, 0.5, 4)), between(random, -5, 5)
    levels, g = [between(random, -3, 3) for _ in range(count)], between(random, 0, 2)
    entries = {1: f"({pulse.text})*exp(i*w*t)", -1: f"({pulse.text})*exp(-i*w*t)"}
    coupling = [
        [levels[j] if j == k else entries.get(k - j, 0) for k in range(count)] for j in range(count)
    ]
    terms = {
        "components": count,
        "potential": f"r^2/2 - {g}*exp(-r^2)",
        "g": g,
        "p": 1,
        "coupling": coupling,
    }
    tables = tables_of(terms, {"formula": ["exp(-r^2/2)"] + [0] * (count - 1)}, 8, dim)

    def rates(t: float, amplitudes: Array) -> Array:
        upper = np.eye(count, k=1) * pulse.value(t) * np.exp(1j * drive * t)
        return (
            -1j * (np.diag(levels) + upper + upper.conj().T + dim / 2 * np.eye(count)) @ amplitudes
        )

    def truth() -> Truth:
        last = evolved(rates, np.eye(count)[0], plain.spans_of(pulse.marks, end, end))
        return lambda axes: np.multiply.outer(
            last, product([lambda x: np.exp(-x * x / 2)] * dim)(axes)
        )

    return Problem(tables | {"parameters": {"w": drive}} | settings(random, dim, end), truth)


def breathing_gausson(random: Random, dim: int) -> Problem:
    """exp(i a r²/2 + c) stays so under f = −s(t) log ρ and a loss that is linear in log ρ."""
    end, start = decades(random, 0.3, 3), between(random, -20, 20)
    pulse, rate = signal(random, end, between(random, 0.1, 0.6)), between(random, -0.3, 1)
    shifted = re.sub(r"\bt\b", f"(t - {start})", pulse.text)
    terms = {"nonlinearity": f"-(1 + {shifted})*log(rho)", "loss": f"{rate} + 0.05*log(rho)"}
    width = between(random, 1.2, 3)
    tables = tables_of(terms, {"formula": f"exp(-{width}*r^2/2)"}, 12, dim) | settings(
        random, dim, end, 7
    )
    tables["time"] |= {"start": start, "end": start + end}

    def rates(t: float, state: Array) -> Array:
        (a, c), s = state, 1 + pulse.value(t) + 0.025j
        return np.array([-a * a - 2 * s * a.imag, -dim * a / 2 + 2j * s * c.real - rate / 2])

    def truth() -> Truth:
        a, c = evolved(rates, [1j * width, 0], plain.spans_of(pulse.marks, end, end))
        return lambda axes: np.exp(c) * product([lambda x: np.exp(0.5j * a * x * x)] * dim)(axes)

    return Problem(tables, truth)


def managed_packet(random: Random, dim: int) -> Problem:
    """A cubic-quintic or a saturable packet, whose attraction is pulsed, and has a narrow spot."""
    end, speed = decades(random, 0.3, 2), between(random, -2, 2)
    pulse = signal(random, end, between(random, -0.5, 0.5))
    text, spot, top = bump(
        random, between(random, -1, 1), decades(random, 0.05, 0.6), between(random, -0.3, 0.3)
    )
    name, shape = [("rho^2/2", lambda n: n * n / 2), ("rho/(1 + rho)", lambda n: n / (1 + n))][
        random.integers(2)
    ]
    terms = {"nonlinearity": f"-(1 + {pulse.text} + {text})*rho + {name}"}
    tables = tables_of(terms, {"formula": f"0.3 + exp(-x^2/2 + i*{speed}*x)"}, _HALF, 1) | settings(
        random, 1, end, 6
    )

    def action(phi: Array, x: Sequence[Array], t: float) -> Array:
        rho = np.abs(phi) ** 2
        return (shape(rho) - (1 + pulse.value(t) + spot(x[0])) * rho) * phi

    return _on_a_torus(
        tables,
        lambda x: [0.3 + np.exp(-x * x / 2 + 1j * speed * x)],
        action,
        max(top, 30),
        pulse.marks,
    )


def lossy_cloud(random: Random, dim: int) -> Problem:
    """Three-body loss over three decades, a gain, and a beam that is switched."""
    end, g, three_body = decades(random, 0.3, 2), between(random, -1, 5), decades(random, 0.01, 10)
    pulse, gain = signal(random, end, between(random, 0.1, 2)), between(random, 0, 1)
    text, beam, top = bump(random, between(random, -1, 1), decades(random, 0.1 * dim**2, 1), 1)
    terms = {
        "potential": _WELL,
        "g": g,
        "p": 1,
        "loss": f"{three_body}*rho^2 - {gain} + ({pulse.text})*{text}",
    }
    tables = tables_of(terms, {"formula": "0.3 + exp(-r^2/2)"}, _HALF, dim) | settings(
        random, dim, end, 8 - 2 * dim
    )

    def action(phi: Array, x: Sequence[Array], t: float) -> Array:
        rho = np.abs(phi) ** 2
        loss = three_body * rho**2 - gain + pulse.value(t) * beam(x[0])
        return (_well(x) + g * rho - 0.5j * loss) * phi

    def data(*x: Array) -> list[Array]:
        return [0.3 + np.exp(-sum(c * c for c in x) / 2)]

    return _on_a_torus(tables, data, action, max(top, 40) if dim == 1 else 20, pulse.marks)


def unequal_mixture(random: Random, dim: int) -> Problem:
    """Two clouds of other particle masses and traps collide, and a spot of light converts them."""
    end = decades(random, 0.3, 2.5 / dim)
    mass = decades(random, 0.4, 4)
    shift = between(random, 0.3, 1.5)
    g = np.round(random.uniform(-1, 4, 3), 3).tolist()
    text, spot, top = bump(
        random, between(random, -1, 1), decades(random, 0.06 * dim**3, 1), between(random, 0.2, 2)
    )
    terms = {
        "components": 2,
        "particle_mass": [1, mass],
        "potential": [_WELL, f"2*{_WELL}"],
        "nonlinearity": [f"{g[0]}*rho1 + {g[1]}*rho2", f"{g[1]}*rho1 + {g[2]}*rho2"],
        "coupling": [[0, f"{text}*exp(i*(x - t))"], [f"{text}*exp(i*(t - x))", 0]],
    }
    initial = {
        "formula": [f"0.3 + exp({s}*x - r^2/2)/2" for s in (shift, -shift)],
        "factor": [1, "exp(i*x)"],
    }
    tables = tables_of(terms, initial, _HALF, dim) | settings(random, dim, end, 8 - 2 * dim)

    def action(phi: Array, x: Sequence[Array], t: float) -> Array:
        (a, b), (first, second), well = phi, np.abs(phi) ** 2, _well(x)
        c = spot(x[0]) * np.exp(1j * (x[0] - t))
        own = well + g[0] * first + g[1] * second, 2 * well + g[1] * first + g[2] * second
        return np.array([own[0] * a + c * b, own[1] * b + c.conj() * a])

    def data(*x: Array) -> list[Array]:
        a, b = (0.3 + np.exp(s * x[0] - sum(c * c for c in x) / 2) / 2 for s in (shift, -shift))
        return [a, b * np.exp(1j * x[0])]

    return _on_a_torus(tables, data, action, max(top, 40) if dim == 1 else 20, [])


def falling_vector_soliton(random: Random, dim: int) -> Problem:
    """Manakov's soliton under a force that is pulsed. It keeps its shape, on Newton's orbit."""
    epsilon, end, m = decades(random, 0.03, 1), decades(random, 0.3, 2), decades(random, 0.5, 3)
    masses = np.array([decades(random, 0.1, 1.5) for _ in range(random.integers(2, 4))])
    force, speed = signal(random, end, between(random, -1, 1)), between(random, -1, 1)
    equation = {
        "epsilon": epsilon,
        "components": len(masses),
        "particle_mass": m,
        "nonlinearity": "-rho",
    }
    tables = {
        "equation": equation | {"potential": f"-x*({force.text})"},
        "soliton": {"mass": masses.tolist(), "position": [0], "velocity": [speed]},
    }

    def rates(t: float, state: Array) -> Array:
        return np.array(
            [state[1] / m, force.value(t), state[1] ** 2 / 2 / m + state[0] * force.value(t)]
        )

    def truth() -> Truth:
        q, p, action = evolved(rates, [0, m * speed, 0], plain.spans_of(force.marks, end, end)).real
        k = m * masses.sum() / 2
        return lambda axes: np.multiply.outer(
            np.sqrt(masses * k / 2),
            np.exp(1j * (p * (axes[0] - q) + action + k * k / 2 / m * end) / epsilon)
            / np.cosh(np.clip(k * (axes[0] - q) / epsilon, -300, 300)),
        )

    return Problem(tables | settings(random, 1, end, 7), truth)


def _on_a_torus(
    tables: dict[str, Any],
    data: Callable[..., list[Array]],
    action: Callable[[Array, Sequence[Array], float], Array],
    top: float,
    marks: list[float],
) -> Problem:
    def truth() -> Truth:
        (low, high), dim = tables["grid"]["box"][0], len(tables["grid"]["box"])
        x, k = plain.periodic_axis(
            low, high, plain.fft.next_fast_len(int((high - low) * top / np.pi))
        )
        point, masses = np.ix_(*[x] * dim), tables["equation"].get("particle_mass", 1)
        squares = sum(c * c for c in np.ix_(*[k] * dim)) / np.reshape(masses, (-1, *[1] * dim))
        start = np.array(data(*point), dtype=complex)
        last = converged(
            lambda spans: plain.coupled_rk4(
                start, squares, lambda u, t: action(u, point, t), 1, spans
            ),
            marks,
            tables["time"],
        )
        return lambda axes: np.squeeze([plain.series_at(part, [x] * dim, axes) for part in last])

    return Problem(tables, truth)


FAMILIES: list[tuple[Callable[[Random, int], Problem], int, tuple[float, ...]]] = [
    (pulsed_coupling, 2, (0.6, 0.3, 0.1)),
    (breathing_gausson, 1, (0.6, 0.3, 0.1)),
    (managed_packet, 2, (1,)),
    (lossy_cloud, 2, (0.85, 0.15)),
    (unequal_mixture, 2, (0.85, 0.15)),
    (falling_vector_soliton, 1, (1,)),
]
