"""Seeded problems with a known truth: each family draws its sizes over several decades."""

from collections.abc import Callable, Sequence

import numpy as np

from trials import field_families, nonlocal_families, plain, term_families
from trials.draws import Line, Random, Signal, between, bump, decades, signal
from trials.plain import Array
from trials.problems import Problem, Truth, extruded, on_a_line, product, settings, wave_tables


def pulsed_trap(random: Random, dim: int) -> Problem:
    """A Gaussian in a trap whose stiffness is pulsed or switched, and that is kicked."""
    end, offset = decades(random, 0.5, 10 if dim == 1 else 3), between(random, -1, 1)
    squeeze = signal(random, end, between(random, 0.05, 0.6))
    kick = signal(random, end, between(random, -1.5, 1.5))
    potential = f"x^2/2*(1 + {squeeze.text}) - x*({kick.text})"
    tables = wave_tables(potential, f"exp(-(x - {offset})^2/2)", 22) | settings(random, dim, end)
    spans = plain.spans_of(squeeze.marks + kick.marks, end, 0.1)
    start = (1j, -1j * offset, 0.5j * offset**2)
    return extruded(
        random,
        dim,
        tables,
        lambda: plain.gaussian(lambda t: 1 + squeeze.value(t), kick.value, start, 1, spans),
    )


def kicked_soliton(random: Random, dim: int) -> Problem:
    """A uniform force carries a soliton unchanged, in either frame."""
    epsilon = decades(random, 0.003, 0.3)
    end = decades(random, 5 * epsilon, min(3, 100 * epsilon))
    frame = random.choice(["auto", "lab", "comoving"])
    kick = signal(random, end, between(random, -1, 1))
    q = between(random, -1, 1) * random.integers(2)
    v = between(random, -0.5, 0.5) * random.integers(2)
    tables = {
        "equation": {"epsilon": epsilon, "p": 1, "potential": f"-x*({kick.text})"},
        "soliton": [{"mass": 2, "position": [q], "velocity": [v]}],
        "grid": {"frame": str(frame)},
    } | settings(random, dim, end)

    def truth() -> Truth:
        # The plane wave exp(i (b x + c)/ε) has the soliton's phase; b is its velocity.
        state = np.array([q, v, 0.0])
        for first, last, _ in plain.spans_of(kick.marks, end, end):

            def rates(
                s: float, y: Array, first: float = first, length: float = last - first
            ) -> Array:
                force = kick.value(first + length * min(max(s, 1e-9), 1 - 1e-9))
                return length * np.array([y[1], force, -(y[1] ** 2) / 2])

            state = plain.solve_ivp(
                rates, (0, 1), state, "DOP853", rtol=1e-13, atol=1e-14, max_step=0.1
            ).y[:, -1]
        place, b, c = state
        return product(
            [
                lambda x: (
                    np.exp(1j * (b * x + c + end / 2) / epsilon) / np.cosh((x - place) / epsilon)
                )
            ]
        )

    return Problem(tables, truth)


def needle(random: Random, dim: int) -> Problem:
    """Data with a needle on them, in free flight."""
    half = decades(random, 10, 100 if dim == 1 else 20)
    wide, narrow = half / 9, half * decades(random, (1e-5, 2e-3, 1.5e-2)[dim - 1], 0.05)
    height, centre = decades(random, 1e-3, 10), np.round(random.uniform(-0.5, 0.5, dim) * half, 3)
    end, names = narrow**2 * decades(random, 0.1, 2), "xyz"[:dim]
    broad = " + ".join(f"{x}^2" for x in names)
    sharp = " + ".join(f"({x} - {c})^2" for x, c in zip(names, centre, strict=True))
    formula = f"exp(-({broad})/{2 * wide**2}) + {height}*exp(-({sharp})/{2 * narrow**2})"
    tables = wave_tables("0", formula, half) | {"grid": {"box": [[-half, half]] * dim}}
    tables |= settings(random, dim, end, tightest=8 if dim < 3 else 3)
    tables["output"]["samples"] = 1

    def spread(width: float, c: float) -> Line:
        square = width**2 + 1j * end
        return lambda x: width / np.sqrt(square) * np.exp(-((x - c) ** 2) / (2 * square))

    parts = product([spread(wide, 0)] * dim), product([spread(narrow, c) for c in centre])
    return Problem(tables, lambda: lambda axes: parts[0](axes) + height * parts[1](axes))


