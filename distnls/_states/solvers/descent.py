"""The state of least energy in a potential at given masses.

Conjugate gradients on a product of spheres, one for each group of components that keeps its mass.
They are preconditioned by the kinetic and the potential term in turn. A faint component, which the
energy does not feel, gets descents of its own.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import Complex, Flags, Real, as_shown, densities, quotient
from distnls._errors import InputError, NumericalError
from distnls._physics.interfaces.term import Values
from distnls._states.energy.faint_components import MOST_TURNS, residuals_of, without_noise
from distnls._states.energy.functional import Functional
from distnls._states.journal.entries import Iterate
from distnls._states.journal.tasks import Task

_LEAST_SHARE = 1e-3  # of the mass: what a fainter part gains does not show in the energy
_OF_THE_GRIDS_ERROR = 0.1  # a smaller gain on a plateau is left to a finer grid
_RESIDUAL = 1e-13  # of the state's own energies: a few digits above round-off
_TOP_SHARE = 0.03  # of the shortest wave's energy, which adds to those: its round-off is the floor
_MOST_ITERATIONS = 5000  # a usual descent takes tens or hundreds
_PLATEAU = 150  # iterations that do not halve the residual: the descent has then stalled
_CREEPING_RESIDUAL = 1e-8  # a pattern that stalls below this is only drifting
_CREEPING_GAIN = 1e-12  # of the state's own energies: less on a plateau is near their round-off
_LARGE_COMPONENT = 0.3  # of the largest sum in its group: such a one may set the group's phase
_CANCELLED_SUM = 1e-3  # of Σ|u|: a smaller Σu, as of an odd state, sets no phase
_MOST_ANGLES = 20  # tried in one line search
_FLAT_SLOPE = 0.05  # of the first slope: conjugate directions need a line's minimum about so well
_ANGLE_ROUND_OFF = 1e-15  # radians
_LONGEST_TURN = 0.25  # radians in one try, so that the first minimum is not leapt over


@dataclass(frozen=True)
class Minimiser:
    """This rank's block of the state; `history` has a row for each iteration."""

    field: Complex
    figures: dict[str, Any]
    history: dict[str, Real]
    scale: float  # the kinetic and the nonlinear energy's sizes, per unit mass
    settled: bool

    @property
    def energy(self) -> float:
        return float(self.figures["energy"])


def minimise(
    energy: Functional,
    start: Values,
    wanted_residual: float = _RESIDUAL,
    patience: int | None = None,
) -> Minimiser:
    """The local minimum that `start` leads to. Past `patience` iterations it ends unsettled."""
    u = energy.normalised(start)
    energy.centre_on(u)
    if len(u) == 1:
        return concluded(energy, *_descent(energy, u, np.ones(1, bool), wanted_residual, patience))
    free = residuals_of(energy, u).first_to_move()
    rows = []
    for _ in range(MOST_TURNS):
        u, more_rows, scale, settled = _descent(energy, u, free, wanted_residual, patience)
        rows += more_rows
        own = residuals_of(energy, u)
        free = own.lagging(max(wanted_residual, rows[-1][2]))
        if not (settled and free.any()):
            break
    else:
        raise _unsettled(f"{MOST_TURNS} turns of its components", own.relative.max())
    rows[-1] = (*rows[-1][:2], own.relative.max())
    return concluded(energy, without_noise(u, own), rows, scale, settled)


def _unsettled(effort: str, residual: float) -> NumericalError:
    return NumericalError(
        f"the trapped ground state has not settled in {effort} (residual {residual:.1e}). There "
        "may be no minimiser, or many of nearly equal energy."
    )


