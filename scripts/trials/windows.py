"""Seeded cases of several solitons in windows, judged by a separate solver in the lab frame.

Each has a collision, a near miss or a rebound, and its terms are drawn independently. The field
is judged at every snapshot, and `sup_error` against the largest error over all the solver's steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, signal
from scipy.integrate import solve_ivp
from scipy.spatial.distance import pdist

import distnls
from trials import plain
from trials.draws import Random, between, decades
from trials.plain import Array

SEEDS = range(2430, 2530)
SNAPSHOTS = 4
SUP_ERROR = 0.02  # relative: what the manual promises
TAIL = 22  # widths 1/√(2λ), where a soliton has fallen under every tolerance drawn here
LOOKS = 12  # of the truth at the error, for each width that the solitons move against each other
NEAR = 8  # widths; further apart, only one look in SPARSE is taken
SPARSE = 4


@dataclass(frozen=True)
class Drawn:
    """Positions and velocities are (solitons, N), and the polarisations (solitons, components)."""

    tables: dict[str, Any]
    tags: list[str]
    eigenvalues: Array
    positions: Array
    velocities: Array
    polarisations: Array
    potential: Callable[[Any, float], Any]  # of the coordinates and t
    loss: float
    field: float  # B, in the gauge A = (−y, x) B/2


@dataclass(frozen=True)
class Verdict:
    seed: int
    tags: list[str]
    ratio: float  # the field's error over what the run allows: its tolerance and radiated norm
    sup_ratio: float  # `sup_error` over the true one
    windows: list[int]  # at each snapshot
    warnings: list[str]

    @property
    def passes(self) -> bool:
        return bool(self.warnings) or (self.ratio <= 10 and abs(self.sup_ratio - 1) <= SUP_ERROR)

    def __str__(self) -> str:
        return (
            f"{self.seed} error/tolerance {self.ratio:6.3f} sup/true {self.sup_ratio:.4f} windows "
            f"{self.windows} {' '.join(self.tags)} {' '.join(self.warnings)}"
        )


def draw(seed: int) -> Drawn:
    random = np.random.default_rng(seed)
    dim = 2 if seed % 10 == 0 else 1
    count = 3 if dim == 1 and random.random() < 0.25 else 2
    p = 0.5 if dim == 2 else float(random.choice([1, 1, 1, 1, 0.5, 0.5, 1.5]))
    if p > 1:  # three such merge chaotically, and the separate solver finds no truth
        count = 2
    epsilon = decades(random, 0.004, 0.05)
    eigenvalues = random.uniform(0.35, 0.7, count)
    speed = between(random, 1.5, 2.5) if dim == 2 else decades(random, 0.5, 4)
    # They start further apart than their windows reach, and end so again.
    half = between(random, 1.0, 1.3) * TAIL * epsilon
    end = between(random, 2, 2.6) * half / speed
    positions = np.zeros((count, dim))
    positions[:, 0] = half * np.array([-1, 1, 3.2][:count])
    velocities = np.zeros((count, dim))
    velocities[:, 0] = speed * np.array([1, -1, -between(random, 1, 2.5)][:count])
    velocities += random.uniform(-0.5, 0.5, dim)
    if dim == 2:
        positions[1, 1] = epsilon * between(random, 0, 8)
    kind, text, potential = _potential(random, dim, end)
    tags = [f"{dim}-D", f"{count} solitons", f"p={p:g}", kind]
    equation: dict[str, Any] = {"epsilon": epsilon, "p": p, "potential": text}

    polarisations = np.ones((count, 1))
    if dim == 1 and random.random() < 0.25:
        angles = random.choice([0, np.pi / 2, between(random, 0.2, 1.3)], count, replace=False)
        polarisations = np.round(np.transpose([np.cos(angles), np.sin(angles)]), 15)
        equation["components"] = 2
        tags.append("components")
    loss = between(random, 0.05, 0.3) / end if random.random() < 0.15 else 0.0
    if loss:
        equation["loss"] = loss
        tags.append("loss")
    field = between(random, 0.1, 0.3) / end if dim == 2 and random.random() < 0.5 else 0.0
    if field:
        equation["vector_potential"] = [f"-{field}*y/2", f"{field}*x/2"]
        tags.append("magnetic")
    grid = {"frame": "comoving"}
    if random.random() < 0.3:
        grid["radiation"] = "absorb"
        tags.append("absorb")

    y, k = plain.periodic_axis(-40, 40, 512)
    solitons = []
    for eigenvalue, q, v, shares in zip(
        eigenvalues, positions, velocities, polarisations**2, strict=True
    ):
        r = _profile([y] * dim, [k] * dim, p, eigenvalue)
        masses = (np.sum(r**2) * (y[1] - y[0]) ** dim * shares).tolist()
        table = {"position": q.tolist(), "velocity": v.tolist(), "phase": between(random, 0, 6)}
        solitons.append(table | {"mass": masses if len(masses) > 1 else masses[0]})
    digits = 3 if dim == 2 else random.integers(3, 7 if p == 1 else 5)
    tables = {
        "equation": equation,
        "soliton": solitons,
        "grid": grid,
        "time": {"end": end, "tolerance": 10.0**-digits},
        "output": {"samples": int(random.choice([1, 3, 20])), "snapshots": SNAPSHOTS},
    }
    return Drawn(
        tables, tags, eigenvalues, positions, velocities, polarisations, potential, loss, field
    )


def _potential(random: Random, dim: int, end: float) -> tuple[str, str, Callable[..., Any]]:
    """It bends the orbits by a good part of a radian in the run."""
    a = float(f"{between(random, 0.05, 0.25) / end**2:.4g}")
    b = float(f"{between(random, 2, 6) / end:.4g}")
    aside = f" + {a}*y^2" if dim == 2 else ""
    choices = {
        "flat": ("0*x", lambda x, t: 0 * x),
        "harmonic": (f"{a}*x^2", lambda x, t: a * x**2),
        "cosine": (f"{a}*cos(x + 0.7)", lambda x, t: a * np.cos(x + 0.7)),
        "shaken": (f"{a}*(x - sin({b}*t)/4)^2", lambda x, t: a * (x - np.sin(b * t) / 4) ** 2),
    }
    kind = str(random.choice(list(choices)))
    text, along = choices[kind]
    return kind, text + aside, lambda at, t: along(at[0], t) + (a * at[1] ** 2 if dim == 2 else 0)


def _profile(axes: list[Array], wavenumbers: list[Array], p: float, eigenvalue: float) -> Array:
    """Round 0, in units of ε. The line's is exact, and starts the iteration for the plane."""
    radius = np.sqrt(sum(y**2 for y in np.ix_(*axes)))
    with np.errstate(over="ignore"):
        decay = np.cosh(p * np.sqrt(2 * eigenvalue) * radius) ** (-1 / p)
    line = ((p + 1) * eigenvalue) ** (0.5 / p) * decay
    if len(axes) == 1:
        return line
    return plain.soliton(line, sum(k**2 for k in np.ix_(*wavenumbers)), p, eigenvalue)


