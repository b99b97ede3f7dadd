"""A term whose action at a point depends on the whole field."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np

from distnls._arrays import Complex, Flags, Real
from distnls._errors import InputError
from distnls._numbers import NUDGE
from distnls._physics.interfaces.motions import Motions
from distnls._physics.interfaces.term import Linearisation, Term, Values
from distnls._physics.profile import FreeState

if TYPE_CHECKING:
    from distnls._parallel.grid import Grid


class FieldOperator(ABC):
    """Such a term on one grid, at the start. Every method is collective.

    The abstract ones work on a run's field, and should hold no second one. The others work on a
    state's plain arrays, and may be replaced by faster ones.
    """

    def __init__(self, grid: "Grid") -> None:
        self.grid = grid

    @abstractmethod
    def act(self, field: Complex) -> None:
        """The field becomes the term's part of iε ∂tφ."""

    @abstractmethod
    def energy(self, field: Complex) -> float:
        """∫ of its energy density."""

    @abstractmethod
    def flow(self, field: Complex, duration: float, source: Complex) -> None:
        """Rotate the field for that time, by the potential that the field `source` makes."""

    def driven_flow(
        self, field: Complex, duration: float, source: Complex, times: list[float]
    ) -> float:
        """The `flow` at the first of the `times`. A term that depends on t must replace this.

        With a second time, it returns the rise of the energy density up to that, for the field as
        it stands, summed over this rank's points.
        """
        self.flow(field, duration, source)
        return 0.0

    def action(self, u: Values) -> Values:
        field = self._as_field(u)
        self.act(field)
        return np.array(field if np.iscomplexobj(u) else field.real)

    def energy_of_state(self, u: Values) -> float:
        return self.energy(self._as_field(u))

    def linearised(self, u: Values, change: Values) -> Values:
        """The derivative of the action along `change`."""
        own, others = self.grid.team.sum([np.vdot(v, v).real for v in (u, change)])
        step = NUDGE * math.sqrt(own / (others or own))
        rise = self.action(u + step * change) - self.action(u - step * change)
        return np.asarray(rise / (2 * step))

    def linearisation(self, u: Values) -> Linearisation:
        return Linearisation(partial(self.linearised, u))

    def response_in_sector(self, u: Values, number: int) -> Callable[[Values], Values]:
        """On a round grid, that `rest` for changes of the density with an angular number."""
        raise NotImplementedError

    def _as_field(self, u: Values) -> Complex:
        field = self.grid.new_field(len(u))
        field[...] = u
        return field


class Octave(NamedTuple):
    """What a term adds to ∂f/∂ρ for ripples of some wavenumbers, in their softest directions."""

    wavenumbers: Real  # their moduli
    values: Real
    bound: float  # the values are above minus this, here and at every shorter wave
    pattern: Real | float = 1.0  # a semidefinite matrix: its factor on each ∂f_j/∂ρ_k

    def beyond(self, least: float) -> "Octave":
        """Without the waves that are longer than the wavenumber `least`. The last one stays."""
        kept = self.wavenumbers >= min(least, self.wavenumbers.max())
        return self._replace(wavenumbers=self.wavenumbers[kept], values=self.values[kept])


class Attraction(Protocol):
    """Between solitons, whose positions are (N, solitons)."""

    def energy(self, positions: Real) -> Real:
        """With the term as at the start. The positions may have an axis of times, last."""

    def slopes(self, positions: Real, t: float) -> Real:
        """Of the others' potential, as a mean over each soliton."""

    def heights(self, positions: Real, t: float) -> Real:
        """The mean of the others' potential over each soliton."""


class RadialField(Protocol):
    """The potentials W_j that a term makes of round densities. Lengths are in units of ε."""

    def convolution(self, count: int, spacing: float) -> Callable[[Real], Real]:
        """From ρ to W at the start: a row for each component, at the radii j·spacing."""

    def potential_of(self, state: FreeState, distances: Real) -> Real:
        """Those rows, at any distances from a soliton."""

    def largest_potential_of(self, state: FreeState, distances: Real) -> Real:
        """About the largest |W_j| there, of any component at any time."""

    def sector(
        self, number: int, radii: Real, sources: Real, owners: list[int], reach: float, top: float
    ) -> Real:
        """∫ source · W[source] for each two columns, which have that angular number.

        `owners` has the component of each.
        They hold their weights in the integral, and end at the radius `reach` and the wavenumber
        `top`.
        """

    def between(self, states: Sequence[FreeState], weights: Real) -> Attraction:
        """The components count with these `weights` in the conserved momentum."""


