"""A run's windows through time.

Between meetings each takes its own steps. At a meeting, those that touch are joined. After each of
its legs, a window may be parted or refitted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._case.case_file import changed
from distnls._diagnostics.patch import Patch
from distnls._dynamics.control.accounts.attempts import Attempt
from distnls._dynamics.control.accounts.handover import Handover
from distnls._dynamics.control.inspection import Restart
from distnls._dynamics.cover import Cover, Departed
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.windows.extents import Extent
from distnls._dynamics.windows.joining import Body, first_meeting, joined, meeting_groups
from distnls._dynamics.windows.layout import Layout, Refinement
from distnls._dynamics.windows.radiation import paper_square, square_of_absorbed
from distnls._dynamics.windows.refitting import Successor, safe_time, successors
from distnls._dynamics.windows.scratch import Scratch
from distnls._dynamics.windows.succession import handover
from distnls._dynamics.windows.window import Design, Launch, Window
from distnls._parallel.team import Team
from distnls._physics.orbit import Orbits
from distnls._reporter import OnceReporter, Reporter
from distnls._stopwatch import Stopwatch
from distnls._storage.checkpoint import Checkpoint

_LAST_MOMENT = 1e-6  # of the run: an orbit for less time than this could not be integrated
_SLIGHT_RADIATION = 0.01  # of the level, in the L² norm: its waves are not worth a look


class Convoy(Cover):
    def __init__(
        self,
        plan: Plan,
        team: Team,
        reporter: Reporter,
        stopwatch: Stopwatch,
        checkpoint: Checkpoint | None,
    ) -> None:
        super().__init__(plan, checkpoint.record if checkpoint else {})
        self._team = team
        self._reporter = OnceReporter(reporter)
        self._stopwatch = stopwatch
        self._case = plan.case  # with the scheme, once the first window has chosen it
        self.scratch = Scratch(plan, team)
        self.windows: list[Window] = []
        self._lone_orbits: dict[int, Orbits] = {}  # from `_last_alone`, once they are asked for
        try:
            if checkpoint:
                self._restore(checkpoint)
            else:
                self._begin(Attempt.first(plan.case), Refinement())
        except BaseException:
            self.close()
            raise

    @property
    def simulations(self) -> list[Simulation]:
        return [window.simulation for window in self.windows]

    def close(self) -> None:
        super().close()
        self.scratch.close()

    def advance(self, latest: float) -> Restart | None:
        if self.has_met:
            self._join_those_that_touch()
            latest = first_meeting(self.windows, self.elapsed, self.landing_by(latest))
            self.meeting = self.landing_by(latest)
        window = min(self.windows, key=lambda window: window.elapsed)
        simulation = window.simulation
        mesh = simulation.grid.mesh
        absorbed = simulation.clock.absorbed
        if restart := simulation.take_leg(self.meeting, safe_time(window)):
            return restart
        with self._stopwatch.section("diagnostics"):
            self._count_radiation(window, simulation.clock.absorbed - absorbed)
            parts = []
            if window.elapsed < (1 - _LAST_MOMENT) * self.plan.duration:
                parts = successors(self.plan, window, partial(self._expected, window))
        if parts:
            self._part(window, parts)
        if parts or simulation.grid.mesh != mesh:  # they may now touch sooner
            foremost = max(window.elapsed for window in self.windows)
            if first_meeting(self.windows, foremost, self.meeting) < self.meeting:
                self.meeting = foremost
        return None

    def start_again(self, restart: Restart) -> None:
        has_parted = any(launch.t for launch in self._last_alone) and len(self._last_alone) > 1
        has_collided = has_parted or any(len(window.members) > 1 for window in self.windows)
        refinement = self._layout.refinement.next(restart.attempt.grid_level, has_collided)
        super().close()
        earlier = self.windows
        self.windows = []
        self.meeting = 0.0
        self.departed = Departed()
        self._reporter.forget()
        try:
            self._begin(restart.attempt, refinement)
        finally:  # a failure is recorded with the summary of some windows
            self.windows = self.windows or earlier

    def first_joining(self) -> tuple[float, Design] | None:
        """Its time and its window, were the present ones to stay as they are."""
        t = first_meeting(self.windows, self.elapsed, self.plan.duration)
        if t >= (1 - _LAST_MOMENT) * self.plan.duration:
            return None
        return t, self._joined(self._touching(t), t)[0]

    def patches(self) -> list[Patch]:
        return [window.simulation.patch(tuple(window.members)) for window in self.windows]

    def patches_with_newton(self) -> Iterator[Patch]:
        return self.scratch.patches_with_newton(self.windows, self.elapsed)

    def record(self) -> dict[str, Any]:
        return super().record() | {
            "refinement": asdict(self._layout.refinement),
            "last_alone": list(map(asdict, self._last_alone)),
            "designs": [asdict(window.design) for window in self.windows],
        }

    def _begin(self, attempt: Attempt, refinement: Refinement) -> None:
        plan = self.plan
        layout = Layout.of(plan, self._team.size, refinement)
        self._layout = layout
        self._lone_orbits.clear()
        self._last_alone = [
            Launch([j], 0.0, list(soliton.position), list(soliton.velocity))
            for j, soliton in enumerate(plan.case.soliton)
        ]
        extents = [layout.lone_extent.moved(np.array(own.position)) for own in self._last_alone]
        for group in meeting_groups(extents, layout):
            with self._team.agreed():
                design, orbit = self._first_design(group)
            self._add(design, orbit, layout.attempt_in(attempt, group, design.points))
            if attempt.chooses_scheme:
                method = self.simulations[0].case.time.method
                self._case = changed(self._case, {"time.method": method})
                attempt = replace(attempt, chooses_scheme=False)
        self._join_those_that_touch()

    def _first_design(self, members: list[int]) -> tuple[Design, Orbits]:
        plan = self.plan
        layout = self._layout
        if len(members) > 1:
            return joined(plan, layout, [Body.of_soliton(plan, layout, j) for j in members], 0.0)
        mesh = layout.lone
        if layout.layer_width:
            mesh = layout.mesh_for(layout.lone_extent, layout.lone_band)
        launch = self._last_alone[members[0]]
        design = Design.of(launch, mesh, layout.layer_speed)
        return replace(design, enlarge=list(plan.case.grid.enlarge or ())), launch.orbit(plan)

    def _restore(self, checkpoint: Checkpoint) -> None:
        record = checkpoint.record
        self._layout = Layout.of(self.plan, self._team.size, Refinement(**record["refinement"]))
        self._last_alone = [Launch(**launch) for launch in record["last_alone"]]
        for stored, own in zip(record["designs"], checkpoint.windows, strict=True):
            design = Design.stored(stored)
            with self._team.agreed():
                orbit = design.launch.orbit(self.plan)
            self._add(design, orbit, own)

    def _add(self, design: Design, orbit: Orbits, source: Attempt | Checkpoint | Handover) -> None:
        plan = design.plan(self.plan, self._case, self._layout, orbit)
        simulation = Simulation(plan, self._team, self._reporter, self._stopwatch, source)
        if self.windows:
            simulation.guards.share_warnings(self.simulations[0].guards)
        self.windows.append(Window(design, orbit, simulation, self._layout))

    def _join_those_that_touch(self) -> None:
        t = self.elapsed
        while t < (1 - _LAST_MOMENT) * self.plan.duration:  # a joined window may touch a third
            parents = self._touching(t)
            if len(parents) == 1:
                return
            design, orbit = self._joined(parents, t)
            taken = Extent(*np.transpose(design.box)).moved(np.array(design.launch.position))
            self._replace(parents, [(Successor(design, taken), orbit)])
            self._tell(t, f"solitons {design.launch.members} are joined", [design])

    def _touching(self, t: float) -> list[Window]:
        """The largest group."""
        groups = meeting_groups([window.extent(t) for window in self.windows], self._layout)
        return [self.windows[j] for j in max(groups, key=len)]

    def _joined(self, parents: Sequence[Window], t: float) -> tuple[Design, Orbits]:
        with self._team.agreed():
            return joined(self.plan, self._layout, list(map(Body.of_window, parents)), t)

    def _part(self, window: Window, parts: list[Successor]) -> None:
        designs = [part.design for part in parts]
        with self._team.agreed():
            orbits = [design.launch.orbit(self.plan) for design in designs]
        self._replace([window], list(zip(parts, orbits, strict=True)))
        for launch in (design.launch for design in designs):
            if len(launch.members) == 1:
                self._last_alone[launch.members[0]] = launch
                self._lone_orbits.pop(launch.members[0], None)
        if len(parts) > 1:
            self._tell(window.elapsed, f"solitons {window.members} are parted", designs)

    def _replace(
        self, parents: Sequence[Window], parts: Sequence[tuple[Successor, Orbits]]
    ) -> None:
        whole = np.sum([simulation.distributions.totals for simulation in self.simulations], axis=0)
        count = len(self.windows)
        for (design, taken, dropped), orbit in parts:
            self._add(design, orbit, handover(parents, design, orbit, taken, whole, dropped))
        children = self.windows[count:]
        departed = self.departed
        for parent in parents:
            departed.add(parent.simulation)
            parent.simulation.grid.close()
        before = _contents(parents)
        mass, square = (before - _contents(children)).tolist()
        if self._layout.layer_width and mass > 0:
            departed.absorbed += mass
            departed.radiated_square += max(square, 0.0)
        else:
            t = self.plan.time_at(children[0].elapsed)
            children[0].simulation.guards.check_mass(t, abs(mass) / float(before[0]))
        kept = [window for window in self.windows if all(window is not own for own in parents)]
        self.windows = sorted(kept, key=lambda window: window.members)

    def _expected(self, window: Window) -> Real:
        """Where its solitons would be, had they not met."""
        orbits = self._lone_orbits
        with self._team.agreed():
            for j in sorted(set(window.members) - set(orbits)):
                orbits[j] = self._last_alone[j].orbit(self.plan)
        return np.array([orbits[j](window.elapsed).position[0] for j in window.members])

    def _count_radiation(self, window: Window, mass: float) -> None:
        """`mass` is what its layer has just taken."""
        slight = (_SLIGHT_RADIATION * self._layout.level) ** 2
        if abs(mass) > slight * window.simulation.distributions.total:
            self.departed.radiated_square += square_of_absorbed(window.simulation, mass)

    def _tell(self, t: float, what: str, designs: Sequence[Design]) -> None:
        points = " and ".join(str(design.points) for design in designs)
        self._reporter.note(f"At t = {self.plan.time_at(t):.4g} {what}, on {points} points.")


def _contents(windows: Sequence[Window]) -> Real:
    """∫|φ|², and the square of the paper's norm."""
    simulations = [window.simulation for window in windows]
    contents = [(s.distributions.total, paper_square(s, s.distributions)) for s in simulations]
    return np.asarray(np.sum(contents, axis=0))
