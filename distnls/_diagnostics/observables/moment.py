"""The true φ and its slopes at one time, on the grid's points or between them.

The frame's carrier and a gauge's phases are put back analytically: the grid resolves neither.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Flags, Real, densities, open_mesh, slabs
from distnls._diagnostics.distributions import Distributions, distributions_of
from distnls._formulas.field_names import field_name, is_complex_name
from distnls._formulas.formula import ONE, Formula, applied
from distnls._formulas.functions import Variables, density_names, variables_at
from distnls._formulas.vector_field import VectorField
from distnls._mesh import Mesh, MovedGauge
from distnls._parallel.gauged import gauged
from distnls._parallel.round.section import on_the_section, section_of
from distnls._parallel.sweeps import Fourier
from distnls._physics.frame import Frame, Placement
from distnls._physics.gauges import LabGauge, MovingGauge
from distnls._physics.interfaces.local import LEAST_DENSITY

Shift = tuple[float, ...]  # of the grid's points, in cells
_ON_THE_AXIS = 1e-7  # of a cell: nearer to it, φ/r is mostly round-off


def _slope_at(shift: float, _component: int, k: Real) -> Complex:
    return np.asarray(1j * k * (np.exp(1j * k * shift) if shift else 1))


@dataclass(frozen=True)
class Moment:
    """A field as its frame holds it. `work` is as large, and is overwritten."""

    fourier: Fourier
    field: Complex
    work: Complex
    found: Distributions
    placement: Placement
    t: float
    epsilon: float
    moves: bool  # whether the grid is a window, with more space beyond it
    section_of: Mesh | None = None  # the round mesh, if the grid is its section

    @cached_property
    def straight(self) -> "Moment":
        """The same on an ordinary grid, which for a round field is its section. Collective."""
        grid = self.fourier.grid
        if grid.mesh.symmetry is None:
            return self
        fourier = section_of(grid)
        field = on_the_section(grid, self.field)
        work = fourier.grid.new_field(len(field))
        at_rest = Frame(fourier.grid.dim).placement(self.t)
        found = distributions_of(fourier, field)
        return Moment(fourier, field, work, found, at_rest, self.t, self.epsilon, False, grid.mesh)

    @property
    def breaks_at_cells(self) -> Flags:
        """The axes on which an integrand is smooth only within each cell: by walls or a centre."""
        flags = self.fourier.grid.mesh.walled
        flags[0] |= self.section_of is not None
        return flags

    @property
    def jacobian(self) -> Formula:
        """The volume that each unit of a section stands for. Elsewhere it is 1."""
        if self.section_of is None:
            return ONE
        if len(self.section_of.round_axes) == 2:
            return applied(np.abs, Formula("x")) * math.pi
        return applied(np.power, Formula("x"), 2) * (2 * math.pi)

    @property
    def unit(self) -> float:
        """ε^N, by which integrals are divided."""
        return self.epsilon ** (self.section_of or self.fourier.grid.mesh).dim

    @property
    def gauge_fields(self) -> Sequence[VectorField]:
        """The whole A of each component, or one for all, or none."""
        gauge = self.fourier.gauge
        return gauge.term.fields if isinstance(gauge, LabGauge | MovingGauge) else ()

    @property
    def has_fast_phases(self) -> bool:
        """Whether φ has a phase that the grid need not resolve."""
        return bool(self.gauge_fields or self.placement.momentum.any())

    def resolved_fields(self, shift: Shift, names: Collection[str]) -> dict[int | None, Complex]:
        """Under None the field at the moved points; and under each axis of whose slope there is a
        name, its covariant slope. Collective.
        """
        mesh = self.fourier.grid.mesh
        moves = np.multiply(shift, mesh.spacing)
        field = self._moved(self.work, moves) if any(shift) else self.field
        fields: dict[int | None, Complex] = {None: field}
        axes = [a for a in range(mesh.dim) if any(n.endswith(f"_{AXIS_NAMES[a]}") for n in names)]
        fourier = self._fourier_at(moves) if axes else self.fourier
        for axis in axes:
            fields[axis] = fourier.grid.new_field(len(field))
            left = moves[axis] if mesh.walled[axis] else 0.0
            if left:  # moved sines are no sines, so they are moved as their slope is taken
                self._moved(fields[axis], np.where(np.arange(mesh.dim) == axis, 0, moves))
            else:
                np.copyto(fields[axis], field)
            fourier.filter_along(fields[axis], axis, partial(_slope_at, left))
        return fields

    def _moved(self, out: Complex, moves: Real) -> Complex:
        np.copyto(out, self.field)
        moved = np.zeros(len(moves))
        for axis in np.flatnonzero(moves).tolist():
            self._fourier_at(moved).translate(out, axis, moves[axis])
            moved[axis] = moves[axis]
        return out

    def slabs_at(self, shift: Shift, names: Collection[str]) -> Iterator[tuple[slice, Variables]]:
        """This rank's moved points, some rows at a time. The call is collective, the loop not."""
        grid = self.fourier.grid
        fields = self.resolved_fields(shift, names)
        moves = np.multiply(shift, grid.mesh.spacing)
        first, *others = [x + move for x, move in zip(grid.axes, moves, strict=True)]

        def variables_in(rows: slice) -> Variables:
            own = {axis: field[:, rows] for axis, field in fields.items()}
            return self.variables(own, [first[rows], *others], names)

        return ((rows, variables_in(rows)) for rows in slabs(grid.shape))

    def variables(
        self, fields: dict[int | None, Complex], axes: Sequence[Real], names: Collection[str]
    ) -> Variables:
        """From `resolved_fields` on a tensor grid, whose `axes` count from the frame's origin."""
        origin, momentum, action = self.placement
        psi = fields[None]
        point = open_mesh([x + q for x, q in zip(axes, origin, strict=True)])
        at = variables_at(point, self.t)
        at |= dict(zip(density_names(len(psi)), densities(psi) + LEAST_DENSITY, strict=True))
        if not any(map(is_complex_name, names)):
            return at
        gauge = self.fourier.gauge
        waves = [np.exp(1j * p / self.epsilon * x) for p, x in zip(momentum, axes, strict=True)]
        wave = math.prod(open_mesh(waves), start=np.exp(1j * action / self.epsilon))
        if isinstance(gauge, MovingGauge):
            wave = wave * np.exp(1j * gauge.phase(axes)[0])
        for axis, field in fields.items():
            for j, part in enumerate(field):
                if axis is not None:
                    canonical: Any = momentum[axis]
                    if potentials := self.gauge_fields:
                        canonical += potentials[j % len(potentials)].component(axis, point)
                    part = part + 1j * canonical / self.epsilon * psi[j]
                at[field_name(j, axis)] = wave * part
        if self.section_of and self.section_of.symmetry:  # see `directions.py`
            for j, charge in enumerate(self.section_of.symmetry.charges):
                is_off = np.abs(point[0]) > _ON_THE_AXIS * self.section_of.spacing[0]
                limit = at.get(field_name(j, 0), 0)
                ratio = np.where(is_off, psi[j] / np.where(is_off, point[0], 1), limit)
                at[field_name(j, 2)] = 1j * charge * ratio
        return at

    def _fourier_at(self, moved: Real) -> Fourier:
        gauge = self.fourier.gauge
        if gauge is None or not moved.any():
            return self.fourier
        return gauged(self.fourier, MovedGauge(gauge, moved.copy()))
