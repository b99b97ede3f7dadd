"""Random sizes, signals in time and barriers in space, each as a formula and as code."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trials.plain import Array

Random = np.random.Generator
Line = Callable[[Array], Array]


@dataclass(frozen=True)
class Signal:
    """A function of t, as a formula and as code, with the times that a solver must land on."""

    text: str
    value: Callable[[float], float]
    marks: list[float]


def decades(random: Random, low: float, high: float) -> float:
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.4g}")


def between(random: Random, low: float, high: float) -> float:
    return round(random.uniform(low, high), 4)


def signal(random: Random, end: float, area: float) -> Signal:
    """A switch, a pulse or a train of them, in one of many spellings, of about this area."""
    width = decades(random, 1e-6 * end, 0.03 * end)
    a = between(random, 0.05 * end, 0.85 * end)
    b, h, level = a + width, area / width, area / end
    period, duty = decades(random, end / 40, end / 3), decades(random, 0.01, 0.4)
    edges = [(j + s * duty / 2) * period for j in range(42) for s in (-1, 1)]
    w, cut = 2 * np.pi / period, float(np.cos(np.pi * duty))

    def square(t: float) -> float:
        return h * (a < t < b)

    def near(reach: float) -> list[float]:
        return (a + width * np.linspace(-reach, reach, 9)).tolist()

    choices = [
        (f"{h}*heaviside(t - {a})*heaviside({b} - t)", square, [a, b]),
        (f"{h}*(sign(t - {a}) - sign(t - {b}))/2", square, [a, b]),
        (f"{h}*heaviside({width / 2} - abs(t - {a + width / 2}))", square, [a, b]),
        (f"{h}*heaviside((t - {a})*({b} - t))", square, [a, b]),
        (f"{level}*heaviside(t - {a})", lambda t: level * (t > a), [a]),
        (f"{level}*min(t/{a}, 1)", lambda t: level * min(t / a, 1), [a]),
        (f"{level}*sqrt((t - {a})^2)", lambda t: level * abs(t - a), [a]),
        (
            f"{h}*max(0, 1 - abs(t - {a})/{width})",
            lambda t: h * max(0, 1 - abs(t - a) / width),
            [a - width, a, b],
        ),
        (
            f"{h / 2}*exp(-((t - {a})/{width})^2)",
            lambda t: h / 2 * np.exp(-(((t - a) / width) ** 2)),
            near(7),
        ),
        (
            f"{h / 2}*sech((t - {a})/{width})^2",
            lambda t: h / 2 * (1 - np.tanh((t - a) / width) ** 2),
            near(20),
        ),
        (
            f"{level}*(1 + tanh((t - {a})/{width}))/2",
            lambda t: level * (1 + np.tanh((t - a) / width)) / 2,
            near(20),
        ),
        (
            f"{level / duty}*heaviside(cos({w}*t) - {cut})",
            lambda t: level / duty * (np.cos(w * t) > cut),
            edges,
        ),
        (
            f"{level}*abs(sin({w / 2}*t))",
            lambda t: level * abs(np.sin(w / 2 * t)),
            [j * period for j in range(42)],
        ),
    ]
    return Signal(*choices[random.integers(len(choices))])


def bump(random: Random, centre: float, width: float, area: float) -> tuple[str, Line, float]:
    """A barrier in x: its formula, its code, and the wavenumber that resolves it well."""
    u, h = f"((x - {centre})/{width})", area / width
    choices = [
        (f"{h / 2}*exp(-{u}^2)", lambda u: h / 2 * np.exp(-u * u), 10),
        (f"{h / 2}*sech({u})^2", lambda u: h / 2 * (1 - np.tanh(u) ** 2), 14),
        (f"{h / 2}/cosh({u})^2", lambda u: h / 2 * (1 - np.tanh(u) ** 2), 14),
        (
            f"{h / 4}*(tanh({u} + 1) - tanh({u} - 1))",
            lambda u: h / 4 * (np.tanh(u + 1) - np.tanh(u - 1)),
            14,
        ),
        (f"{h / 1.5}/(1 + {u}^2)^2", lambda u: h / 1.5 / (1 + u * u) ** 2, 20),
    ]
    text, shape, top = choices[random.integers(len(choices))]
    return text, lambda x: shape((x - centre) / width), top / width
