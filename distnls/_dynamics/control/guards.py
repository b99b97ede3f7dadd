"""Watch a run for the signs of a wrong answer, and of a needlessly slow one."""

import math
from collections.abc import Callable

import numpy as np

from distnls._arrays import AXIS_NAMES, Flags, Real
from distnls._case.case import Case
from distnls._diagnostics.distributions import Distributions
from distnls._diagnostics.observables.observable import Reading
from distnls._dynamics.control.accounts.guard_state import EdgesAndTails, GuardState
from distnls._dynamics.control.chase import (
    chase_outlook,
    points_at_this_pace,
    points_by_newton,
    way_to_let_go,
)
from distnls._dynamics.control.step_planner import StepPlanner
from distnls._dynamics.planning.growing_waves import GrowingWaves, mesh_for
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.stepping.marching import Clock
from distnls._dynamics.stepping.schemes import EXPONENTIAL
from distnls._grids.images import images_warning
from distnls._grids.remedies import COARSE_ARRAY, edge_warning, smoothing_advice
from distnls._grids.resolution import ResolutionErrors
from distnls._grids.resources import COARSEST_ACCURACY, accuracy, warning_level
from distnls._mesh import Mesh
from distnls._physics.equation import Equation
from distnls._reporter import Reporter

_OF_THE_GRID = frozenset(["edge", "tail", "rough", "initial", "array"])  # kinds of warning
_SEEDS = 1e-16  # of a growing wave, where the data have none but their round-off
_MASS_DRIFT = 1e-7  # far above the round-off of the longest runs
_ENERGY_DRIFT = 1e-4  # with a fixed step, which states no tolerance
_LEAST_ENERGY_DRIFT = 1e-10  # its terms are summed no better
_WORK_ROUND_OFF = 1e-7  # ∂tV is a difference
_PULSE_QUADRATURE = 3e-5  # steps that suffice for a pulse's area sum its ∂tV only this well
_ROUGH_TOLERANCE = 1e-2  # the loosest that a jump can bring about
_CHASING = 3  # times the box's volume: less may be a soliton that swells
_MUCH_GROWTH = 8  # of the box's volume
_MUCH_EARLY_GROWTH = 5  # the same, in the run's first fifth
_MANY_POINTS = {1: 2**15, 2: 2**19, 3: 2**22}  # by dimension: a run on these takes long
_FAINT_RADIATION = 0.1  # of the mass: a collision sheds less, unless it breaks the solitons up
_MANY_STEPS = 1e6  # and so do these