class FieldTerm(Term):
    """A splitting takes it only if it is a real potential. Lengths are in units of ε."""

    @property
    def has_flow(self) -> bool:
        """Its flow must commute with the rotation."""
        return self.is_real_potential

    @abstractmethod
    def on(self, grid: "Grid") -> FieldOperator:
        """Collective, and cheap after the first time."""

    @abstractmethod
    def octave(self, low: float, farthest: float) -> Octave:
        """From the wavenumber `low` to twice that, in a box that is `farthest` across."""

    def symmetry_obstacle(self, has_axis: bool) -> str | None:
        return "has no form for a round grid"

    def at(self, t: float) -> Self:
        """Held as it is at that time."""
        return self

    def among(self, present: Flags) -> Self:
        """At the start, where only these components have mass."""
        return self

    def tells_apart(self, j: int, k: int) -> bool:
        """Whether it depends on how these two share their density, or acts on them unequally."""
        return False

    def cross_terms(self, components: int) -> Real:
        """A matrix M. The components √w_j φ_j have an energy if w_j M_jk is symmetric."""
        return np.ones((components, components))

    def rescaled_by(self, weights: Real) -> Self:
        """That of those components."""
        return self

    @property
    def is_homogeneous(self) -> bool:
        """Whether it commutes with a shift of the field. Only then can its aliasing be measured."""
        return False

    def variations(self, motions: Motions) -> Iterator[Real]:
        """Unless it says more, it is taken to break every symmetry of space."""
        yield np.eye(len(motions.matrices))

    @property
    def strength_key(self) -> str:
        """That which scales it, for messages."""
        return self.key

    @property
    def without_energy_text(self) -> str:
        """If it has none: that, and why. It starts with a key."""
        return f"{self.strength_key} has no energy, because it is not symmetric"

    def radial(self) -> RadialField:
        raise InputError(
            f"{self.key}: has no radial form, which a [[soliton]] needs. Start from "
            "initial.ground_state, with a factor to move it."
        )

    def ripple_stiffness(self, wavenumbers: Real, radius: float, shares: Real) -> Real | float:
        """What it adds to ∂f/∂ρ for ripples on a background of that radius, or a lower bound.

        The components have these `shares` of the background's density.
        """
        return float(np.nan_to_num(self.least_stiffness, neginf=0))

    @property
    def favours_patterns(self) -> bool:
        """Whether a ground state may have less symmetry than its trap."""
        return True

    @property
    def may_have_roton(self) -> bool:
        """Whether it may favour ripples of some one length."""
        return True

    @property
    def dies_out(self) -> bool:
        """Whether its potential tends to 0 far from a cloud."""
        return False

    @property
    def degree(self) -> float:
        """The α for which the energy of a state of small width w grows as w^−α."""
        return 0.0

    @property
    def droplet_axis(self) -> Sequence[float]:
        """The direction along which it stretches a droplet, if there is one."""
        return ()

    def gaussian_energies(self, widths: Any, masses: Real) -> Any:
        """Roughly, per unit mass, of round Gaussians whose densities have these widths."""
        return np.zeros(np.size(widths))

    def stretched_energies(self, aspects: Real, peaks: Real, shares: Real) -> Real:
        """The same, for Gaussians whose widths across and along that axis have these ratios."""
        return np.zeros_like(peaks)

    def climb(self, widths: Real, masses: Real) -> Real:
        """The rise of the potential of those masses, from each of the widths to twice as far."""
        return np.zeros_like(widths)

    def arrays(self, ranks: int) -> float:
        """The memory that it takes, in complex arrays of the grid's size."""
        return 1.0
