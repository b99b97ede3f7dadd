"""The state of least energy in a potential at a given mass.

Conjugate gradients on the sphere, preconditioned by the kinetic and the potential term in turn.
The state is real.
"""

import math
from dataclasses import dataclass

import numpy as np

from distnls._arrays import Complex, Real
from distnls._errors import InputError, NumericalError
from distnls._solvers.functional import Functional
from distnls._solvers.radial import unit_profile

_RESIDUAL = 1e-13  # relative to the operator's norm
_MOST_ITERATIONS = 5000


@dataclass(frozen=True)
class Minimiser:
    """This rank's block of the state; `history` has a row for each iteration."""

    field: Complex
    figures: dict[str, float]
    history: dict[str, Real]
    scale: float  # the kinetic and the nonlinear energy's sizes, per unit mass
    settled: bool

    @property
    def energy(self) -> float:
        return self.figures["energy"]


def require_bounded_energy(dim: int, p: float, g: float, mass: float) -> None:
    """Refuse the focusing problems in which concentrating lowers the energy without end."""
    if g >= 0 or dim * p < 2 - 1e-12:
        return
    refusal = "initial.ground_state: there is no minimiser, because the energy is unbounded below"
    if dim * p > 2 + 1e-12:
        raise InputError(f"{refusal} for g < 0 and p > 2/N. Lower p, or make g ≥ 0.")
    critical = unit_profile(dim, p).mass / abs(g) ** (1 / p)
    if mass >= critical:
        raise InputError(f"{refusal} from the critical mass {critical:.8g} on. Lower mass or |g|.")


def minimise(
    energy: Functional,
    mass: float,
    start: Real,
    wanted_residual: float = _RESIDUAL,
    patience: int | None = None,
) -> Minimiser:
    """The local minimum that `start` leads to. Past `patience` iterations it ends unsettled."""
    fourier = energy.fourier
    top = energy.epsilon**2 * float(np.sum(fourier.grid.mesh.top_wavenumbers**2)) / 2
    u = energy.normalised(start, mass)
    moving = energy.kinetic(u)
    direction, last_gradient, last_size = np.zeros_like(u), np.zeros_like(u), math.inf
    rows = []
    for _ in range(_MOST_ITERATIONS):
        own = energy.self_potential(u)
        kinetic, trap, interaction = energy.products(
            (u, moving), (u, energy.potential * u), (u, own * u)
        )
        mu = (kinetic + trap + interaction) / mass
        gradient = moving + (energy.potential + own - mu) * u
        scale = (kinetic + trap + abs(interaction)) / mass + 1e-6 * top
        residual = math.sqrt(energy.products((gradient, gradient))[0] / mass)
        total = kinetic + trap + interaction / (energy.p + 1) + energy.lowest * mass
        rows.append((total, mu + energy.lowest, residual / scale))
        settled = residual < wanted_residual * scale + _RESIDUAL * 0.03 * top
        if settled or len(rows) == patience:
            break
        root = np.sqrt(scale / (scale + energy.potential + np.maximum(own, 0)))
        descent = root * energy.kinetic(root * gradient, shift=scale)
        size, overlap = energy.products((gradient, descent), (last_gradient, descent))
        direction = max(0.0, (size - overlap) / last_size) * direction - descent  # Polak–Ribière
        slope, radial = energy.products((gradient, direction), (u, direction))
        if slope >= 0:
            direction, radial = -descent, -energy.products((u, descent))[0]
        direction = direction - radial / mass * u
        u, moving = _line_search(energy, u, moving, direction, mass, mu)
        last_gradient, last_size = gradient, size
    else:
        raise NumericalError(
            f"the trapped ground state has not settled in {_MOST_ITERATIONS} iterations (residual "
            f"{residual / scale:.1e}). There may be no minimiser, or many of nearly equal energy."
        )
    history = dict(
        zip(("energy", "chemical_potential", "residual"), np.transpose(rows), strict=True)
    )
    field = fourier.grid.new_field()
    field[...] = u * math.copysign(1, float(fourier.grid.team.sum(u.sum())))
    figures = {name: float(column[-1]) for name, column in history.items()}
    figures["mass"] = energy.products((u, u))[0]
    return Minimiser(
        field, figures, history, (kinetic + abs(interaction)) / mass + 1e-6 * top, settled
    )


def _line_search(
    energy: Functional, u: Real, moving: Real, direction: Real, mass: float, mu: float
) -> tuple[Real, Real]:
    """The first minimum on a great circle, by slopes: energies lose half the digits.

    `moving` is the kinetic term of u, and the new point's is returned beside it.
    """
    direction = direction * math.sqrt(mass / energy.products((direction, direction))[0])
    moving_d = energy.kinetic(direction)
    linear_u = moving + (energy.potential - mu) * u
    linear_d = moving_d + (energy.potential - mu) * direction
    low, high, angle = 0.0, math.inf, 0.0
    for attempt in range(20):
        cosine, sine = math.cos(angle), math.sin(angle)
        point, tangent = cosine * u + sine * direction, cosine * direction - sine * u
        own = energy.self_potential(point)
        force = cosine * linear_u + sine * linear_d + own * point
        bending = cosine * linear_d - sine * linear_u + (2 * energy.p + 1) * own * tangent
        slope, stiffness, pull = energy.products(
            (force, tangent), (bending, tangent), (force, point)
        )
        if attempt == 0:
            first_slope = slope
        elif abs(slope) < 0.05 * abs(first_slope) or high - low < 1e-15:
            break
        low, high = (angle, high) if slope < 0 else (low, angle)
        newton = angle - slope / (stiffness - pull) if stiffness > pull else math.inf
        newton = min(newton, angle + 0.25)
        angle = newton if low < newton < high else (low + high) / 2
    norm = math.sqrt(mass / energy.products((point, point))[0])
    return norm * point, norm * cosine * moving + norm * sine * moving_d