def barrier(random: Random, dim: int) -> Problem:
    """A packet meets a narrow barrier or a dimple."""
    speed, centre = between(random, 2, 5), between(random, -1, 1)
    width = decades(random, (0.02, 0.08, 0.2)[dim - 1], 1)
    area = decades(random, 0.003, 3) * random.choice([-1, 1])
    text, shape, top = bump(random, centre, width, area)
    g, end = between(random, -1, 1) * (dim == 1) * random.integers(2), round(7 / speed, 3)
    tables = wave_tables(text, f"exp(-(x + 5)^2/2 + {speed}*i*x)", 28, g)
    tables |= settings(random, dim, end, tightest=7 if width > 0.15 else 5)

    def data(x: Array) -> Array:
        return np.exp(-((x + 5) ** 2) / 2 + 1j * speed * x)

    return extruded(
        random,
        dim,
        tables,
        lambda: on_a_line(data, lambda x, _: shape(x), g, 28, top + 20, [], tables),
    )


def lattice(random: Random, dim: int) -> Problem:
    """A packet in a lattice that is steady, switched or pulsed, often at a round period."""
    period = random.choice([0.25, 0.5, 1, 2]) if random.integers(2) else decades(random, 0.1, 3)
    period = max(period, (0, 0.5, 1)[dim - 1])
    k, end = 2 * np.pi / period, period**2 * decades(random, 0.02, 0.2)
    clock = signal(random, end, between(random, 0.2, 2))
    if random.integers(3) == 0:
        depth = decades(random, 0.01, 2) / end
        clock = Signal(f"{depth}", lambda _: depth, [])
    g, wide = between(random, -1, 1) * (dim == 1) * random.integers(2), between(random, 1, 2.5)
    half = float(random.choice([16, 20, 24, 32])) + 8 * np.ceil(period - 1)
    tables = wave_tables(f"cos({k / 2}*x)^2*({clock.text})", f"exp(-x^2/{2 * wide**2})", half, g)
    tables |= settings(random, dim, end)

    def line() -> Line:
        def height(x: Array, t: float) -> Array:
            return np.cos(k / 2 * x) ** 2 * clock.value(t)

        return on_a_line(
            lambda x: np.exp(-x * x / (2 * wide**2)),
            height,
            g,
            half,
            10 * k + 20,
            clock.marks,
            tables,
        )

    return extruded(random, dim, tables, line)


def stirrer(random: Random, dim: int) -> Problem:
    """A narrow beam is swept through a packet, at any speed."""
    speed, width = decades(random, 3, 30), decades(random, (0.05, 0.15, 0.3)[dim - 1], 0.5)
    height, end = between(random, -2, 2) / width * 0.3, round(14 / speed, 4)
    g = between(random, 0, 2) * (dim == 1)
    potential = f"x^2/2 + {height}*exp(-((x + 7 - {speed}*t)/{width})^2)"
    half = float(np.ceil(12 + min(2 * speed, 8 / width) * min(end, 1)))
    tables = wave_tables(potential, "exp(-x^2/2)", half, g) | settings(random, dim, end, tightest=6)

    def height_at(x: Array, t: float) -> Array:
        return x * x / 2 + height * np.exp(-(((x + 7 - speed * t) / width) ** 2))

    def line() -> Line:
        return on_a_line(
            lambda x: np.exp(-x * x / 2), height_at, g, half, 10 / width + 15, [], tables
        )

    return extruded(random, dim, tables, line)