class Lab:
    """The case on one periodic grid, which is `room` times as wide as the orbits and the tails."""

    def __init__(self, drawn: Drawn, room: float, band: float) -> None:
        self.drawn = drawn
        self.epsilon = drawn.tables["equation"]["epsilon"]
        self.p = drawn.tables["equation"]["p"]
        self.end = drawn.tables["time"]["end"]
        self.orbits = self._orbits()
        path, speeds = self.orbits(np.linspace(0, self.end, 50))
        reach = room * (np.abs(path).max(axis=(0, 2)) + TAIL * self.epsilon)
        self.top_speed = float(np.abs(speeds).max())
        tops = (2 * np.abs(speeds).max(axis=(0, 2)) + band) / self.epsilon
        counts = [fft.next_fast_len(int(n)) for n in 2 * reach * tops / np.pi]
        lines = [plain.periodic_axis(-r, r, n) for r, n in zip(reach, counts, strict=True)]
        self.axes = [x for x, _ in lines]
        self._finer = 4 if len(lines) == 1 else 2
        self.x = np.ix_(*self.axes)
        self.k = np.ix_(*[k for _, k in lines])
        self.weight = np.prod(2 * reach / counts / self.epsilon)
        scaled = [x / self.epsilon for x in self.axes], [k * self.epsilon for _, k in lines]
        self._spectra = [fft.fftn(_profile(*scaled, self.p, own)) for own in drawn.eigenvalues]

    def _orbits(self) -> Callable[[Any], Array]:
        drawn = self.drawn
        shape = (2, *drawn.positions.shape)

        def rates(t: float, flat: Array) -> Array:
            q, v = flat.reshape(shape)
            nudges = 1e-30j * np.eye(shape[2])[:, :, None]  # the complex step is exact
            force = -np.transpose([drawn.potential(q.T + own, t).imag * 1e30 for own in nudges])
            if drawn.field:
                force += drawn.field * v[:, ::-1] * [1, -1]
            return np.ravel([v, force])

        start = np.ravel([drawn.positions, drawn.velocities])
        found = solve_ivp(rates, (0, self.end), start, "DOP853", None, True, rtol=1e-11, atol=1e-13)
        return lambda t: found.sol(t).reshape(*shape, *np.shape(t))

    def _placed(self, index: int, position: Array) -> Array:
        shift = np.exp(-1j * sum(k * q for k, q in zip(self.k, position, strict=True)))
        return fft.ifftn(self._spectra[index] * shift).real

    def first(self) -> Array:
        drawn = self.drawn
        phi = 0
        for j, (q, v) in enumerate(zip(drawn.positions, drawn.velocities, strict=True)):
            # ∫A·dl from q along a straight line is A(q)·x in this gauge.
            momentum = v + drawn.field / 2 * q[::-1] * [-1, 1][: len(q)]
            phase = sum(x * own for x, own in zip(self.x, momentum, strict=True)) / self.epsilon
            bump = self._placed(j, q) * np.exp(1j * (phase + drawn.tables["soliton"][j]["phase"]))
            phi = phi + np.multiply.outer(drawn.polarisations[j], bump)
        return phi

    def solved(self, steps_to_a_look: int, measures: bool) -> tuple[list[Array], float]:
        """φ at the snapshots, and if it `measures`, the largest error of |φ|."""
        per_width = LOOKS if len(self.axes) == 1 else LOOKS / 2
        looks = int(per_width * 2 * self.top_speed * self.end / self.epsilon / SNAPSHOTS) + 1
        times = np.linspace(0, self.end, SNAPSHOTS * looks + 1)
        step = times[1] / steps_to_a_look
        fields = [self.first()]
        errors = [0.0]

        def watch(count: int, spectrum: Array) -> None:
            look, rest = divmod(count, steps_to_a_look)
            if rest:
                return
            phi = fft.ifftn(spectrum, axes=range(1, spectrum.ndim))
            if look % looks == 0:
                fields.append(phi)
            if measures and (look % SPARSE == 0 or self._are_near(times[look])):
                errors.append(self._error(phi, times[look]))

        squares = sum(k**2 for k in self.k)
        spans = [(0.0, self.end, step * (1 + 1e-9))]
        plain.coupled_rk4(fields[0], squares, self._action, self.epsilon, spans, watch)
        return fields, max(errors)

    def _are_near(self, t: float) -> bool:
        return bool(pdist(self.orbits(t)[0]).min() < NEAR * self.epsilon)

    def _action(self, phi: Array, t: float) -> Array:
        drawn = self.drawn
        rho = np.sum(phi.real**2 + phi.imag**2, axis=0)
        height = drawn.potential(self.x, t) - rho**self.p - 0.5j * self.epsilon * drawn.loss
        action = height * phi
        if drawn.field:
            field = [-drawn.field / 2 * self.x[1], drawn.field / 2 * self.x[0]]
            action += plain.magnetic_action(phi, field, self.k, self.epsilon)
        return action

    def _error(self, phi: Array, t: float) -> float:
        bumps = [self._placed(j, q) for j, q in enumerate(self.orbits(t)[0])]
        square = 0.0
        for psi, shares in zip(phi, self.drawn.polarisations.T, strict=True):
            model = np.tensordot(shares, bumps, 1)
            square += np.sum((np.abs(psi) - model) ** 2)
            for axis, k in enumerate(self.k):
                # On finer points along the axis, as the slope of |φ| dips sharply near a node.
                slopes = [fft.ifftn(1j * k * fft.fftn(u)) for u in (psi, model)]
                fine, ours, theirs = (
                    signal.resample(u, self._finer * k.size, axis=axis) for u in (psi, *slopes)
                )
                rises = (np.exp(-1j * np.angle(fine)) * ours).real - theirs.real
                square += self.epsilon**2 * np.sum(rises**2) / self._finer
        return float(np.sqrt(square * self.weight))

    def gathered(self, snapshot: distnls.Snapshot) -> Array:
        """Its windows, on this grid."""
        whole = np.zeros((self.drawn.polarisations.shape[1], *map(len, self.axes)), dtype=complex)
        for window in snapshot.windows:
            box = window.attributes["box"]
            inside = [(a <= x) & (x < b) for x, (a, b) in zip(self.axes, box, strict=True)]
            points = [x[own] for x, own in zip(self.axes, inside, strict=True)]
            centre = np.mean(box, axis=1)
            turn = self.drawn.field / 2 / self.epsilon * centre[::-1] * [-1, 1][: len(centre)]
            carrier = window.attributes["carrier"] + turn

            def wave(axes: list[Array], carrier: Array = carrier) -> Array:
                return np.exp(1j * sum(k * x for k, x in zip(carrier, np.ix_(*axes), strict=True)))

            envelopes = window.phi.reshape(len(whole), *map(len, window.axes)) / wave(window.axes)
            for own, envelope in zip(whole, envelopes, strict=True):
                own[np.ix_(*inside)] += plain.series_at(envelope, window.axes, points) * wave(
                    points
                )
        return whole