class Guards:
    """Each kind of trouble is reported once. Times are as users see them."""

    def __init__(
        self, case: Case, equation: Equation, guard_state: GuardState, reporter: Reporter
    ) -> None:
        self._case = case
        self.state = guard_state
        self._reporter = reporter
        self._equation = equation
        # A splitting keeps the mass, and nearly the energy. Other steps move both by their error.
        self._conserves = case.time.method != EXPONENTIAL.name
        self.can_collapse = equation.can_collapse(guard_state.peak)

    @property
    def tolerance(self) -> float | None:
        asked = self._case.time.tolerance
        return asked and max(asked, self.state.attainable)

    @property
    def level(self) -> float:
        return warning_level(self.tolerance)

    @property
    def edge_accuracy(self) -> float:
        """The share of the L² norm that must not pass a face unseen."""
        if "box" in (self._case.grid.enlarge or ()):
            return max(accuracy(self._case), self.state.attainable)
        return self.level / 3

    def warn(self, kind: str, text: str, update: bool = False) -> None:
        """With `update`, the summary gets the later text."""
        if kind not in self.state.warnings:
            self._reporter.warn(text)
        if update or kind not in self.state.warnings:
            self.state.warnings[kind] = text

    def advise(self, kind: str, text: str) -> None:
        if kind not in self.state.advice:
            self.state.advice[kind] = text
            self._reporter.advise(text)

    def share_warnings(self, other: "Guards") -> None:
        """From now on, what one has said counts for both."""
        other.state.warnings.update(self.state.warnings | other.state.warnings)
        other.state.advice.update(self.state.advice | other.state.advice)
        self.state.warnings = other.state.warnings
        self.state.advice = other.state.advice

    def note_first_energy(self, energy: float, scale: float) -> None:
        self.state.energy = energy
        self.state.energy_scale = scale

    def note_work(self, work: float) -> None:
        self.state.work = work

    def add_turnover(self, energy: float) -> None:
        self.state.turnover += energy

    def note_searched(self) -> None:
        self.state.searched = True

    def note_blow_up(self, time: float, error: float, rate: float, rate_error: float) -> None:
        self.state.blow_up = [time, error, rate, rate_error]

    def mark_small_figures(self, floors: dict[str, float]) -> None:
        self.state.floors = floors

    @property
    def doubts_the_grid(self) -> bool:
        return not _OF_THE_GRID.isdisjoint(self.state.warnings)

    def check_edges(self, levels: EdgesAndTails, t: float) -> None:
        edges = levels.edges.max(axis=0)
        self.state.worst_edge = max(self.state.worst_edge, float(edges.max()))
        if edges.max() > self.level:
            self.warn("edge", edge_warning(self._case, edges, t, way_to_let_go(self._case)))

    def check_resolution(
        self,
        mesh: Mesh,
        tails: Real,
        errors: ResolutionErrors,
        t: float,
        remedy: Callable[[Flags], list[int]],
    ) -> None:
        """`remedy` gives the points that would do, from the axes that are in trouble."""
        guard_state = self.state
        guard_state.worst_tail = max(guard_state.worst_tail, float(tails.max()))
        levels = np.maximum(tails, errors.levels)
        if errors.doubt > self.level:
            self.warn(
                "array",
                f"At t = {t:.4g} the field is {COARSE_ARRAY}",
            )
        if errors.stuck.any() and levels.max() > self.level:
            self._give_way(mesh, errors, t)
        elif (
            levels.max() > max(self.level, 3 * guard_state.worst_shortfall)
            and "rough" not in guard_state.warnings
        ):
            guard_state.worst_shortfall = float(levels.max())
            wanted = remedy(levels > self.level / 30)
            guard_state.wanted_points = np.maximum(
                wanted, guard_state.wanted_points or wanted
            ).tolist()
            self.warn("tail", self._resolution_warning(mesh, errors, t, tails), update=True)

    def check_growth(self, first: Mesh, mesh: Mesh, errors: ResolutionErrors, t: float) -> None:
        """Say what a grid that has grown much is following."""
        wider = np.prod((mesh.lengths / first.lengths)[mesh.live_axes])
        level = accuracy(self._case)
        early = 5 * (t - self._case.time.start) < (self._case.time.duration or 0)
        much = _MUCH_EARLY_GROWTH if early else _MUCH_GROWTH
        if wider > much and level < COARSEST_ACCURACY and self._case.time.tolerance:
            self.advise(
                "radiation",
                f"At t = {t:.4g} the box has grown {wider:.2g}-fold, to follow faint radiation "
                f"down to {level:g} of the L² norm. If four digits will do, try time.tolerance = "
                f"{COARSEST_ACCURACY:g}; or {way_to_let_go(self._case)}.",
            )
        if (
            errors.points.any()
            and mesh.size >= _MANY_POINTS[mesh.live_dim]
            and not errors.stuck.any()
        ):
            self.advise(
                "narrow",
                f"At t = {t:.4g} the grid needs {list(mesh.points)} points for a narrow feature of "
                f"the potential{errors.where}. Widen the feature, or make grid.box smaller.",
            )

    def check_chase(self, plan: Plan, mesh: Mesh, elapsed: float, most_points: int) -> None:
        """Of a grid that has just grown, and may grow to `most_points`."""
        first = plan.mesh
        wider = np.prod((mesh.lengths / first.lengths)[mesh.live_axes])
        if mesh.box != first.box:
            self.state.growths.append([elapsed, mesh.size])
        needed = points_at_this_pace(self.state.growths, plan.duration)
        if wider < _CHASING or needed < most_points or "endless" in self.state.advice:
            return
        needed = min(needed, points_by_newton(plan, mesh, elapsed))
        if needed > most_points:
            outlook = chase_outlook(self._case, needed, most_points)
            self.advise("endless", f"At t = {plan.time_at(elapsed):.4g} {outlook}")

    def accept_missed_data(self, missed: float, text: str) -> None:
        """Neither a finer grid nor shorter steps would bring back what the start has missed."""
        self.state.worst_shortfall = missed
        self.warn("initial", text + self._loosen(missed))

    def check_growing_waves(self, mesh: Mesh, waves: GrowingWaves, seeds: float) -> None:
        """On a background. `seeds` is the share of the L² norm that may lie beyond the grid."""
        # In few digits, so that the steps are the same on any number of ranks.
        self.state.ripple_frequency = float(f"{waves.frequency:.3g}")
        self.state.growth_rate = float(f"{waves.fastest_beyond(0):.3g}")
        reach = np.where(self.state.periodic, mesh.top_wavenumbers, np.inf).min()
        growth = waves.fastest_beyond(reach) * (self._case.time.duration or 0.0)
        if (
            growth
            and not self._equation.cutoff
            and growth > math.log(self.level / max(seeds, _SEEDS))
        ):
            self.state.wanted_points = list(mesh_for(waves, mesh, self.state.periodic).points)
            self.warn(
                "tail",
                "The background is unstable to waves that are too short for the grid, and would "
                f"grow to matter. Try grid.points = {self.state.wanted_points}.",
            )

    def check_dispersion(self, found: Distributions, references: Real, t: float) -> None:
        """One that is known only at some wavenumbers."""
        dispersion = self._equation.dispersion
        shares = np.array([part.spectra[0] for part in found.components]) / references[:, None]
        doubts = dispersion.doubts(found.mesh.wavenumbers(0), shares, self.level)
        error = float(doubts.max()) * (self._case.time.duration or 0.0) / dispersion.epsilon
        if error > self.level:
            self.warn(
                "table",
                f"At t = {t:.4g} the table of {dispersion.key} is too coarse or too noisy where "
                f"the field is: the values between its rows may cost {min(error, 1):.0e} of the L² "
                "norm. Give more rows and digits, or fit a formula.",
            )

    def check_images(self, error: float) -> None:
        if error > self.level:
            self.warn("images", images_warning(self._equation.dispersion, error))

    def check_timeline(self, planner: StepPlanner) -> None:
        if planner.too_sudden is not None:
            self.warn(
                "sudden",
                f"Near t = {self._case.time.start + planner.too_sudden:.6g} a term has a "
                "pole, or a pulse too short for the digits of t. Lengthen it, or shorten "
                "time.end.",
            )
        if planner.timeline.least_steps > _MANY_STEPS:
            self.advise(
                "quick",
                "The potential changes so quickly that it takes "
                f"{planner.timeline.least_steps:.0e} steps or more to follow. Slow its changes, "
                "or shorten time.end.",
            )

    def check_beat(
        self, t: float, clock: Clock, duration: float, fastest_beat: Callable[[float], float]
    ) -> None:
        """Collective, as `fastest_beat` is."""
        if "beat" in self.state.advice or duration - clock.t < _MANY_STEPS * clock.step:
            return
        if clock.step and fastest_beat(clock.t) * duration > _MANY_STEPS:
            self.advise(
                "beat",
                f"At t = {t:.4g} a level that is far detuned takes {duration / clock.step:.0e} "
                "steps to hold to the tolerance, relative to itself. If only the other levels "
                "matter, give a time.step and pass --verify, or eliminate that level.",
            )

    def note_resampled(self, change: float) -> None:
        """Of ∫|φ|². It is the old grid's spectral tail, and no drift of the scheme."""
        self.state.total += change

    def check_mass(self, t: float, drift: float) -> None:
        limit = _MASS_DRIFT if self._conserves else max(2 * self.level, _MASS_DRIFT)
        if drift > limit + self.state.worst_edge**2 + self.state.worst_tail**2:
            keeper = "scheme" if self._conserves else "equation"
            self.warn(
                "mass",
                f"At t = {t:.4g} the mass has drifted by {drift:.1e}, though the {keeper} "
                "conserves it. Check the result with --verify.",
            )

    def check_radiation(self, t: float, radiated: float, left: float) -> None:
        """Of these masses."""
        share = radiated / (radiated + left)
        if share > _FAINT_RADIATION:
            self.warn(
                "radiated",
                f"By t = {t:.4g} the windows have let go {share:.0%} of the mass. That is not "
                'faint, and may come back. Check the result with grid.radiation = "follow".',
                update=True,
            )

    def check_energy(
        self,
        t: float,
        imbalance: float,
        planner: StepPlanner | None,
        scale: float,
        leverage: Callable[[], float],
    ) -> None:
        """The energy's change, less the work. `planner` is given if the potential depends on t.

        `scale` is the sum of the sizes of the energy's terms just now. A term can move the energy
        of a field that errs by far more than its own: `leverage` gives ‖φ‖·‖its action‖.
        """
        guard_state = self.state
        epsilon = self._case.equation.epsilon
        limit = max(self.tolerance or _ENERGY_DRIFT, _LEAST_ENERGY_DRIFT)
        if self.tolerance and not self._conserves:
            limit = max(limit, 2 * self.level)
        size = guard_state.energy_scale
        if not self._equation.keeps_mass:  # a source may have built up all that there is
            size = guard_state.energy_scale = max(size, scale)
        slack = 0.0
        if planner:
            unit = epsilon**self._case.dim
            # A phase error δ, made in a time τ, is an energy of εδ/τ.
            size += (
                scale
                + (guard_state.turnover + epsilon / planner.quickest * guard_state.total) / unit
            )
            limit = max(limit, _WORK_ROUND_OFF)
            slack = _PULSE_QUADRATURE * guard_state.turnover / unit * planner.timeline.eventful
        guard_state.worst_imbalance = max(guard_state.worst_imbalance, imbalance / (size or 1.0))
        excess = imbalance - limit * size - slack
        if excess > 0 and "rough" not in guard_state.warnings and excess > 2 * limit * leverage():
            against = " from the work that the potential has done" if planner else ""
            self.warn(
                "energy",
                f"At t = {t:.4g} the energy has drifted by {imbalance:.1e}{against}. Lower "
                "time.step or time.tolerance, or use more grid.points, and check with --verify.",
            )

    def check_observable(self, name: str, t: float, reading: Reading, mass: float) -> None:
        value, error, cause = reading
        kind = f"observables.{name}"
        worst = self.state.observable_errors
        if not math.isfinite(value):
            self.warn(
                kind, f"At t = {t:.4g}, {kind} is not real and finite, and is recorded as NaN."
            )
        elif mass and error > max(self.level * max(abs(value), mass), worst.get(name, 0)):
            worst[name] = error
            self.warn(
                kind,
                f"At t = {t:.4g}, {kind} has an error of up to {error:.1e}: {cause}",
                update=True,
            )

    def distrust(self, t: float, cause: str) -> None:
        self.warn(
            "tolerance",
            f"The field is not to be trusted from t = {t:.4g} on, where its estimated error has "
            f"passed time.tolerance: {cause}",
        )

    def _loosen(self, attainable: float) -> str:
        """On a grid of our own choice, ask no more than is attainable. Returns the words for it."""
        asked = self._case.time.tolerance
        if "points" not in (self._case.grid.enlarge or ()):
            return ""
        rung = min(10.0 ** math.floor(math.log10(attainable)), _ROUGH_TOLERANCE)
        self.state.attainable = max(self.state.attainable, rung)
        loosened = asked and asked < _ROUGH_TOLERANCE
        return " The tolerance is loosened to what is attainable." if loosened else ""

    def _give_way(self, mesh: Mesh, errors: ResolutionErrors, t: float) -> None:
        loosened = self._loosen(max(errors.levels.max() / 10, _SEEDS))
        self.warn(
            "rough",
            f"At t = {t:.4g} the field meets a jump, a kink or a pole of the potential"
            f"{errors.where}. No grid resolves that to the tolerance, and trying is slow."
            f"{loosened} {smoothing_advice(mesh, errors)}",
        )

    def _resolution_warning(
        self, mesh: Mesh, errors: ResolutionErrors, t: float, tails: Real
    ) -> str:
        if tails.max() > self.level and errors.unseen.max() <= self.level:
            cause = (
                f"the field: {tails.max():.1e} of its L² norm is in the spectral tail along "
                f"{AXIS_NAMES[tails.argmax()]}"
            )
        else:
            term = (
                f"the potential{errors.where}"
                if errors.points.any()
                else "the potential or the nonlinear term"
            )
            cause = (
                f"{term} along {AXIS_NAMES[errors.levels.argmax()]}, which may cost "
                f"{min(errors.levels.max(), 1):.1e} of the field's L² norm"
            )
        text = (
            f"At t = {t:.4g} the grid does not resolve {cause}. "
            f"Try grid.points = {self.state.wanted_points}."
        )
        if mesh.walled[np.maximum(tails, errors.levels).argmax()]:
            text += (
                " If the potential or the data have a slope at a wall, the error falls only as a "
                "power of the spacing, and it takes far more."
            )
        resonant = self._equation.dispersion.resonant_step(mesh)
        if t > self._case.time.start and (self._case.time.step or 0) > resonant:
            text += f" It may also be a step resonance: try a time.step below {resonant:.2g}."
        return text
