"""The steps of L-BFGS on a product of spheres, one for each group that keeps its mass."""

import math
from dataclasses import dataclass

import numpy as np

from distnls._arrays import Flags, Real
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional
from distnls._states.energy.held_centre import HeldCentre
from distnls._states.energy.preconditioner import Preconditioner
from distnls._states.solvers.curvatures import Curvatures

TOP_SHARE = 0.03  # of the shortest wave's energy, whose round-off adds to that of a state's own
_STALE_TURN = 0.2  # radians along its path, over which the preconditioner hardly changes
_REGAUGED = 5  # iterations between measurements of its gain
_BOLDER = 2  # times its gain, where the energy curves downward
_MOST_TRIES = 20  # along one direction
_OVERSHOOT = 0.9  # of the first slope: a step that ends on a steeper rise is shortened
_SHORTEST_RETRY = 0.01  # of a step that went too far
_LONGEST_RETRY = 0.5  # likewise, so that the tries end
_ENERGY_ROUND_OFF = 1e-7  # of the state's own energies: F may be known only by quadrature
_LONGEST_TURN = 0.1  # radians in one try, so that the first minimum is not leapt over


@dataclass(frozen=True)
class Position:
    u: Values
    moving: Values  # its kinetic term
    gradient: Values  # along the changes that are allowed
    held: HeldCentre
    mu: Real  # from the potential's lowest value
    total: float  # the energy, likewise
    residual: float
    scale: float  # of its energies per unit mass, with the potential's
    own_scale: float  # without
    share: float  # of the mass, in the components that move


class Descent:
    """Of the `free` components. Every method is collective."""

    def __init__(self, energy: Functional, free: Flags, start: Values) -> None:
        self._energy = energy
        self._free = free
        self.curvatures = Curvatures(energy.grid, start)
        self._preconditioner: Preconditioner | None = None
        self._turned = 0.0  # since that was made
        self._gain = 1.0  # of the preconditioner
        self._steps = 0

    def at(self, u: Values, moving: Values) -> Position:
        energy = self._energy
        free = self._free
        mass = energy.masses.total
        trapped = energy.potential * u
        gradient = energy.action(u)
        *parts, norms = energy.products((u, moving), (u, trapped), (u, gradient), (u, u))
        kinetic, trap, nonlinear = np.sum(parts, axis=1).tolist()
        mu = energy.masses.multipliers(np.sum(parts, axis=0), norms)
        gradient += moving
        gradient += trapped
        gradient -= energy.column(mu) * u
        held = HeldCentre(energy, u)
        gradient = self._allowed(held, gradient)
        moving_mass = float(norms[free].sum())
        residual = math.sqrt(energy.products((gradient, gradient))[0, free].sum() / moving_mass)
        scale = (kinetic + trap + abs(nonlinear)) / mass + energy.least_scale
        if not free.all():
            of_the_free = np.array(parts)[:, free].sum(axis=1)
            scale = max(scale, float(np.abs(of_the_free).sum()) / moving_mass)
        return Position(
            u=u,
            moving=moving,
            gradient=gradient,
            held=held,
            mu=mu,
            total=kinetic + trap + energy.energy_of_terms(u),
            residual=residual,
            scale=scale,
            own_scale=(kinetic + abs(nonlinear)) / mass + energy.least_scale,
            share=moving_mass / mass,
        )

    def stepped(self, here: Position) -> Position:
        energy = self._energy
        is_due = self._steps % _REGAUGED == 0
        self._steps += 1
        if self._preconditioner is None or (is_due and self._turned > _STALE_TURN):
            self._preconditioner = Preconditioner(energy, here.u, here.mu, here.scale, self._free)
            self._turned = 0.0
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

    def _allowed(self, held: HeldCentre, change: Values) -> Values:
        """The force that holds the centre is that of all components, as in their residuals."""
        change = held.without(change)
        return change if self._free.all() else change * self._energy.column(self._free)

    def _preconditioned(self, change: Values) -> Values:
        assert self._preconditioner is not None
        eased = self._preconditioner(change)
        eased *= self._gain
        return eased

    def _direction(self, here: Position) -> Values:
        uphill = self.curvatures.solved(here.gradient, self._preconditioned)
        direction = self._energy.tangent(here.u, self._allowed(here.held, uphill))
        direction *= -1
        if len(self.curvatures) and not self._energy.inner(here.gradient, direction) < 0:
            self.curvatures.forget()  # round-off has spoilt them
            return self._direction(here)
        return direction

    def _along(self, here: Position, direction: Values) -> Position:
        """The whole step, unless it overshoots. Slopes tell that, to twice the energy's digits."""
        energy = self._energy
        slopes, squares = energy.products((here.gradient, direction), (direction, direction))
        first_slope = slopes.sum()
        turn = math.sqrt(energy.masses.per_mass(squares).max())
        length = min(1.0, _LONGEST_TURN / turn) if turn else 1.0
        moving = energy.kinetic(direction)
        noise = _ENERGY_ROUND_OFF * energy.masses.total * (here.scale + TOP_SHARE * energy.top)
        for _ in range(_MOST_TRIES):
            u = length * direction
            u += here.u
            norm = energy.normaliser(u)
            u *= norm
            moved = length * moving
            moved += here.moving
            moved *= norm
            there = self.at(u, moved)
            slope = energy.inner(there.gradient, direction)
            if slope < -_OVERSHOOT * first_slope and there.total < here.total + noise:
                break
            secant = first_slope / (first_slope - slope) if slope > 0 > first_slope else 1
            length *= min(max(secant, _SHORTEST_RETRY), _LONGEST_RETRY)
        self._turned += length * turn
        return there
