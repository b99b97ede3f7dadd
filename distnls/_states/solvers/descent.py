"""The state of least energy in a potential at given masses.

L-BFGS on a product of spheres, one for each group of components that keeps its mass.
It is preconditioned by the kinetic and the potential term in turn. A faint component, which the
energy does not feel, gets descents of its own.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import Complex, Flags, Real, as_shown, densities
from distnls._errors import InputError, NumericalError
from distnls._physics.interfaces.term import Values
from distnls._states.energy.faint_components import MOST_TURNS, residuals_of, without_noise
from distnls._states.energy.functional import Functional
from distnls._states.journal.entries import Iterate
from distnls._states.journal.tasks import Task
from distnls._states.solvers.curvatures import Curvatures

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
_REFRESH = 5  # iterations, over which the preconditioner hardly changes
_BOLDER = 2  # times its gain, where the energy curves downward
_MOST_TRIES = 20  # along one direction
_OVERSHOOT = 0.9  # of the first slope: a step that ends on a steeper rise is shortened
_SHORTEST_RETRY = 0.01  # of a step that went too far
_ENERGY_ROUND_OFF = 1e-7  # of the state's own energies: F may be known only by quadrature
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


@dataclass(frozen=True)
class _Position:
    u: Values
    moving: Values  # its kinetic term
    gradient: Values  # along the changes that are allowed
    held: list[Values]  # those that are not, as they would move it
    mu: Real  # from the potential's lowest value
    total: float  # the energy, likewise
    residual: float
    scale: float  # of its energies per unit mass, with the potential's
    own_scale: float  # without
    share: float  # of the mass, in the components that move


class _Descent:
    """Of the `free` components. Every method is collective."""

    def __init__(self, energy: Functional, free: Flags, start: Values) -> None:
        self._energy = energy
        self._free = free
        self.curvatures = Curvatures(energy.grid, start)
        self._root: Values = np.ones(())
        self._shift = 0.0
        self._gain = 1.0  # of the preconditioner
        self._steps = 0

    def at(self, u: Values, moving: Values) -> _Position:
        energy = self._energy
        free = self._free
        mass = energy.masses.total
        trapped = energy.potential * u
        gradient = energy.action(u)
        *parts, norms = energy.products((u, moving), (u, trapped), (u, gradient), (u, u))
        kinetic, trap, nonlinear = np.sum(parts, axis=1).tolist()
        mu = energy.masses.per_mass(np.sum(parts, axis=0))
        gradient += moving
        gradient += trapped
        gradient -= energy.column(mu) * u
        held = energy.held_moves(u)
        gradient = self._allowed(held, gradient)
        moving_mass = float(norms[free].sum())
        residual = math.sqrt(energy.products((gradient, gradient))[0, free].sum() / moving_mass)
        scale = (kinetic + trap + abs(nonlinear)) / mass + energy.least_scale
        if not free.all():
            scale = max(
                scale, float(np.abs(np.array(parts)[:, free].sum(axis=1)).sum() / moving_mass)
            )
        total = kinetic + trap + energy.energy_of_terms(u)
        own_scale = (kinetic + abs(nonlinear)) / mass + energy.least_scale
        return _Position(
            u, moving, gradient, held, mu, total, residual, scale, own_scale, moving_mass / mass
        )

    def stepped(self, here: _Position) -> _Position:
        energy = self._energy
        is_due = self._steps % _REFRESH == 0
        self._steps += 1
        if is_due:
            self._refresh(here)
        direction = self._direction(here)
        there = self._along(here, direction)
        step = there.u - here.u
        change = there.gradient - here.gradient
        if not self.curvatures.learn(step, change):
            self.curvatures.forget()
            self._gain *= _BOLDER
        elif is_due or len(self.curvatures) == 1:
            products = energy.products((step, change), (self._preconditioned(change), change))
            self._gain *= products[0].sum() / products[1].sum()
        return there

    def _refresh(self, here: _Position) -> None:
        energy = self._energy
        repulsion = np.maximum(
            energy.equation.nonlinearity.heights(densities(here.u), energy.at), 0
        )
        self._shift = here.scale
        self._root = np.sqrt(here.scale / (here.scale + energy.potential + repulsion))

    def _allowed(self, held: list[Values], change: Values) -> Values:
        energy = self._energy
        if self._free.all():
            return energy.without(held, change)
        free = energy.column(self._free)
        return energy.without(held, change * free) * free

    def _preconditioned(self, change: Values) -> Values:
        """By the kinetic and the potential term in turn."""
        smooth = self._energy.preconditioned(self._root * change, self._shift)
        return np.asarray(self._gain * self._root * smooth)

    def _direction(self, here: _Position) -> Values:
        uphill = self.curvatures.solved(here.gradient, self._preconditioned)
        direction = -self._energy.tangent(here.u, self._allowed(here.held, uphill))
        if len(self.curvatures) and not self._energy.inner(here.gradient, direction) < 0:
            self.curvatures.forget()  # round-off has spoilt them
            return self._direction(here)
        return direction

    def _along(self, here: _Position, direction: Values) -> _Position:
        """The whole step, unless it overshoots. Slopes tell that, to twice the energy's digits."""
        energy = self._energy
        slopes, squares = energy.products((here.gradient, direction), (direction, direction))
        first_slope = slopes.sum()
        turn = math.sqrt(energy.masses.per_mass(squares).max())
        length = min(1.0, _LONGEST_TURN / turn) if turn else 1.0
        moving = energy.kinetic(direction)
        noise = _ENERGY_ROUND_OFF * energy.masses.total * (here.scale + _TOP_SHARE * energy.top)
        for _ in range(_MOST_TRIES):
            u = here.u + length * direction
            norm = energy.normaliser(u)
            u *= norm
            there = self.at(u, norm * (here.moving + length * moving))
            slope = energy.inner(there.gradient, direction)
            if slope < -_OVERSHOOT * first_slope and there.total < here.total + noise:
                break
            secant = first_slope / (first_slope - slope) if slope > 0 > first_slope else 0.5
            length *= min(max(secant, _SHORTEST_RETRY), 0.5)
        return there


