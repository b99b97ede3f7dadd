"""An ensemble: its step and its grid, chosen on its first paths, and the tally of all."""

import math
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any, Self

import numpy as np

from distnls._arrays import Real
from distnls._case.case_file import changed
from distnls._dynamics.control.focus import LOST_TAIL
from distnls._dynamics.ensemble.errors import (
    Worst,
    sizes_of,
    sure_step_errors,
    worst_of,
)
from distnls._dynamics.ensemble.paths import LEVELS, PathTaker, Pause
from distnls._dynamics.ensemble.tally import PathTally
from distnls._dynamics.planning.plan import Plan, make_plan
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.stepping.marching import steps_across
from distnls._errors import NumericalError
from distnls._features.switches import SAME_TIME
from distnls._grids.resources import fits_in_memory
from distnls._mesh import Mesh, fast_size
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._stopwatch import Stopwatch

_MOST_POINTS_ALONE = 2**18  # up to 4 MB a field: each rank takes paths of its own
_PILOT_PATHS = 8  # at least, on a small grid: they choose the step
_SHARED_PILOT_PATHS = 2  # on a large grid: the fewest that have a scatter
_AIM = 0.5  # of the tolerance, for those
_LOCAL_SHARE = 0.1  # of the tolerance's root: a mean errs by about the square of a path's error
_PILOT_LUCK = 0.5  # the chance that the pilot's scatter alone shortens the step
FINAL_LUCK = 1e-3  # and that all paths are taken again for nothing
_MOST_SHORTENING = 4.0  # of the step, at a time
_LEAST_SHORTENING = 1.3  # less would not repay taking the paths again
_MOST_REFINEMENTS = 8  # of the step or the grid, once paths have run to the end
_REFINEMENTS_IN_A_FOCUS = 3  # a tail that so many leave is no mere lack of points
_MOST_PROBES = 30  # only a bound on the loop: the shortest step is met sooner
_FINER = 1.5  # times the points
_HEADROOM = 1.1  # of a step's shortening, as its error is an estimate


def is_dealt(mesh: Mesh) -> bool:
    """Whether each rank takes paths of its own."""
    return mesh.live_dim == 1 or mesh.size <= _MOST_POINTS_ALONE