def soliton_and_barrier(random: Random, dim: int) -> Problem:
    """A soliton's orbit crosses a narrow barrier, or stops short of one that its tail meets."""
    speed, width = between(random, 1, 3), decades(random, 0.03, 1)
    text, shape, top = bump(random, between(random, -1, 1), width, decades(random, 0.003, 1))
    end, frame = round(between(random, 3, 9) / speed, 3), random.choice(["auto", "lab", "comoving"])
    tables = {
        "equation": {"epsilon": 1, "p": 1, "potential": text},
        "soliton": [{"mass": 2, "position": [-7], "velocity": [speed]}],
        "grid": {"frame": str(frame)},
    } | settings(random, dim, end, tightest=6 if width > 0.15 else 4)

    def data(x: Array) -> Array:
        return np.exp(1j * speed * x) / np.cosh(x + 7)

    return Problem(
        tables,
        lambda: product([on_a_line(data, lambda x, _: shape(x), -1, 90, top + 18, [], tables)]),
    )


def background(random: Random, dim: int) -> Problem:
    """A dent or a ripple on a constant background."""
    half, g, end = between(random, 8, 30), between(random, -0.5, 2), decades(random, 0.2, 3)
    depth, width = between(random, -0.8, 0.8), decades(random, 0.15, 1.5)
    level, k = decades(random, 0.01, 1), np.pi / half * random.integers(1, 40)
    ripple = decades(random, 1e-3, 0.3) * random.integers(2)
    formula = f"{level}*(1 + {ripple}*cos({k}*x)) + {depth}*exp(-(x/{width})^2)"
    tables = wave_tables("0", formula, half, g) | settings(random, dim, end, tightest=7)

    def data(x: Array) -> Array:
        return level * (1 + ripple * np.cos(k * x)) + depth * np.exp(-((x / width) ** 2))

    top = 12 / width + 7 * k + 20
    return Problem(
        tables, lambda: product([on_a_line(data, lambda x, _: 0 * x, g, half, top, [], tables)])
    )


def step_in_space(random: Random, dim: int) -> Problem:
    """A packet beside a wall or a kink that it never reaches, or reaches weakly."""
    place, height = between(random, 3, 12), decades(random, 1e-3, 100)
    text = random.choice([f"{height}*heaviside(x - {place})", f"{height}*max(0, x - {place})"])
    jumps, end = "heaviside" in text, decades(random, 0.2, 1)
    tables = wave_tables(f"x^2/2 + {text}", "exp(-(x - 1)^2/2)", 14) | settings(random, dim, end, 6)
    x, _ = plain.periodic_axis(-14, 14, 2**13)
    cell = x[1] - x[0]

    def height_at(x: Array, _t: float) -> Array:
        wall = np.clip((x - place) / cell + 0.5, 0, 1) if jumps else np.maximum(x - place, 0)
        return x * x / 2 + height * wall  # the jump as its mean over each cell

    def line() -> Line:
        return on_a_line(
            lambda x: np.exp(-((x - 1) ** 2) / 2), height_at, 0, 14, np.pi / cell + 0.01, [], tables
        )

    return extruded(random, dim, tables, line, smooth=False)


def trapped_soliton(random: Random, dim: int) -> Problem:
    """The paper's setting on a line: a soliton of any power in a smooth trap."""
    epsilon, p, a = decades(random, 0.01, 0.08), between(random, 0.1, 1.6), between(random, 0.5, 2)
    text, trap = [
        (f"{a}*x^2", lambda x: a * x * x),
        (f"{a}*x^4 + x^2/2", lambda x: a * x**4 + x * x / 2),
        (f"{a}*(1 - cos(2*x))/2", lambda x: a * (1 - np.cos(2 * x)) / 2),
        (f"-{a}*exp(-x^2)", lambda x: -a * np.exp(-x * x)),
        (f"{a}*sqrt(1 + x^2)", lambda x: a * np.sqrt(1 + x * x)),
    ][random.integers(5)]
    eigenvalue, (q, v) = between(random, 0.25, 0.9), np.round(random.uniform(-0.6, 0.6, 2), 3)
    end = between(random, 0.3, 1) * 20 * epsilon
    x, k = plain.periodic_axis(-0.8 - 70 * epsilon, 0.8 + 70 * epsilon, 3072)
    decay = p * np.sqrt(2 * eigenvalue) * np.abs(x - q) / epsilon
    shape = ((p + 1) * eigenvalue) ** (0.5 / p) * (
        2 * np.exp(-decay) / (1 + np.exp(-2 * decay))
    ) ** (1 / p)
    tables = {
        "equation": {"epsilon": epsilon, "p": p, "potential": text},
        "soliton": [
            {"mass": np.sum(shape**2) * (x[1] - x[0]) / epsilon, "position": [q], "velocity": [v]}
        ],
    } | settings(random, dim, end, tightest=7)

    def truth() -> Truth:
        heights = np.minimum(trap(x) - trap(q), 60)  # far beyond the field, walls only cost steps
        step = epsilon * min(0.01, 1 / np.abs(heights).max())
        phi = plain.exponential_rk4(
            shape * np.exp(1j * v * x / epsilon),
            k * k,
            lambda phi, _: heights - np.abs(phi) ** (2 * p),
            epsilon,
            [(0, end, step)],
        ) * np.exp(-1j * trap(q) * end / epsilon)
        return product([lambda points: plain.series_at(phi, [x], [points])])

    return Problem(tables, truth)


