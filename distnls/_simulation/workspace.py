"""All of a run's tools that belong to one grid, and are made anew when it grows."""

import math
from functools import partial

from distnls._arrays import Complex, Flags
from distnls._diagnostics.survey import Survey
from distnls._formulas.terrain import Landscape
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.absorber import damping_rates
from distnls._planning.plan import Plan
from distnls._planning.resolution import Resolution, Shortfall
from distnls._planning.resources import accuracy
from distnls._simulation.balance import Balance
from distnls._simulation.course import Course, landscape_for
from distnls._simulation.remedies import enough_points
from distnls._simulation.watch import Watch
from distnls._solvers.pointwise import Pointwise
from distnls._solvers.splitting import Splitting
from distnls._stopwatch import Stopwatch

Span = tuple[float, float]


class Workspace:
    """Every method but `horizon` is collective. Its owner closes `grid`."""

    _landscape: Landscape
    grid: Grid

    def __init__(
        self,
        plan: Plan,
        mesh: Mesh,
        team: Team,
        stopwatch: Stopwatch,
        before: "Workspace | None" = None,
    ) -> None:
        self._plan, self._equation, frame = plan, plan.equation, plan.frame
        if before and before.grid.mesh.box == mesh.box:
            self._landscape = before._landscape
        else:
            self._landscape = team.on_root(partial(landscape_for, plan, mesh))
        self.course = Course(plan, mesh, self._landscape)
        self.grid = Grid(team, mesh, stopwatch)
        try:
            self.fourier = fourier = Fourier(self.grid)
            pointwise = Pointwise(fourier, self._equation, frame, damping_rates(plan.case, mesh))
        except BaseException:
            self.grid.close()
            raise
        self.splitting = Splitting(fourier, self._equation.kinetic, pointwise)
        self.resolution = Resolution(fourier, self._equation, self._landscape)
        self.balance = Balance(self.grid, self._equation, frame, self.course.timeline)

    def shortfall(
        self, watch: Watch, field: Complex, found: Survey, times: Span, nonlinear: bool = True
    ) -> Shortfall:
        """Of a field at the later time, in the potential between the two."""
        origin = self._plan.frame.placement(times[1]).origin
        level = max(accuracy(self._plan.case), watch.attainable)
        horizon = self.horizon(watch, times[0])
        return self.resolution.measure(field, found, origin, times, horizon, level, nonlinear)

    def horizon(self, watch: Watch, t: float, most: float = math.inf) -> float:
        """How long a defect in the potential at t is taken to act.

        However short the run, its energy is to be right too: as if for ε over the energy's scale.
        """
        epsilon, stretch = self._equation.epsilon, self.course.timeline.stretch(t)
        horizon, mass = min(stretch.horizon, most), watch.total / epsilon**self.grid.dim
        return horizon if stretch.start > 0 else max(horizon, epsilon * mass / watch.energy_scale)

    def enough_points(
        self, found: Survey, shortfall: Shortfall, times: Span, level: float, troubled: Flags
    ) -> list[int]:
        frame, span = self._plan.frame, (sum(times) / 2, self._plan.end)
        scene = self._equation.potentials[0].terrain, frame.placement(times[1]).origin, span
        return self.grid.team.on_root(
            partial(
                enough_points, found, shortfall, troubled, *scene, self._equation.epsilon, level
            )
        )
