"""The state of least energy in a potential at a given mass.

Conjugate gradients on the sphere, preconditioned by the kinetic and the potential term in turn.
The state is real.
"""

import math
from dataclasses import dataclass

import numpy as np

from distnls._arrays import Complex, Real, open_mesh
from distnls._errors import InputError, NumericalError
from distnls._model.case import Equation
from distnls._model.potential import Potential
from distnls._parallel.sweeps import Fourier
from distnls._solvers.radial import unit_profile

_RESIDUAL = 1e-13  # relative to the operator's norm
_MOST_ITERATIONS = 5000


@dataclass(frozen=True)
class Minimiser:
    """This rank's block of the state; `history` has a row for each iteration."""

    field: Complex
    figures: dict[str, float]
    history: dict[str, Real]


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


class _Functional:
    """E(u) = ε^−N ∫ (ε²/2)|∇u|² + V u² + g|u|^(2p+2)/(p+1), and its derivatives."""

    def __init__(self, fourier: Fourier, equation: Equation, potential: Potential) -> None:
        self.fourier, self.grid = fourier, fourier.grid
        self.epsilon, self.p, self.g = equation.epsilon, equation.p, equation.g
        with self.grid.team.agreed():
            empty = 0 in self.grid.shape
            values = np.zeros(0) if empty else potential(open_mesh(self.grid.axes), 0.0)
        self.lowest = -float(self.grid.team.max(-values.min(initial=np.inf)))
        self.potential = values - self.lowest
        self._work = self.grid.new_field()

    def products(self, *pairs: tuple[Real, Real]) -> list[float]:
        weight = self.grid.mesh.cell / self.epsilon**self.grid.dim
        return [float(x) * weight for x in self.grid.team.sum([np.sum(a * b) for a, b in pairs])]

    def kinetic(self, u: Real, shift: float | None = None) -> Real:
        """−(ε²/2)Δu, or with `shift`, the inverse of shift − (ε²/2)Δ applied to u."""
        self._work[...] = u
        half = self.epsilon**2 / 2
        self.fourier.filter(
            self._work, lambda k2: half * k2 if shift is None else 1 / (shift + half * k2)
        )
        return self._work.real.copy()

    def self_potential(self, u: Real) -> Real:
        return np.asarray(self.g * np.abs(u) ** (2 * self.p))

    def first_guess(self, mass: float) -> Real:
        """A bump at the deepest point. It has no symmetry that could hold it on a saddle."""
        mesh, points = self.grid.mesh, open_mesh(self.grid.axes)
        spread = float(self.grid.team.max(self.potential.max(initial=0)))
        deepest = np.argwhere(self.potential <= 1e-12 * spread)
        places = np.transpose([x[i] for x, i in zip(self.grid.axes, deepest.T, strict=True)])
        offsets = np.round(np.sum((places - np.mean(mesh.box, axis=1)) ** 2, axis=1), 12)
        own = [(offsets.min(), *places[offsets.argmin()])] if len(places) else []
        _, *centre = min(entry for entries in self.grid.team.collect(own) for entry in entries)
        scaled = zip(points, centre, mesh.lengths / 16, strict=True)
        u = np.exp(-sum(((x - c) / width) ** 2 for x, c, width in scaled) / 2)
        u = u / (1 + self.potential / (0.01 * spread or 1))
        return np.asarray(u * math.sqrt(mass / self.products((u, u))[0]))


def minimise(fourier: Fourier, equation: Equation, potential: Potential, mass: float) -> Minimiser:
    """`equation` gives ε, p and g."""
    energy = _Functional(fourier, equation, potential)
    top = equation.epsilon**2 * float(np.sum(fourier.grid.mesh.top_wavenumbers**2)) / 2
    u = energy.first_guess(mass)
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
        total = kinetic + trap + interaction / (equation.p + 1) + energy.lowest * mass
        rows.append((total, mu + energy.lowest, residual / scale))
        if residual < _RESIDUAL * (scale + 0.03 * top):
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
    figures["peak"] = float(fourier.grid.team.max(field.real.max(initial=0)))
    return Minimiser(field, figures, history)


def _line_search(
    energy: _Functional, u: Real, moving: Real, direction: Real, mass: float, mu: float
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
