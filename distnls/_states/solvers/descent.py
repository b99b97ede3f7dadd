"""The state of least energy in a potential at given masses.

A faint component, which the energy does not feel, gets descents of its own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex, Flags, Real, as_shown
from distnls._errors import InputError, NumericalError
from distnls._physics.interfaces.term import Values
from distnls._states.energy.faint_components import MOST_TURNS, residuals_of, without_noise
from distnls._states.energy.functional import LEAST_RESIDUAL, Functional
from distnls._states.energy.masses import MagnetisedMasses
from distnls._states.journal.entries import Iterate
from distnls._states.journal.tasks import Task
from distnls._states.solvers.descent_steps import TOP_SHARE, Descent

_LEAST_SHARE = 1e-3  # of the mass: what a fainter part gains does not show in the energy
_OF_THE_GRIDS_ERROR = 0.1  # a smaller gain on a plateau is left to a finer grid
_MOST_ITERATIONS = 5000  # a usual descent takes tens or hundreds
_PLATEAU = 150  # iterations that do not halve the residual: the descent has then stalled
_CREEPING_RESIDUAL = 1e-8  # a pattern that stalls below this is only drifting
_CREEPING_GAIN = 1e-12  # of the state's own energies: less on a plateau is near their round-off
_ROUGH_RESIDUAL = 1e-4  # a state with more may yet change its shape
_OF_THE_TAIL = 0.03  # a smaller residual is nothing beside what a finer grid will change
_BETWEEN_QUESTIONS = 5  # iterations, so that asking whether a descent is needless costs little
_LARGE_COMPONENT = 0.3  # of the largest sum in its group: such a one may set the group's phase
_CANCELLED_SUM = 1e-3  # of Σ|u|: a smaller Σu, as of an odd state, sets no phase


Needless = Callable[[Values, list[float]], bool]  # of a state, and the energies on the way to it


class _Goal(NamedTuple):
    residual: float
    patience: int | None
    is_needless: Needless | None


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
    wanted_residual: float = 0.0,
    patience: int | None = None,
    is_needless: Needless | None = None,
) -> Minimiser:
    """The local minimum that `start` leads to.

    It ends unsettled past `patience` iterations, where the grid is too coarse for more digits to
    matter, and once it `is_needless`.
    """
    goal = _Goal(max(wanted_residual, energy.settled_residual), patience, is_needless)
    u = energy.normalised(start)
    energy.centre_on(u)
    if len(u) == 1:
        return concluded(energy, *_descent(energy, u, np.ones(1, bool), goal))
    free = residuals_of(energy, u).first_to_move()
    rows = []
    for _ in range(MOST_TURNS):
        u, more_rows, scale, settled = _descent(energy, u, free, goal)
        rows += more_rows
        own = residuals_of(energy, u)
        free = own.lagging(max(goal.residual, rows[-1][2]))
        if not (settled and free.any()):
            break
    else:
        if patience is None:
            raise _unsettled(f"{MOST_TURNS} turns of its components", own.relative.max())
        settled = False
    rows[-1] = (*rows[-1][:2], own.relative.max())
    return concluded(energy, without_noise(u, own), rows, scale, settled)


def _unsettled(effort: str, residual: float) -> NumericalError:
    return NumericalError(
        f"the trapped ground state has not settled in {effort} (residual {residual:.1e}). There "
        "may be no minimiser, or many of nearly equal energy."
    )


def _descent(
    energy: Functional, u: Values, free: Flags, goal: _Goal
) -> tuple[Values, list[tuple[Any, ...]], float, bool]:
    """Of the `free` components. It gives what `concluded` takes."""

    def iterate() -> Iterate:
        return Iterate([here.u, *descent.curvatures.pairs()], {"rows": listed(rows)})

    wanted_residual, patience, is_needless = goal
    passing_tail = energy.passing_tail if free.all() else math.inf
    settings = free.tolist(), wanted_residual, patience, min(passing_tail, 1), is_needless is None
    task = Task("descent", energy, u, *settings)
    descent = Descent(energy, free, u)
    rows: list[tuple[Any, ...]] = []
    if task.resumed:
        u, *pairs = task.resumed.fields
        for pair in zip(pairs[::2], pairs[1::2], strict=True):
            descent.curvatures.learn(*pair)
        rows = list(map(tuple, task.resumed.record["rows"]))
    here = descent.at(u, energy.kinetic(u))
    floor = LEAST_RESIDUAL * TOP_SHARE * energy.top
    next_look = _ROUGH_RESIDUAL if passing_tail < 1 else 0.0  # at the tail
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
        is_asked = free.all() and len(rows) % _BETWEEN_QUESTIONS == 0
        if is_needless and is_asked and is_needless(here.u, [row[0] for row in rows]):
            break
        if rows[-1][2] < next_look:
            tail = energy.tail(here.u)
            if tail > passing_tail and rows[-1][2] < _OF_THE_TAIL * tail:
                break
            next_look = _OF_THE_TAIL * tail if tail > passing_tail else 0.0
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
        if isinstance(energy.masses, MagnetisedMasses) and np.count_nonzero(own) == 1:
            # The rows' λ is that of components that have died out.
            figures["chemical_potential"] = (energy.chemical_potentials(u) + energy.lowest).tolist()
    return Minimiser(field, figures, history, scale, settled)


def _phases(energy: Functional, u: Values) -> Values:
    """They make the sum of each group's first large component positive, unless that is 0."""
    sums = u.reshape(len(u), -1).sum(axis=1).astype(complex)
    sums = energy.grid.team.sum(sums.view(float)).view(complex)
    if symmetry := energy.grid.mesh.symmetry:  # a vortex's sum is 0 in the whole space
        sums *= np.equal(symmetry.charges, 0)
    phases = np.ones(len(u), dtype=complex)
    sizes = energy.grid.team.sum(np.abs(u).reshape(len(u), -1).sum(axis=1))
    turn = _turn_about_z(energy, np.where(np.abs(sums) > _CANCELLED_SUM * sizes, sums, 0))
    sums = sums * turn
    for group in energy.masses.groups:
        moduli = np.abs(sums[group])
        leader = sums[group][np.argmax(moduli > _LARGE_COMPONENT * moduli.max())]
        if abs(leader) > _CANCELLED_SUM * sizes[group].sum():
            phases[group] = leader.conjugate() / abs(leader)
    return energy.column(phases * turn)


def _turn_about_z(energy: Functional, sums: Complex) -> Complex:
    """Of a spinor that may turn so. It gives the two nearest components that it has one phase."""
    equation = energy.equation
    linking = [part for part in (equation.dispersion, *equation.terms) if part.links]
    present = np.flatnonzero(sums)
    if linking != [equation.terms.spinor] or len(present) < 2:
        return np.ones(len(sums), dtype=complex)
    nearest = np.diff(present).argmin()
    first, second = present[nearest : nearest + 2]
    angle = np.angle(sums[first] / sums[second]) / (second - first)
    return np.asarray(np.exp(1j * angle * np.arange(len(sums))))
