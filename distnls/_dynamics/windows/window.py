"""One window: a simulation of some solitons, in a frame that follows Newton's law."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.windows.extents import Extent
from distnls._dynamics.windows.layout import Layout
from distnls._mesh import Mesh
from distnls._physics.frame import ComovingFrame
from distnls._physics.orbit import Departure, Orbits
from distnls._physics.terms.catalogue import radiation_layer

_BETWEEN_SAMPLES = 1.05  # an orbit may be this much faster than at any time of its track


@dataclass(frozen=True)
class Launch:
    """Where an orbit begins. Plain values, for the checkpoint."""

    members: list[int]  # the solitons whose centre it follows
    t: float
    position: list[float]
    velocity: list[float]

    def orbit(self, plan: Plan) -> Orbits:
        """To the end of the run. No soliton pulls it, as a frame needs V alone."""
        assert plan.solitons is not None
        start = Departure(self.t, self.position, self.velocity)
        return plan.solitons.orbit_from(plan.case, self.members, start, plan.duration)


@dataclass(frozen=True)
class Design:
    """All that makes a window's plan. Plain values, for the checkpoint."""

    launch: Launch
    box: list[list[float]]
    points: list[int]
    enlarge: list[str]
    layer_speed: float

    @classmethod
    def of(cls, launch: Launch, mesh: Mesh, layer_speed: float) -> "Design":
        box = np.array(mesh.box).tolist()
        return cls(launch, box, list(mesh.points), ["box", "points"], layer_speed)

    @classmethod
    def stored(cls, record: dict[str, Any]) -> "Design":
        return replace(cls(**record), launch=Launch(**record["launch"]))

    def plan(self, whole: Plan, case: Case, layout: Layout, orbit: Orbits) -> Plan:
        """`case` is the whole plan's, with the scheme once that is chosen."""
        assert whole.solitons is not None
        members = self.launch.members
        tables = case.tables()["soliton"]
        changes = {
            "soliton": [tables[j] for j in members],
            "grid.box": (np.array(self.box) / case.equation.epsilon).tolist(),
            "grid.points": self.points,
            "grid.enlarge": self.enlarge,
        }
        equation = whole.equation
        if layout.layer_width:
            layer = radiation_layer(case, self.layer_speed, layout.layer_width)
            equation = replace(equation, further=(layer, *equation.further))
        return replace(
            whole,
            case=changed(case, changes),
            equation=equation,
            frame=ComovingFrame(orbit),
            solitons=whole.solitons.only(members, orbit),
            meets_others=len(case.soliton) > 1,
        )


@dataclass(frozen=True)
class Window:
    design: Design
    orbit: Orbits
    simulation: Simulation
    layout: Layout

    @property
    def members(self) -> list[int]:
        return self.design.launch.members

    @property
    def elapsed(self) -> float:
        return self.simulation.clock.t

    @property
    def own_extent(self) -> Extent:
        """Of its field, about its orbit."""
        return self.layout.extent_in(self.simulation.grid.mesh)

    def extent(self, t: float) -> Extent:
        """In the lab, were its mesh to stay as it is."""
        return self.own_extent.moved(self.orbit(t).position[0])

    @cached_property
    def top_speeds(self) -> Real:
        return np.asarray(_BETWEEN_SAMPLES * np.abs(self.orbit.track.velocity[0]).max(axis=1))