def _descent(
    energy: Functional, u: Values, free: Flags, wanted_residual: float, patience: int | None
) -> tuple[Values, list[tuple[Any, ...]], float, bool]:
    """Of the `free` components. It gives what `concluded` takes."""

    def iterate() -> Iterate:
        return Iterate([here.u, *descent.curvatures.pairs()], {"rows": listed(rows)})

    task = Task("descent", energy, u, free.tolist(), wanted_residual, patience)
    descent = _Descent(energy, free, u)
    rows: list[tuple[Any, ...]] = []
    if task.resumed:
        u, *pairs = task.resumed.fields
        for pair in zip(pairs[::2], pairs[1::2], strict=True):
            descent.curvatures.learn(*pair)
        rows = list(map(tuple, task.resumed.record["rows"]))
    here = descent.at(u, energy.kinetic(u))
    floor = _RESIDUAL * _TOP_SHARE * energy.top
    while True:
        if not math.isfinite(here.total + here.residual):
            raise InputError(
                f"{energy.equation.nonlinearity.key}: it or another term is not finite on the way "
                "to the ground state. Write it so that it has a value at every density and place."
            )
        total = here.total + energy.lowest * energy.masses.total
        rows.append((total, as_shown(here.mu + energy.lowest), here.residual / here.scale))
        settled = here.residual < wanted_residual * here.scale + floor
        settled = settled or _only_creeps(energy, here.u, rows, here.scale, here.share)
        if settled or len(rows) == patience:
            break
        if len(rows) == _MOST_ITERATIONS:
            raise _unsettled(f"{_MOST_ITERATIONS} iterations", rows[-1][2])
        here = descent.stepped(here)
        fields = len(u) * (1 + 2 * len(descent.curvatures))
        task.stepped(here.residual / here.scale, wanted_residual, fields, iterate)
    task.finish(lambda: Iterate([here.u], {"rows": listed(rows[:-1])}))
    return here.u, rows, here.own_scale, settled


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
