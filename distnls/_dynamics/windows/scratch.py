"""Grids that hold, for one moment, parts of φ and solitons that no one window holds together."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex
from distnls._diagnostics.patch import Patch
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.windows.extents import Extent, touching_groups
from distnls._dynamics.windows.layout import Layout, box_of, mesh_over
from distnls._dynamics.windows.succession import framed
from distnls._dynamics.windows.transfer import gathered
from distnls._dynamics.windows.window import Window
from distnls._mesh import Mesh, fast_size
from distnls._parallel.gauged import gauged
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.frame import Placement
from distnls._physics.gauges import MovingGauge

_KEPT_GRIDS = 4  # a few solitons that have strayed then need no new plans at each look


class Occupied(NamedTuple):
    """A box in the lab's phase space."""

    positions: Extent
    momenta: Extent

    @classmethod
    def by(cls, simulation: Simulation) -> "Occupied":
        origin, momentum, _ = simulation.plan.frame.placement(simulation.clock.t)
        mesh = simulation.grid.mesh
        reach = simulation.plan.equation.epsilon * mesh.top_wavenumbers
        return cls(box_of(mesh).moved(origin), Extent.around(momentum, reach))

    def holds(self, other: "Occupied") -> bool:
        return self.positions.holds(other.positions) and self.momenta.holds(other.momenta)


class Scratch:
    """Every method is collective."""

    def __init__(self, plan: Plan, team: Team) -> None:
        self._plan = plan
        self._team = team
        self._series: dict[Mesh, Fourier] = {}

    def close(self) -> None:
        for fourier in self._series.values():
            fourier.grid.close()
        self._series.clear()

    def over(self, parts: Sequence[Occupied]) -> tuple[Fourier, Placement]:
        """A grid and a frame that hold them all. They last until the next call."""
        epsilon = self._plan.equation.epsilon
        positions = Extent.covering(part.positions for part in parts)
        momenta = Extent.covering(part.momenta for part in parts)
        # In units of the case's own cell, and on a ladder, so that the same meshes recur.
        cell = self._plan.mesh.spacing
        lengths = cell * [fast_size(cells) for cells in positions.lengths / cell]
        box = Extent.around(np.zeros(len(cell)), lengths / 2)
        mesh = mesh_over(box, momenta.lengths / 2 / epsilon, self._team.size)
        fourier = self._series.pop(mesh, None) or Fourier(Grid(self._team, mesh))
        self._series[mesh] = fourier
        if len(self._series) > _KEPT_GRIDS:
            self._series.pop(next(iter(self._series))).grid.close()
        gauge = None
        if term := self._plan.equation.terms.gauge_term:
            covered = Mesh.of(np.transpose(box.moved(positions.middle)), mesh.points).box
            gauge = MovingGauge(term, covered, positions.middle[None])
        return gauged(fourier, gauge), Placement(positions.middle, momenta.middle, 0.0)

    def field_of(
        self, simulations: Sequence[Simulation], fourier: Fourier, placement: Placement
    ) -> Complex:
        """The sum of theirs. There may be none."""
        equation = self._plan.equation
        if not simulations:
            return fourier.grid.new_field(equation.components)
        sources = [framed(simulation, simulation.field) for simulation in simulations]
        return gathered(sources, fourier, placement, equation.epsilon)

    def patches_with_newton(self, windows: Sequence[Window], t: float) -> Iterator[Patch]:
        """φ in patches whose members are the solitons that Newton's law puts there.

        After a collision, those may be in another window than their own, or in none.
        """
        solitons = _on_newtons_orbits(self._plan, windows[0].layout, t)
        extents = [window.extent(t) for window in windows]
        for group in touching_groups(extents + [soliton.positions for soliton in solitons]):
            simulations = [windows[j].simulation for j in group if j < len(windows)]
            members = tuple(j - len(windows) for j in group if j >= len(windows))
            grids = [Occupied.by(simulation) for simulation in simulations]
            if len(grids) == 1 and all(grids[0].holds(solitons[j]) for j in members):
                yield simulations[0].patch(members)
                continue
            fourier, placement = self.over(grids + [solitons[j] for j in members])
            field = self.field_of(simulations, fourier, placement)
            yield Patch(fourier, field, fourier.grid.new_field(len(field)), placement, members)

    def squared_distances(self, first: Sequence[Window], second: Sequence[Window]) -> np.ndarray:
        """∫|φ − φ'|² by component, between two runs' windows at one time."""
        windows = [*first, *second]
        squares = np.zeros(self._plan.equation.components)
        for group in touching_groups([window.extent(window.elapsed) for window in windows]):
            fourier, placement = self.over([Occupied.by(windows[j].simulation) for j in group])
            ours = [windows[j].simulation for j in group if j < len(first)]
            theirs = [windows[j].simulation for j in group if j >= len(first)]
            fields = [self.field_of(side, fourier, placement) for side in (ours, theirs)]
            squares += fourier.grid.squared_distances(*fields)
        return squares


def _on_newtons_orbits(plan: Plan, layout: Layout, t: float) -> list[Occupied]:
    assert plan.solitons is not None
    motion = plan.solitons.orbits(t)
    epsilon = plan.equation.epsilon
    return [
        Occupied(Extent.around(position, epsilon * reach), Extent.around(momentum, band))
        for position, momentum, (reach, band) in zip(
            motion.position, motion.momentum, plan.solitons.sizes(layout.level), strict=True
        )
    ]