def plane_soliton(random: Random, dim: int) -> Problem:
    """The paper's setting in 2-D, in a trap that is no sum over the axes."""
    epsilon, p, a = decades(random, 0.03, 0.1), between(random, 0.1, 0.6), between(random, 0.5, 2)
    q, v = np.round(random.uniform(-0.4, 0.4, (2, 2)), 3)
    line, k = plain.periodic_axis(-32 * epsilon, 32 * epsilon, 192)
    (x, y), squares = np.ix_(q[0] + line, q[1] + line), np.add.outer(k * k, k * k)
    bump = np.exp(-np.add.outer(line**2, line**2) / (4 * epsilon**2))
    shape = plain.soliton(bump, epsilon**2 * squares, p, between(random, 0.4, 0.9))
    mass, end = np.sum(shape**2) / 9, between(random, 2, 6) * epsilon
    tables = {
        "equation": {"epsilon": epsilon, "p": p, "potential": f"{a}*sqrt(1 + x^2 + (y - x)^2)"},
        "soliton": [{"mass": mass, "position": q, "velocity": v}],
    } | settings(random, dim, end, tightest=5)

    def truth() -> Truth:
        heights = a * (np.sqrt(1 + x * x + (y - x) ** 2) - 1)
        phi = plain.exponential_rk4(
            shape * np.exp(1j * (v[0] * x + v[1] * y - a * end) / epsilon),
            squares,
            lambda phi, _: heights - np.abs(phi) ** (2 * p),
            epsilon,
            [(0, end, 0.02 * epsilon)],
        )
        return lambda axes: plain.series_at(phi, [x.ravel(), y.ravel()], axes)

    return Problem(tables, truth)


def oblique(random: Random, dim: int) -> Problem:
    """In 2-D, a cubic packet on a narrow spot, a ring, a slanted ridge or an egg crate."""
    width, height = decades(random, 0.2, 0.8), between(random, -4, 4)
    a, b = np.round(random.uniform(-1.5, 1.5, 2), 3)
    text, landscape = [
        (
            f"exp(-((x - {a})^2 + (y - {b})^2)/{width**2})",
            lambda x, y: np.exp(-((x - a) ** 2 + (y - b) ** 2) / width**2),
        ),
        (
            f"exp(-((x^2 + y^2 - 2)/{6 * width})^2)",
            lambda x, y: np.exp(-(((x * x + y * y - 2) / (6 * width)) ** 2)),
        ),
        (
            f"exp(-((0.6*x + 0.8*y - {a})/{width})^2)",
            lambda x, y: np.exp(-(((0.6 * x + 0.8 * y - a) / width) ** 2)),
        ),
        (
            f"cos(x/{width})*cos(y/{width} + {b})",
            lambda x, y: np.cos(x / width) * np.cos(y / width + b),
        ),
    ][random.integers(4)]
    g, end = between(random, -1, 2), between(random, 0.05, 0.15)
    tables = wave_tables(f"{height}*{text}", "exp(-(x^2 + y^2)/2 + i*x)", 9, g)
    tables |= {"grid": {"box": [[-9, 9]] * 2}} | settings(random, 2, end, tightest=6)

    def truth() -> Truth:
        line, k = plain.periodic_axis(-9, 9, plain.fft.next_fast_len(int(60 / width + 70)))
        x, y = np.ix_(line, line)
        heights = height * landscape(x, y)
        phi = plain.exponential_rk4(
            np.exp(-(x * x + y * y) / 2 + 1j * x),
            np.add.outer(k * k, k * k),
            lambda phi, _: heights + g * np.abs(phi) ** 2,
            1,
            [(0, end, 1.5e-3)],
        )
        return lambda axes: plain.series_at(phi, [line, line], axes)

    return Problem(tables, truth)


