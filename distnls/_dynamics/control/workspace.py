"""All of a run's tools that belong to one grid, and are made anew when it grows."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from distnls._arrays import Complex, Flags, Real
from distnls._case.case_file import changed
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.conserved import placed_slabs
from distnls._diagnostics.distributions import Distributions, distributions_of
from distnls._diagnostics.observables.observer import Observer
from distnls._diagnostics.peak import peak_modulus
from distnls._dynamics.control.accounts.guard_state import GuardState
from distnls._dynamics.control.crossing import mean_speeds, top_speeds
from distnls._dynamics.control.energy_balance import EnergyBalance
from distnls._dynamics.control.layer import LayerGuard
from distnls._dynamics.control.step_planner import StepPlanner, feature_map_for
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.stepping.exponential.integrator import ExponentialIntegrator
from distnls._dynamics.stepping.marching import StepLimits
from distnls._dynamics.stepping.noise.stepper import NoisyStepper
from distnls._dynamics.stepping.phase_correction import PhaseCorrector
from distnls._dynamics.stepping.pointwise import Pointwise
from distnls._dynamics.stepping.splitting import Splitting
from distnls._dynamics.stepping.stage_program import can_meter
from distnls._dynamics.stepping.stepper import Stepper
from distnls._features.switches import SAME_TIME
from distnls._formulas.feature_finders import FeatureMap
from distnls._grids.remedies import enough_points
from distnls._grids.resolution import Resolution, ResolutionErrors
from distnls._grids.resources import accuracy
from distnls._mesh import Mesh
from distnls._parallel.gauged import GaugedFourier, gauged
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.gauges import LabGauge
from distnls._physics.interfaces.local import LocalTerm
from distnls._physics.potential import FormulaPotential
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._states.solitons.branch import soliton_states
from distnls._stopwatch import Stopwatch

Span = tuple[float, float]

_FIRST_INSTANT = 1e-3  # of the time to the first landing
_BEAT_TIMES = (0, 0.38, 0.77)  # shares of the run that fit no simple period
_NO_TURN = 1e-11  # radians in the whole run: such an energy is the round-off of none
_HEAVIER = 1.0001  # a soliton's neighbour on its branch, for a difference in λ
_MANY_BEATS = 100.0  # radians in a run; steps that are any good resolve fewer
_MOST_CORRECTED_POINTS = 2**21  # balancing takes three more fields


def stepper_for(plan: Plan, fourier: Fourier, pointwise: Pointwise | None) -> Stepper:
    """A splitting has a `pointwise` stage."""
    equation = plan.equation
    margin = 2 * SAME_TIME * plan.duration
    plain: Stepper
    if pointwise:
        plain = Splitting(fourier, pointwise, margin)
    else:
        plain = ExponentialIntegrator(fourier, equation, plan.frame, margin)
    if equation.noise and equation.noise.lasts:
        return NoisyStepper(plain, equation, plan.duration, margin)
    return plain


class Workspace:
    """Call `look_ahead` before it judges a field. Its owner closes `grid`.

    Every method but `horizon` is collective.
    """

    feature_map: FeatureMap | None = None

    def __init__(self, plan: Plan, mesh: Mesh, team: Team, stopwatch: Stopwatch) -> None:
        self._plan = plan
        self._equation = plan.equation
        self.grid = Grid(team, mesh, stopwatch)
        try:
            with self.grid.team.agreed():
                self._pointwise = (
                    Pointwise(self.grid, plan.equation, plan.frame) if plan.splits else None
                )
                gauge = plan.gauge(mesh.box, 0.0)
            self.fourier = gauged(Fourier(self.grid), gauge)
        except BaseException:
            self.grid.close()
            raise
        # Whether the energy changes by metered work alone. A `FieldTerm`'s needs a splitting.
        is_driven = any(term.time_dependent for term in plan.equation.terms.whole_field)
        self.balances = can_meter(plan.equation) and (plan.splits or not is_driven)
        self.balances &= not (plan.equation.noise and plan.equation.noise.lasts)

    def look_ahead(self, guard_state: GuardState, before: "Workspace | None" = None) -> None:
        plan = self._plan
        mesh = self.grid.mesh
        fourier = self.fourier
        if isinstance(fourier, GaugedFourier) and isinstance(gauge := fourier.gauge, LabGauge):
            wraps = [p and not plan.equation.terms.layer for p in guard_state.periodic]
            if wraps != gauge.wraps:  # a field that keeps off the faces takes faster sweeps
                fourier.set_gauge(replace(gauge, wraps=wraps))
        self.stepper = stepper_for(plan, fourier, self._pointwise)
        if before and before.feature_map and before.grid.mesh.box == mesh.box:
            self.feature_map = before.feature_map
        else:
            self.feature_map = self.grid.team.on_root(
                partial(feature_map_for, plan, mesh, guard_state.peak)
            )
        self.planner = StepPlanner(plan, mesh, self.feature_map)
        self.resolution = Resolution(self.fourier, plan.equation, self.feature_map)
        self.balance = EnergyBalance(self.grid, plan.equation, plan.frame, self.planner.timeline)
        self.observer = Observer(self.fourier, guard_state.peak, guard_state.periodic)
        self._periodic = guard_state.periodic
        layer = plan.equation.terms.layer
        self.layer = LayerGuard(layer, fourier) if layer and layer.is_watched else None
        # What a wave must cross to pass a face.
        self._margins = np.where(guard_state.periodic, math.inf, guard_state.margins * mesh.lengths)
        if layer:
            self._margins[:] = layer.width

    @property
    def first_instant(self) -> float:
        """Up to this time, the potential is taken as it is at the start."""
        return self.planner.landing(0.0) * _FIRST_INSTANT

    @cached_property
    def trusted_order(self) -> int:
        """Steps that span the beat of coupled levels err far more than their order says."""
        if self.grid.mesh.walls:  # and so do those that meet a kink at a wall
            return 2
        duration = self._plan.duration
        if self._equation.terms.links:
            beat = max(self.stepper.fastest_beat(share * duration) for share in _BEAT_TIMES)
            if beat * duration > _MANY_BEATS:
                return 2
        return self.planner.trusted_order

    def follow(self, t: float) -> None:
        """Have `fourier` take fields as the frame holds them at that time."""
        if isinstance(self.fourier, GaugedFourier) and self._plan.frame.has_uneven_field:
            gauge = self._plan.gauge(self.grid.mesh.box, t)
            assert gauge is not None
            self.fourier.set_gauge(gauge)

    def distributions_of(self, field: Complex, t: float) -> Distributions:
        self.follow(t)
        return distributions_of(self.fourier, field, self._periodic)

    def peak(self, field: Complex) -> float:
        gauge = self.fourier.gauge
        is_resolved = isinstance(gauge, LabGauge) and any(gauge.wraps)
        return peak_modulus(self.grid, field, None if is_resolved else gauge)

    def crossing_time(
        self, found: Distributions, references: Real, level: float, t: float
    ) -> float:
        """Too short for the share `level` of a component to pass a face unseen."""
        if self.planner.is_lone_soliton:  # what it sheds comes in a steady stream
            speeds = mean_speeds(self._equation.dispersion, found)
        else:
            speeds = top_speeds(self._equation.dispersion, found, references, level, t)
        rate = float(np.max(speeds / self._margins))
        return 1 / rate if rate > 0 else math.inf

    def step_limits(
        self, t: float, field: Complex, found: Distributions, can_collapse: bool, crossing: float
    ) -> StepLimits:
        # All the paths of an ensemble take the same steps.
        changing = [] if self._equation.noise else self._equation.terms.changing_mass
        rate = sum(self._decay_rate(term, t, field) for term in changing)
        limits = self.planner.step_limits(t, found, can_collapse, rate, crossing)
        if not self._plan.splits:
            return limits
        return replace(
            limits, phase_corrector=self._phase_corrector, beats=bool(self._equation.terms.links)
        )

    def _decay_rate(self, term: LocalTerm, t: float, field: Complex) -> float:
        """The fastest that a step from t must follow."""
        origin = self._plan.frame.placement(t).origin
        times = [t]
        if "t" in term.names:  # in the middle of each third of the way
            times = np.linspace(t, self.planner.landing(t), 7)[1::2].tolist()
        extremes = [np.full(3, -np.inf)]
        with self.grid.team.agreed():
            for time in times:
                slabs = placed_slabs(self.grid, field, origin, time)
                extremes += [term.rate_extremes(*slab) for slab in slabs]
        most, least_negated, slope = self.grid.team.max(np.nan_to_num(np.max(extremes, axis=0)))
        if self._plan.case.time.method == "strang":
            return float(slope)
        # The other schemes' backward stages amplify where the rate is above its least.
        return float(slope + (most + least_negated) / 4)

    @cached_property
    def _phase_corrector(self) -> PhaseCorrector | None:
        """For a lone soliton of one component in its own frame, under a tolerance."""
        plan = self._plan
        equation = self._equation
        grid = self.grid
        suits = plan.frame.moves and plan.case.time.tolerance and self.planner.is_lone_soliton
        if not (suits and plan.solitons and isinstance(equation.nonlinearity, PowerLaw)):
            return None
        if grid.mesh.size > _MOST_CORRECTED_POINTS:
            return None
        state = plan.solitons.profiles[0]
        at_rest = np.zeros(grid.dim)
        more_mass = changed(plan.case, {"soliton.0.mass": _HEAVIER * state.masses[0]})
        heavier = soliton_states(more_mass)[0]
        profile = grid.new_field(1)
        growth = grid.new_field(1)
        for field, own in ((profile, state), (growth, heavier)):
            Bump(grid, own.components[0], equation.epsilon, at_rest, at_rest).add_to(field[0], 1)
        flat = FormulaPotential("equation.potential", plan.case.scope(), "0")
        return PhaseCorrector(
            self.fourier, equation, flat, state.eigenvalues[0] or 0.0, profile, growth - profile
        )

    def resolution_errors(
        self,
        guard_state: GuardState,
        field: Complex,
        found: Distributions,
        references: Real,
        times: Span,
        nonlinear: bool = True,
    ) -> ResolutionErrors:
        """Of a field at the later time, in the potential between the two."""
        origin = self._plan.frame.placement(times[1]).origin
        level = max(accuracy(self._plan.case), guard_state.attainable)
        horizon = self.horizon(guard_state, times[0])
        return self.resolution.measure(
            field, found, origin, times, horizon, level, nonlinear, references
        )

    def horizon(self, guard_state: GuardState, t: float, most: float = math.inf) -> float:
        """How long a defect in the potential at t is taken to act.

        However short the run, its energy is to be right too: as if for ε over the energy's scale.
        """
        epsilon = self._equation.epsilon
        stretch = self.planner.timeline.stretch(t)
        horizon = min(stretch.horizon, most)
        mass = guard_state.total / epsilon**self.grid.dim
        has_energy = guard_state.energy_scale * self._plan.duration > _NO_TURN * epsilon * abs(mass)
        if stretch.start > 0 or not has_energy:
            return horizon
        return max(horizon, epsilon * mass / guard_state.energy_scale)

    def enough_points(
        self,
        found: Distributions,
        resolution_errors: ResolutionErrors,
        times: Span,
        level: float,
        troubled: Flags,
    ) -> list[int]:
        frame = self._plan.frame
        span = (sum(times) / 2, self._plan.duration)
        scene = frame.placement(times[1]).origin, span, self._equation.epsilon
        masses = self._equation.dispersion.masses
        finders = [potential.finder for potential in self._equation.potentials]
        wanted = self.grid.team.on_root(
            lambda: [
                enough_points(part, resolution_errors, troubled, finder, *scene, mass, level)
                for part, finder, mass in zip(found.components, finders, masses, strict=True)
                if part.total
            ]
        )
        return [max(counts) for counts in zip(*wanted, strict=True)]
