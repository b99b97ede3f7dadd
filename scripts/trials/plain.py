"""Truths for the trials. Nothing here comes from distnls.

A problem gives its potential as a plain function, and the times at which that switches.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import fft, linalg, optimize
from scipy.integrate import solve_ivp

Array = np.ndarray
Spans = Sequence[tuple[float, float, float]]  # start, end, and the longest step between them


def periodic_axis(low: float, high: float, n: int) -> tuple[Array, Array]:
    """The points and the wavenumbers."""
    return low + (high - low) * np.arange(n) / n, 2 * np.pi * fft.fftfreq(n, (high - low) / n)


def spans_of(marks: Sequence[float], end: float, step: float, least_steps: int = 8) -> Spans:
    times = sorted({0.0, end, *(t for t in marks if 0 < t < end)})
    return [(a, b, min(step, (b - a) / least_steps)) for a, b in pairwise(times)]


def exponential_rk4(
    phi: Array,
    squares: Array,
    height: Callable[[Array, float], Array],
    epsilon: float,
    spans: Spans,
) -> Array:
    """For one component, in iε φ_t = (ε²k²/2) φ + height(φ, t) φ."""
    return coupled_rk4(phi[None], squares, lambda u, t: height(u[0], t) * u, epsilon, spans)[0]


def coupled_rk4(
    phi: Array,
    squares: Array,
    action: Callable[[Array, float], Array],
    epsilon: float,
    spans: Spans,
    watch: Callable[[int, Array], None] | None = None,
) -> Array:
    """Cox and Matthews's ETDRK4 for iε φ_t = (ε²/2) squares·φ + action(φ, t). It is no splitting.

    The first axis is that of the components. `watch` gets each step's number and spectrum.
    Its weights are means over a circle, after Kassam and Trefethen.
    """
    space = range(1, phi.ndim)
    u = fft.fftn(phi, axes=space)
    for start, end, longest in spans:
        count = int(np.ceil((end - start) / longest))
        h, inside = (end - start) / count, 1e-9 * (end - start)

        def rate(u: Array, t: float, limits: Any = (start + inside, end - inside)) -> Array:
            values = action(fft.ifftn(u, axes=space), min(max(t, limits[0]), limits[1]))
            return fft.fftn(values, axes=space) * (-1j / epsilon)

        linear = -0.5j * epsilon * squares * h
        z = linear[..., None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
        half, whole, e = np.exp(linear / 2), np.exp(linear), np.exp(z)
        q = h * np.mean((np.exp(z / 2) - 1) / z, axis=-1)
        f1 = h * np.mean((-4 - z + e * (4 - 3 * z + z * z)) / z**3, axis=-1)
        f2 = h * np.mean((2 + z + e * (z - 2)) / z**3, axis=-1)
        f3 = h * np.mean((-4 - 3 * z - z * z + e * (4 - z)) / z**3, axis=-1)
        for taken, t in enumerate(start + h * np.arange(count), start=1):
            first = rate(u, t)
            a = half * u + q * first
            second = rate(a, t + h / 2)
            third = rate(half * u + q * second, t + h / 2)
            fourth = rate(half * a + q * (2 * third - first), t + h)
            u = whole * u + f1 * first + 2 * f2 * (second + third) + f3 * fourth
            if watch:
                watch(taken, u)
    return fft.ifftn(u, axes=space)


def magnetic_action(
    phi: Array, field: Sequence[Array], k: Sequence[Array], epsilon: float
) -> Array:
    """What A adds to the kinetic term, (−A·p − p·A + A²)/2, with p by plain Fourier series."""

    def momentum(u: Array, axis: int) -> Array:
        return epsilon * fft.ifft(k[axis] * fft.fft(u, axis=1 + axis), axis=1 + axis)

    return (
        sum(
            a * a * phi - a * momentum(phi, axis) - momentum(a * phi, axis)
            for axis, a in enumerate(field)
        )
        / 2
    )


def series_at(values: Array, axes: Sequence[Array], points: Sequence[Array]) -> Array:
    """The Fourier series of periodic values, summed term by term on another tensor grid."""
    for old, new in zip(axes, points, strict=True):
        k = 2 * np.pi * fft.fftfreq(len(old), (old[-1] - old[0]) / (len(old) - 1))
        modes = np.moveaxis(fft.fft(values, axis=0), 0, -1) / len(old)
        parts = np.array_split(new - old[0], 1 + len(new) * len(old) // 2**22)
        values = np.concatenate([modes @ np.exp(1j * np.outer(k, x)) for x in parts], axis=-1)
    return values


def gaussian(
    stiffness: Callable[[float], float],
    force: Callable[[float], float],
    start: tuple[complex, complex, complex],
    epsilon: float,
    spans: Spans,
) -> Callable[[Array], Array]:
    """exp(i (a x²/2 + b x + c)/ε) stays so in V = stiffness·x²/2 − force·x. From (a, b, c)."""
    state = np.array(start, dtype=complex)
    for first, last, longest in spans:

        def rates(s: float, y: Array, first: float = first, length: float = last - first) -> Array:
            t, (a, b, _) = first + length * min(max(s, 1e-9), 1 - 1e-9), y
            slopes = [-a * a - stiffness(t), force(t) - a * b, 0.5j * epsilon * a - b * b / 2]
            return length * np.array(slopes)

        most = longest / (last - first)
        state = solve_ivp(rates, (0, 1), state, "DOP853", rtol=1e-12, atol=1e-13, max_step=most)
        state = state.y[:, -1]
    a, b, c = state
    return lambda x: np.exp(1j * (a * x * x / 2 + b * x + c) / epsilon)


def soliton(start: Array, squares: Array, p: float, eigenvalue: float) -> Array:
    """Petviashvili's iteration for −½Δr + λr = r^(2p+1)."""
    r, symbol = start, squares / 2 + eigenvalue
    for _ in range(3000):
        u, power = fft.fftn(r), fft.fftn(np.abs(r) ** (2 * p) * r)
        factor = np.vdot(u, symbol * u).real / np.vdot(u, power).real
        r, before = fft.ifftn(factor ** (1 + 0.5 / p) * power / symbol).real, r
        if np.abs(r - before).max() < 1e-12 * r.max():
            break
    return r