# Each family, its share of the seeds, and its shares of 1, 2 and 3 dimensions.
def long_soliton(random: Random, dim: int) -> Problem:
    """At small ε, for thousands of radians of its phase, under a uniform force that oscillates."""
    epsilon, p = decades(random, 1e-4, 2e-3), between(random, 0.1, 1 / dim**1.5)
    eigenvalue, force, w = decades(random, 0.2, 1), between(random, -1, 1), between(random, 1, 3)
    end = decades(random, 300, 4000) * epsilon / eigenvalue
    half = 1.1 * (24 + 0.7 / p) / np.sqrt(2 * eigenvalue)
    y, k = plain.periodic_axis(-half, half, 448)
    squares = [sum(c * c for c in np.ix_(*[line] * dim)) for line in (y, k)]
    r = plain.soliton(np.exp(-eigenvalue * squares[0]), squares[1], p, eigenvalue)
    tables = {
        "equation": {"epsilon": epsilon, "p": p, "potential": f"-{force}*x*cos({w}*t)"},
        "soliton": {"mass": float(np.sum(r * r) * (2 * half / 448) ** dim), "position": [0] * dim},
        "grid": {"frame": "comoving"},
    } | settings(random, dim, end, 6)
    speed, q = force * np.sin(w * end) / w, force * (1 - np.cos(w * end)) / w**2
    action = speed * q - (force / w) ** 2 * (end / 4 - np.sin(2 * w * end) / (8 * w))

    def truth(axes: Sequence[Array]) -> Array:
        scaled = [(x - c) / epsilon for x, c in zip(axes, (q, 0), strict=False)]
        wave = np.exp(1j * (speed * np.ix_(*scaled)[0] + (action + eigenvalue * end) / epsilon))
        inside = product([lambda s: np.abs(s) < half] * dim)(scaled)
        return plain.series_at(r, [y] * dim, scaled) * wave * inside

    return Problem(tables, lambda: truth)


FAMILIES: list[tuple[Callable[[Random, int], Problem], int, tuple[float, ...]]] = [
    (pulsed_trap, 4, (0.7, 0.22, 0.08)),
    (kicked_soliton, 2, (1,)),
    (needle, 2, (0.6, 0.3, 0.1)),
    (barrier, 2, (0.82, 0.14, 0.04)),
    (lattice, 3, (0.72, 0.2, 0.08)),
    (stirrer, 1, (0.9, 0.1)),
    (soliton_and_barrier, 1, (1,)),
    (background, 1, (1,)),
    (step_in_space, 1, (1,)),
    (trapped_soliton, 1, (1,)),
    (plane_soliton, 1, (0, 1)),
    (oblique, 1, (0, 1)),
]


# Each group of families, by its first seed.
GROUPS = {
    0: FAMILIES,
    1000: term_families.FAMILIES,
    1200: [(long_soliton, 1, (0.3, 0.7))],
    1230: field_families.FAMILIES,
    1330: nonlocal_families.FAMILIES,
}
SEEDS = 1430


def problem_of(seed: int) -> tuple[str, Problem]:
    families = GROUPS[max(first for first in GROUPS if first <= seed)]
    turns = [(family, dims) for family, share, dims in families for _ in range(share)]
    (family, dims), random = turns[seed % len(turns)], np.random.default_rng(seed)
    return family.__name__, family(random, 1 + int(random.choice(len(dims), p=dims)))