def _descent(
    energy: Functional, u: Values, free: Flags, wanted_residual: float, patience: int | None
) -> tuple[Values, list[tuple[Any, ...]], float, bool]:
    """Of the `free` components. It gives what `concluded` takes."""
    equation = energy.equation
    masses = energy.masses
    mass = energy.masses.total
    top = energy.top

    def allowed(change: Values) -> Values:
        if free.all():
            return energy.centred(u, change)
        return energy.centred(u, change * energy.column(free)) * energy.column(free)

    def iterate() -> Iterate:
        return Iterate([u, direction, last_gradient], {"size": last_size, "rows": listed(rows)})

    task = Task("descent", energy, u, free.tolist(), wanted_residual, patience)
    direction = np.zeros_like(u)
    last_gradient = np.zeros_like(u)
    last_size = math.inf
    rows: list[tuple[Any, ...]] = []
    if task.resumed:
        u, *others = task.resumed.fields
        direction, last_gradient = others or (direction, last_gradient)
        last_size = task.resumed.record["size"]
        rows = list(map(tuple, task.resumed.record["rows"]))
    moving = energy.kinetic(u)
    for _ in range(len(rows), _MOST_ITERATIONS):
        gradient = energy.action(u)
        parts = energy.products((u, moving), (u, energy.potential * u), (u, gradient))
        kinetic, trap, nonlinear = parts.sum(axis=1).tolist()
        mu = masses.per_mass(parts.sum(axis=0))
        gradient += moving + (energy.potential - energy.column(mu)) * u
        gradient = allowed(gradient)
        scale = (kinetic + trap + abs(nonlinear)) / mass + energy.least_scale
        squares, norms = energy.products((gradient, gradient), (u, u))[:, free].sum(axis=1)
        residual = math.sqrt(squares / norms)
        if not free.all():
            scale = max(scale, float(np.abs(parts[:, free].sum(axis=1)).sum() / norms))
        total = kinetic + trap + energy.energy_of_terms(u) + energy.lowest * mass
        rows.append((total, as_shown(mu + energy.lowest), residual / scale))
        settled = residual < wanted_residual * scale + _RESIDUAL * _TOP_SHARE * top
        if not math.isfinite(total + residual):
            raise InputError(
                f"{equation.nonlinearity.key}: it or another term is not finite on the way to the "
                "ground state. Write it so that it has a value at every density and place."
            )
        settled = settled or _only_creeps(energy, u, rows, scale, norms / mass)
        if settled or len(rows) == patience:
            break
        repulsion = np.maximum(equation.nonlinearity.heights(densities(u), energy.at), 0)
        root = np.sqrt(scale / (scale + energy.potential + repulsion))
        descent = allowed(root * energy.preconditioned(root * gradient, scale))
        size, overlap = energy.products((gradient, descent), (last_gradient, descent)).sum(axis=1)
        direction = max(0.0, (size - overlap) / last_size) * direction - descent  # Polak–Ribière
        slope, radial = energy.products((gradient, direction), (u, direction))
        if slope.sum() >= 0:
            direction = -descent
            radial = -energy.products((u, descent))[0]
        direction = direction - energy.column(masses.per_mass(radial)) * u
        u, moving = _line_search(energy, u, moving, direction, energy.column(mu))
        last_gradient = gradient
        last_size = size
        task.stepped(residual / scale, wanted_residual, 3 * len(u), iterate)
    else:
        raise _unsettled(f"{_MOST_ITERATIONS} iterations", rows[-1][2])
    task.finish(lambda: Iterate([u], {"size": math.inf, "rows": listed(rows[:-1])}))
    return u, rows, (kinetic + abs(nonlinear)) / mass + energy.least_scale, settled


def listed(rows: list[tuple[Any, ...]]) -> list[list[Any]]:
    """A history, as plain JSON."""
    return [[np.asarray(figure).tolist() for figure in row] for row in rows]


def _only_creeps(
    energy: Functional, u: Values, rows: list[tuple[Any, ...]], scale: float, share: float
) -> bool:
    """A state that breaks a continuous symmetry creeps along it, pushed by the grid.

    The components that move have this `share` of the mass, and so about that of the energy.
    """
    if len(rows) <= _PLATEAU:
        return False
    (earlier, _, earlier_residual) = rows[-_PLATEAU]
    (total, _, residual) = rows[-1]
    if residual <= earlier_residual / 2:
        return False
    forms_patterns = len(u) > 1 or bool(energy.operators)
    if forms_patterns and residual < _CREEPING_RESIDUAL:
        return True
    if share < _LEAST_SHARE or not (forms_patterns or np.iscomplexobj(u)):
        return False
    gained = earlier - total
    if np.iscomplexobj(u) and gained < _CREEPING_GAIN * energy.masses.total * scale:
        return True
    return len(rows) % _PLATEAU == 0 and gained < _OF_THE_GRIDS_ERROR * energy.energy_in_the_tail(u)