def dense_levels(heights: Array, k: Array) -> Array:
    """The two lowest eigenvalues of −½∂² + V on a periodic line, by a dense matrix."""
    matrix = linalg.circulant(fft.ifft(k * k / 2).real) + np.diag(heights)
    return linalg.eigh(matrix, eigvals_only=True, subset_by_index=(0, 1))


def descended_energy(start: Array, heights: Array, squares: Array, cell: float, g: float) -> float:
    """The cubic energy at unit mass and ε = 1 to which L-BFGS descends from `start`."""
    damping = (1 + squares / (2 + np.ptp(heights) / 10)) ** -0.5

    def filtered(u: Array, symbol: Array) -> Array:
        return fft.ifftn(symbol * fft.fftn(u)).real

    def energy_and_gradient(flat: Array) -> tuple[float, Array]:
        u = filtered(flat.reshape(start.shape), damping)
        norm = np.sqrt(cell * np.sum(u * u))
        u = u / norm
        linear = filtered(u, squares / 2) + heights * u
        gradient = linear + g * u**3
        gradient = 2 * cell / norm * (gradient - cell * np.sum(gradient * u) * u)
        return cell * np.sum(u * linear + g * u**4 / 2), filtered(gradient, damping).ravel()

    flat = filtered(start, 1 / damping).ravel()
    options = {"maxiter": 6000, "maxfun": 12000, "ftol": 1e-16, "gtol": 1e-12, "maxcor": 20}
    found = optimize.minimize(
        energy_and_gradient,
        flat / np.linalg.norm(flat),
        jac=True,
        method="L-BFGS-B",
        options=options,
    )
    return float(found.fun)
