"""Ground states placed on the grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex, Real, Region
from distnls._diagnostics.distributions import with_three_axes
from distnls._kernels.bumps import AxisFactors, Index, add_bump, bump_overlap, tangent_products
from distnls._kernels.fields import Triple
from distnls._mesh import Gauge
from distnls._parallel.grid import Grid
from distnls._physics.profile import Radial

_NO_OFFSET = np.zeros(1)
_NO_WAVE = np.ones(1, complex)
_ORIGIN = (0, 0, 0)


def three(values: list[Any], filler: Any) -> tuple[Any, Any, Any]:
    """One for each of a kernel's axes, of which the grid's are the last."""
    first, second, third = [filler] * (3 - len(values)) + values
    return first, second, third


def window_about(axes: list[Real], centre: Real, reach: float) -> Region:
    """The points within `reach` of the centre along each axis."""
    ends = [x.searchsorted((q - reach, q + reach)) for x, q in zip(axes, centre, strict=True)]
    return tuple(slice(*pair.tolist()) for pair in ends)


class Tabled(NamedTuple):
    """A profile that has only a `Radial`'s table."""

    spacing: float
    table: Real


@dataclass(frozen=True)
class Bump:
    """r((ξ − position)/ε) exp(i ξ·momentum/ε), in the grid's own coordinates ξ.

    In a `gauge` it has the phase ∫A·dl/ε too, from its centre, and its methods are collective.
    They touch only its `window`.
    """

    grid: Grid
    profile: Radial | Tabled
    epsilon: float
    position: Real
    momentum: Real
    gauge: Gauge | None = None

    @cached_property
    def window(self) -> Region:
        """The part of this rank's block in which it is not 0."""
        reach = self.epsilon * self.profile.spacing * len(self.profile.table)
        return window_about(self.grid.axes, self.position, reach)

    def add_to(self, field: Complex, weight: complex) -> None:
        first, second, third = self._waves
        waves = first * weight, second, third
        if self.gauge is None:
            add_bump(with_three_axes(field), self._corner, self._offsets, waves, self.profile.table)
            return
        turns = self._turns
        bump = np.zeros_like(turns)
        add_bump(with_three_axes(bump), _ORIGIN, self._offsets, waves, self.profile.table)
        field[self.window] += bump * turns

    def add_modulus_to(self, field: Complex, weight: float) -> None:
        first, second, third = (np.ones(len(x), complex) for x in self._offsets)
        first *= weight
        level = first, second, third
        add_bump(with_three_axes(field), self._corner, self._offsets, level, self.profile.table)

    def overlap(self, field: Complex, frame_momentum: Real) -> complex:
        """This rank's share of the product in the paper's norm, with the frame's carrier wave.

        In a gauge it is the plain product, so the field must have been `weighted`.
        """
        norm = self._norm(frame_momentum)
        total = bump_overlap(*self._placed_on(field, 1), self.profile.table, *norm, self.grid.dim)
        return total * self.cell

    def tangent_products(
        self, field: Complex, weight: complex, columns: Real, frame_momentum: Real | None
    ) -> Real:
        """The same for that kernel's products, of the bump times a unit weight.

        Without the frame's momentum, they are the plain products.
        """
        norm = self._norm(frame_momentum)
        return tangent_products(*self._placed_on(field, weight), columns, *norm) * self.cell

    def _norm(self, frame_momentum: Real | None) -> tuple[Real, float]:
        """The momentum and the unit of length, with which a kernel takes the norm."""
        if self.gauge or frame_momentum is None:  # no slope counts in an endless unit
            return np.zeros(3), np.inf
        return np.array(three(list(self.momentum + frame_momentum), 0.0)), self.profile.spacing

    @property
    def cell(self) -> float:
        """The weight of a point, in units of ε."""
        return float(self.grid.mesh.cell / self.epsilon**self.grid.dim)

    def _placed_on(
        self, field: Complex, weight: complex
    ) -> tuple[Complex, Index, Triple, AxisFactors]:
        """A kernel's first arguments, with which it reads a field. The gauge's phase is out."""
        first, second, third = self._waves
        waves = first * weight, second, third
        if self.gauge is None:
            return with_three_axes(field), self._corner, self._offsets, waves
        plain = field[self.window] * self._turns.conj()
        return with_three_axes(plain), _ORIGIN, self._offsets, waves

    @cached_property
    def _axes(self) -> list[Real]:
        return [x[part] for x, part in zip(self.grid.axes, self.window, strict=True)]

    @cached_property
    def _corner(self) -> Index:
        return three([part.start for part in self.window], 0)

    @cached_property
    def _offsets(self) -> Triple:
        unit = self.epsilon * self.profile.spacing
        placed = zip(self._axes, self.position, strict=True)
        return three([(x - q) / unit for x, q in placed], _NO_OFFSET)

    @cached_property
    def _waves(self) -> AxisFactors:
        placed = zip(self._axes, self.momentum, strict=True)
        return three([np.exp(x * (1j * (p / self.epsilon))) for x, p in placed], _NO_WAVE)

    @cached_property
    def _turns(self) -> Complex:
        assert self.gauge is not None
        with self.grid.team.agreed():
            phases = self.gauge.about(self.position, self._axes)[0]
        return np.ascontiguousarray(np.exp(1j * phases))