class Ensemble:
    """Every method is collective. `pause` is called between the legs of a path that ranks share."""

    def __init__(self, plan: Plan, team: Team, reporter: Reporter, step: float = 0.0) -> None:
        assert plan.case.noise is not None
        self.plan = plan
        self.team = team
        self.reporter = reporter
        self.first_path = plan.case.noise.path
        self.step = step or plan.case.time.step or 0.0
        self.tally = PathTally()
        self.refinements = 0
        self._ahead: list[PathTally] = []  # what other ranks took beside the first paths
        self._resources = ExitStack()
        self._set_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._resources.close()

    @property
    def tolerance(self) -> float:
        return self.plan.case.time.tolerance or self.plan.case.default_tolerance

    @property
    def left(self) -> int:
        return self.plan.case.paths - self.tally.paths

    @property
    def sizes(self) -> dict[str, float]:
        return sizes_of(self.tally, self.paths.simulation.guards.state.energy_scale)

    def guess_the_step(self) -> None:
        """From a few steps at the start."""
        self._set_step(self._longest_step)
        for _ in range(_MOST_PROBES):
            if not self._shortened_for(self._local_excess(at_the_end=False), order=1):
                break

    def choose_the_step(self, pause: Pause) -> None:
        """On the first paths, whatever the ranks and however many there are in all."""
        self.guess_the_step()
        self.tally = self._pilot(pause)
        while self._refined(_PILOT_LUCK, _AIM, self._local_excess(at_the_end=True)):
            self.tally = self._pilot(pause)
        for part in self._ahead:
            self.tally.add(part)
        if self.first_path or self.left < 0:
            self.tally = PathTally()

    def advance(self, pause: Pause) -> None:
        """By one round."""
        for part in self._round(self.first_path + self.tally.paths, self.left, pause):
            self.tally.add(part)

    def judge(self) -> None:
        """After the last path. All are to be taken again if the steps or the grid do not do."""
        if self._refined(FINAL_LUCK, 1.0, 0.0):
            self.reporter.note(
                "The first paths did not show every error, so all start again, finer."
            )
            self.tally = PathTally()

    def step_error(self, chance: float) -> Worst:
        return worst_of(sure_step_errors(self.tally, chance), self.sizes)

    @property
    def levels(self) -> tuple[Real, float]:
        """What the paths have at each axis's faces; and what the grid misses of them."""
        means = self.tally.figures.means
        edges, tails = (np.sqrt(means[LEVELS + name].max(axis=0)) for name in ("edges", "tails"))
        tail = 0.0 if self.plan.equation.cutoff else float(tails.max())
        edges = np.where(self.paths.simulation.guards.state.periodic, 0, edges)
        return edges, max(tail, self.tally.aliasing)

    def alone(self, path: int) -> str:
        """The flags that run a path by itself."""
        return f"--set noise.paths=1 --set noise.path={path} --set time.step={self.step:.12g}"

    def _each_alone(self) -> AbstractContextManager[None]:
        """Work on paths that are dealt out may fail on one rank only."""
        return self.team.agreed() if self.is_dealt else nullcontext()

    def _set_up(self) -> None:
        self._resources.close()
        plan = self.plan
        self.is_dealt = is_dealt(plan.mesh)
        own = Team.alone() if self.is_dealt else self.team
        fixed = {"time.step": self.step or plan.duration, "noise.paths": 1, "noise.path": 0}
        with self._each_alone():
            alone = make_plan(changed(plan.case, fixed | {"grid.enlarge": []}), own)
            simulation = self._resources.enter_context(
                Simulation(alone, own, Reporter(), Stopwatch())
            )
            self.paths = PathTaker(simulation)
            self.steps = self.paths.course(self.step).steps if self.step else np.zeros(0)

    @property
    def _longest_step(self) -> float:
        """Twice that is still stable, and below resonance."""
        simulation = self.paths.simulation
        stepper = simulation.space.stepper
        longest = min(simulation.schedule.interval, stepper.stable_step(simulation.marcher.scheme))
        return (min(longest, stepper.resonant_step) if self.plan.splits else longest) / 2

    def _set_step(self, longest: float) -> None:
        """An even number of them lies between two outputs."""
        interval = self.paths.simulation.schedule.interval
        self.step = interval / (2 * steps_across(interval, 2 * longest))
        if self.step < SAME_TIME * self.plan.duration:
            raise NumericalError("no step keeps the first paths finite and within time.tolerance.")

    def _shortened_for(self, excess: float, order: int) -> bool:
        if excess <= 1:
            return False
        factor = np.clip(_HEADROOM * excess ** (1 / order), _LEAST_SHORTENING, _MOST_SHORTENING)
        self._set_step(self.step / float(factor))
        return True

    def _local_excess(self, at_the_end: bool) -> float:
        """Under chaos the means hide the steps' error in their scatter, and a few steps do not."""
        with self._each_alone():
            error = self.paths.local_error(self.step, at_the_end)
        return self.team.share(error) / (_LOCAL_SHARE * math.sqrt(self.tolerance))

    def take_step(self, step: float) -> None:
        self.step = step
        with self._each_alone():
            self.steps = self.paths.course(step).steps

    def _pilot(self, pause: Pause) -> PathTally:
        self.take_step(self.step)
        self.reporter.note(f"Trying the first paths with {len(self.steps):,} steps.")
        size = self.paths.size
        count = size * math.ceil(_PILOT_PATHS / size) if self.is_dealt else _SHARED_PILOT_PATHS
        most = max(count, self.plan.case.paths)
        tally = PathTally()
        self._ahead = []
        while tally.paths < count:
            for part in self._round(tally.paths, most - tally.paths, pause):
                if tally.paths < count:
                    tally.add(part)
                else:
                    self._ahead.append(part)
        return tally

    def _round(self, first: int, left: int, pause: Pause) -> list[PathTally]:
        """A bundle for each rank, or one path for all."""
        paths = self.paths
        probed = 0, self.first_path
        if not self.is_dealt:
            return [paths.tally(first, 1, self.step, pause, first in probed)]
        before = self.team.rank * paths.size
        own = PathTally()
        with self.team.agreed():
            if before < left:
                count = min(paths.size, left - before)
                is_probed = first + before in probed
                own = paths.tally(first + before, count, self.step, lambda: None, is_probed)
        return self.team.collect(own)

    @property
    def more_points(self) -> list[int]:
        return [fast_size(_FINER * n) for n in self.plan.mesh.points]

    def _refined(self, chance: float, aim: float, local_excess: float) -> bool:
        """Whether the step or the grid was made finer, for what the tally shows."""
        case = self.plan.case
        tally = self.tally
        if self.refinements == _MOST_REFINEMENTS:
            return False
        changes = self._larger_grid() if tally.figures.count else {}
        is_shorter = False
        if case.time.tolerance and not changes:
            excess = max(self.step_error(chance).error / (aim * self.tolerance), local_excess**2)
            is_unstable = tally.step_errors.count < tally.figures.count
            if is_unstable or (tally.failures and not self.refinements):
                excess = max(excess, 2.0**self.paths.order)
            is_shorter = self._shortened_for(excess, self.paths.order)
        if changes:
            self.plan = make_plan(changed(case, changes), self.team)
            self._set_up()
            if case.time.tolerance:
                self._set_step(min(self.step, self._longest_step))
        self.take_step(self.step)
        self.refinements += is_shorter or bool(changes)
        return is_shorter or bool(changes)

    def _require_no_focus(self, tail: float) -> None:
        """No grid follows a collapse, and each finer one takes far longer to show it."""
        is_late = self.refinements >= _REFINEMENTS_IN_A_FOCUS
        if is_late and tail > LOST_TAIL and self.paths.simulation.guards.can_collapse:
            raise NumericalError(
                f"the paths focus beyond what {list(self.plan.mesh.points)} points can follow, "
                "and may collapse. Shorten time.end, or give more grid.points. To look at one: "
                f"{self.alone(0)}."
            )

    def _larger_grid(self) -> dict[str, Any]:
        case = self.plan.case
        mesh = self.plan.mesh
        allowed = case.grid.enlarge or ()
        edges, tail = self.levels
        if not fits_in_memory(case, mesh.with_points(self.more_points), self.team):
            return {}
        if tail > self.tolerance and "points" in allowed:
            self._require_no_focus(tail)
            return {"grid.points": self.more_points}
        if edges.max() > self.tolerance and "box" in allowed:
            margins = np.outer(mesh.lengths * (_FINER - 1) / 2, [-1, 1])
            return {"grid.points": self.more_points, "grid.box": (mesh.box + margins).tolist()}
        return {}