def truth(drawn: Drawn) -> tuple[Lab, list[Array], float]:
    """With steps halved until they no longer matter."""
    is_line = drawn.positions.shape[1] == 1
    # The others shed fast waves, and the steepest narrows much in a collision.
    room, band = {1: (3, 20), 0.5: (5, 20), 1.5: (4, 60)}[drawn.tables["equation"]["p"]]
    lab = Lab(drawn, room, band) if is_line else Lab(drawn, room=1.4, band=5)
    tolerance = drawn.tables["time"]["tolerance"]
    steps = 2 if is_line else 1
    fields, largest = lab.solved(steps, measures=True)
    while is_line:  # the plane is held to 1e-3 alone, which the first steps meet
        steps *= 2
        coarse = fields[-1]
        fields, _ = lab.solved(steps, measures=False)
        if np.linalg.norm(fields[-1] - coarse) < 5 * tolerance * np.linalg.norm(coarse):
            break
    return lab, fields, largest


def trial(seed: int, folder: Path) -> Verdict:
    drawn = draw(seed)
    run = distnls.run(distnls.Case(**drawn.tables), folder / "run")
    lab, fields, largest = truth(drawn)
    snapshots = [run.snapshot(j) for j in range(SNAPSHOTS + 1)]
    errors = [
        np.linalg.norm(lab.gathered(snapshot) - exact) / np.linalg.norm(exact)
        for snapshot, exact in zip(snapshots, fields, strict=True)
    ]
    # What was let go may change φ by its own norm, which is allowed twice over.
    excess = max(errors) - 2 * run.summary.get("radiated_norm", 0)
    return Verdict(
        seed,
        drawn.tags,
        float(max(excess, 0) / run.case.time.tolerance),
        run.summary["sup_error"] / largest,
        [len(snapshot.windows) for snapshot in snapshots],
        run.summary["warnings"],
    )


def summed_up(verdicts: list[Verdict]) -> tuple[str, bool]:
    quiet = [verdict for verdict in verdicts if not verdict.warnings]
    ratios = [verdict.ratio for verdict in quiet if "absorb" not in verdict.tags]
    worst_sup = max(abs(verdict.sup_ratio - 1) for verdict in quiet)
    text = (
        f"{len(verdicts)} cases in windows. {len(verdicts) - len(quiet)} warned. The others' "
        f"error/tolerance: median {np.median(ratios or [0]):.2g}, largest "
        f"{max(verdict.ratio for verdict in quiet):.2g}. sup_error was off by "
        f"{worst_sup:.1%} at most."
    )
    return text, all(verdict.passes for verdict in verdicts)
