"""Ground states placed on the grid."""

from dataclasses import dataclass, replace

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.distributions import with_three_axes
from distnls._kernels.fields import AxisFactors, Triple, add_bump, bump_overlap
from distnls._mesh import Gauge
from distnls._parallel.grid import Grid
from distnls._physics.profile import Radial


@dataclass(frozen=True)
class Bump:
    """r((ξ − position)/ε) exp(i ξ·momentum/ε), in the grid's own coordinates ξ.

    In a `gauge` it has the phase ∫A·dl/ε too, from its centre.
    """

    grid: Grid
    profile: Radial
    epsilon: float
    position: Real
    momentum: Real
    gauge: Gauge | None = None

    def add_to(self, field: Complex, weight: complex) -> None:
        if self.gauge is None:
            add_bump(
                with_three_axes(field), self._offsets(), self._waves(weight), self.profile.table
            )
            return
        bump = np.zeros_like(field)
        reach = self.epsilon * self.profile.radii[-1]
        replace(self, gauge=None).add_to(bump, weight)
        near = [abs(x - q) < reach for x, q in zip(self.grid.axes, self.position, strict=True)]
        with self.grid.team.agreed():
            axes = [x[inside] for x, inside in zip(self.grid.axes, near, strict=True)]
            phases = self.gauge.about(self.position, axes)[0]
        field[np.ix_(*near)] += bump[np.ix_(*near)] * np.exp(1j * phases)

    def overlap(self, field: Complex, frame_momentum: Real) -> complex:
        """This rank's share of the product in the paper's norm, with the frame's carrier wave."""
        grid = self.grid
        profile = self.profile
        momentum = np.append(np.zeros(3 - grid.dim), self.momentum + frame_momentum)
        bump = (self._offsets(), self._waves(1), profile.table)
        total = bump_overlap(with_three_axes(field), *bump, momentum, profile.spacing, grid.dim)
        return total * grid.mesh.cell / self.epsilon**grid.dim

    def _offsets(self) -> Triple:
        unit = self.epsilon * self.profile.spacing
        offsets = [(x - q) / unit for x, q in zip(self.grid.axes, self.position, strict=True)]
        first, second, third = [np.zeros(1)] * (3 - self.grid.dim) + offsets
        return first, second, third

    def _waves(self, weight: complex) -> AxisFactors:
        placed = zip(self.grid.axes, self.momentum, strict=True)
        waves = [np.exp(1j * x * (v / self.epsilon)) for x, v in placed]
        first, second, third = [np.ones(1, complex)] * (3 - self.grid.dim) + waves
        return first * weight, second, third