def concluded(
    energy: Functional, u: Values, rows: list[tuple[Any, ...]], scale: float, settled: bool
) -> Minimiser:
    """`rows` holds the energy, the chemical potential and the residual of each iteration."""
    names = "energy", "chemical_potential", "residual"
    history = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    field = energy.grid.new_field(len(u))
    u = energy.in_users_terms(u)
    field[...] = u if energy.equation.terms.gauge_term else u * _phases(energy, u)
    figures = {name: column[-1].tolist() for name, column in history.items()}
    own = energy.products((u, u))[0]
    figures["mass"] = float(own.sum())
    if len(u) > 1:
        figures["component_mass"] = own.tolist()
        held = zip(figures["chemical_potential"], energy.masses.held, strict=True)
        figures["chemical_potential"] = [value if mass else None for value, mass in held]
    return Minimiser(field, figures, history, scale, settled)


def _phases(energy: Functional, u: Values) -> Values:
    """They make the sum of each group's first large component positive, unless that is 0."""
    sums = u.reshape(len(u), -1).sum(axis=1).astype(complex)
    sums = energy.grid.team.sum(sums.view(float)).view(complex)
    phases = np.ones(len(u), dtype=complex)
    sizes = energy.grid.team.sum(np.abs(u).reshape(len(u), -1).sum(axis=1))
    for group in energy.masses.groups:
        moduli = np.abs(sums[group])
        leader = sums[group][np.argmax(moduli > _LARGE_COMPONENT * moduli.max())]
        if abs(leader) > _CANCELLED_SUM * sizes[group].sum():
            phases[group] = leader.conjugate() / abs(leader)
    return energy.column(phases)


def _line_search(
    energy: Functional, u: Values, moving: Values, direction: Values, mu: Real
) -> tuple[Values, Values]:
    """The first minimum along great circles, by slopes: energies lose half the digits.

    `moving` is the kinetic term of u, and the new point's is returned beside it.
    """
    speeds = energy.column(np.sqrt(energy.masses.per_mass(energy.products((direction,) * 2)[0])))
    direction = direction * quotient(np.ones(1), speeds)
    rates = speeds / speeds.max()
    moving_d = energy.kinetic(direction)
    linear_u = moving + (energy.potential - mu) * u
    linear_d = moving_d + (energy.potential - mu) * direction
    low = 0.0
    high = math.inf
    angle = 0.0
    for attempt in range(_MOST_ANGLES):
        cosine = np.cos(rates * angle)
        sine = np.sin(rates * angle)
        point = cosine * u + sine * direction
        tangent = rates * (cosine * direction - sine * u)
        force = cosine * linear_u + sine * linear_d + energy.action(point)
        slope, pull = energy.products((force, tangent), (force, rates**2 * point)).sum(axis=1)
        if attempt == 0:
            first_slope = slope
        elif abs(slope) < _FLAT_SLOPE * abs(first_slope) or high - low < _ANGLE_ROUND_OFF:
            break
        bending = rates * (cosine * linear_d - sine * linear_u)
        bending += energy.linearised(point, tangent)
        stiffness = energy.products((bending, tangent)).sum()
        if slope < 0:
            low = angle
        else:
            high = angle
        newton = angle - slope / (stiffness - pull) if stiffness > pull else math.inf
        newton = min(newton, angle + _LONGEST_TURN)
        angle = newton if low < newton < high else (low + high) / 2
    norm = energy.normaliser(point)
    return norm * point, norm * cosine * moving + norm * sine * moving_d
