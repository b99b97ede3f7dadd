"""When errors outgrow the tolerance: start again more finely, or own that nothing would do."""

import math
from dataclasses import dataclass, field, replace

from distnls._case.case import Case
from distnls._dynamics.control.accounts.disturbances import GridErrors, scattered_rounding
from distnls._dynamics.stepping.marching import Clock
from distnls._dynamics.stepping.schemes import Scheme
from distnls._mesh import Mesh, fast_size

_MARGIN = 3.0  # under the tolerance, at which a new attempt is meant to end
_LEAST_TIGHTENING = 10.0  # less would be lost in the estimate's own scatter
_MOST_TIGHTENING = 1e4  # the growth ahead is a guess, and may not come
# If a finer attempt fails sooner, its own steps have resonated, and any other steps may do.
_AFTER_A_RESONANCE = 100.0
# Errors that have grown less than this may have done so in one event, such as a pulse's fission.
_A_BURST = 100.0
_AFTER_A_BURST = 100.0
_MOST_SLOWDOWN = 10.0  # of the steps, from one attempt to the next
_TIGHTEST_STEPS = 1e-14  # a probe sees no smaller error
_TIGHTEST_GRID = 1e-12  # a spectral tail is round-off below this
_BENEFIT_OF_THE_DOUBT = 1e3  # growth often slows, so an attempt is made that falls this short
_MERE_SCATTER = 3.0  # an error this many times its sources is no sign that it will grow on
_MOST_ATTEMPTS = 5  # enough to go from any tolerance to round-off
FINER = 1.25  # times the points on an axis, at least
_MORE_POINTS = {1: 16, 2: 8, 3: 8}  # times as many, at most, in the next attempt
# In points times stages, for the whole run.
_SLIGHT_WORK = 3e8  # seconds: worth repeating even with little hope
_GREAT_WORK = 1e11  # hours, once it is finer: not worth repeating without hope
_LEG_OVERHEAD = 2000  # points that a stage costs on any grid


@dataclass
class Attempt:
    """Plain values, for the checkpoint."""

    duration: float = 0.0  # for which it was begun; an extended run does not start again
    chooses_scheme: bool = False
    step_aim: float | None = None  # None is what the case asks
    grid_level: float | None = None
    most_points: int = 0  # up to which `grid_level` holds
    tightening: float = 1.0  # against the attempt before
    lost_at: list[float] = field(default_factory=list)  # where each earlier one failed
    shares: list[float] = field(default_factory=list)  # that the components are known to reach
    least_points: list[int] = field(default_factory=list)  # with which it starts
    assigned: bool = False  # whether the user has put another field in the place of its own
    trusted_until: float | None = None  # the time at which this one's estimate passed its limit

    @classmethod
    def first(cls, case: Case) -> "Attempt":
        return cls(case.time.duration or 0.0, chooses_scheme=case.time.method is None)

    def on_another_mesh(self, points: list[int]) -> "Attempt":
        """A copy for a window, whose mesh has been made finer for it."""
        most_points = _MORE_POINTS[len(points)] * math.prod(points)
        return replace(self, most_points=most_points, least_points=[])

    def next(
        self,
        clock: Clock,
        error: float,
        tolerance: float,
        scheme: Scheme,
        mesh: Mesh,
        sources: GridErrors,
    ) -> "Attempt | None":
        """One that could hold the tolerance, where this has that `error`. None if there is none."""
        if not clock.t or not math.isfinite(error) or len(self.lost_at) + 1 == _MOST_ATTEMPTS:
            return None
        runs = self.duration / clock.t
        step_errors = min(self.step_aim or tolerance, clock.local_errors * runs)
        grid_errors = min(self.grid_level or tolerance, clock.disturbed)
        stages = clock.steps * scheme.stages
        room = max(step_errors / _TIGHTEST_STEPS, grid_errors / _TIGHTEST_GRID)
        # With only round-off left, another attempt could pass by luck alone.
        room = min(
            room, (step_errors + grid_errors) / max(scattered_rounding(stages), _TIGHTEST_STEPS)
        )
        needed = math.log(_MARGIN * error / tolerance) + self._growth_ahead(clock, error)
        work = (mesh.size + _LEG_OVERHEAD) * stages * runs
        hopeless = needed > math.log(_BENEFIT_OF_THE_DOUBT * max(room, 1.0))
        # A first failure does not tell exponential growth from a power of t.
        limit = _SLIGHT_WORK if self.lost_at else _GREAT_WORK
        if room < _LEAST_TIGHTENING or (hopeless and work > limit) or self._gained_nothing(clock.t):
            return None
        most = min(_MOST_TIGHTENING, _MOST_SLOWDOWN**scheme.order)
        if self.lost_at and clock.t < self.lost_at[-1]:
            most = _AFTER_A_RESONANCE
        if not self.lost_at and error < _A_BURST * (clock.local_errors + clock.disturbed):
            most = _AFTER_A_BURST
        tightening = max(math.exp(min(needed, math.log(most))), _LEAST_TIGHTENING)
        # It is not known which have grown. The larger are cut in full, and the smaller by half the
        # digits at least.
        target = (step_errors + grid_errors) / tightening
        # An error far under every level may be the one that grew, so the spacing shrinks anyway.
        short = sources.axes_short_of_points(_LEAST_TIGHTENING * scattered_rounding(stages))
        return Attempt(
            duration=self.duration,
            chooses_scheme=self.chooses_scheme,
            step_aim=max(min(target, step_errors / math.sqrt(tightening)), _TIGHTEST_STEPS),
            grid_level=max(min(target, grid_errors / math.sqrt(tightening)), _TIGHTEST_GRID),
            most_points=_MORE_POINTS[mesh.live_dim] * mesh.size,
            tightening=tightening,
            lost_at=[*self.lost_at, clock.t],
            shares=self.shares,
            least_points=[
                fast_size(FINER * n) if more else n
                for n, more in zip(mesh.points, short, strict=True)
            ],
        )

    def give_up(self) -> None:
        """The rest of the run takes no more care than the case asks."""
        self.step_aim = None
        self.grid_level = None

    def _growth_ahead(self, clock: Clock, error: float) -> float:
        """The logarithm of the growth in the rest of the run, were that exponential."""
        remaining = self.duration - clock.t
        growth = max(error / (clock.local_errors + clock.disturbed) / _MERE_SCATTER, 1.0)
        rate = math.log(growth) / clock.t
        if self.lost_at and clock.t > self.lost_at[-1]:
            rate = math.log(self.tightening) / (clock.t - self.lost_at[-1])
        return rate * remaining + math.log(self.duration / clock.t)

    def _gained_nothing(self, t: float) -> bool:
        """Then the error is one that neither points nor steps remove."""
        return len(self.lost_at) > 1 and t <= self.lost_at[-2]
