"""What lies ahead of a run on one mesh: the potential's features, and the stretches of time."""

import math
from functools import cached_property

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.distributions import Distributions
from distnls._dynamics.control.schedule import Schedule
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.stepping.marching import LEG_STAGES, StepLimits
from distnls._dynamics.stepping.schemes import SCHEMES, Scheme, accepting, can_split
from distnls._errors import NumericalError
from distnls._features.brief_pulses import BriefPulses
from distnls._features.switches import SAME_TIME
from distnls._features.timeline import SHORTEST, Timeline, significant
from distnls._formulas.feature_finders import FeatureMap
from distnls._grids.resources import accuracy, warning_level
from distnls._mesh import Mesh

_STEPS_NEAR_COLLAPSE = 16  # in a leg, so that a focus is seen as it grows
# Of a pulse's scale. A fixed step has no control that would shorten it further.
_ADAPTIVE_SHARE = 1 / 3  # so that the shadow resolves it too, and agrees with φ by no mere luck
_FIXED_SHARE = 1 / 32  # for that reason far less
_NEGLIGIBLE = 0.03  # of the accuracy: the phase that all the features left out could add up to
_LONE_LEGS = 4  # times as long: what a lone soliton sheds leaves it slowly and steadily
_STABLE_RADIANS = 10.0  # of a soliton's phase: no resonance grows in fewer
_TIGHTEST_AIM = 1e-6  # steps that meet this do not resonate
_CORE = 0.01  # of a soliton's L² norm lies beyond its core
_LOOSE = 1e-3  # a tolerance at which order 2 is never very dear
_STAGGERED = 2.2  # times shorter: by more than 2, so that they do not nest
_SMALL = 2**16  # points. On more, a leg's overhead is slight, and a signal should not wait long
_RENEWALS = 4  # of the field, as by moving its own width, between two looks at it


def feature_map_for(plan: Plan, mesh: Mesh, peak: float) -> FeatureMap:
    """Of the equation, wherever the mesh goes during the run."""
    low, high = np.transpose(plan.frame.covered(mesh.box))
    return plan.equation.feature_map(np.append(low, 0), np.append(high, plan.duration), peak)


def _blurred_pulses(plan: Plan, brief_pulses: BriefPulses) -> Real:
    """Their times, if the digits of t may put an error worth a warning into the phase."""
    rounding = np.spacing(abs(plan.case.time.start) + plan.duration)
    phases = brief_pulses.heights * (brief_pulses.missed + rounding) / plan.case.equation.epsilon
    order = np.argsort(brief_pulses.times)
    so_far = np.sqrt(np.cumsum(phases[order] ** 2))
    return np.asarray(brief_pulses.times[order][so_far > warning_level(accuracy(plan.case))])


class StepPlanner:
    def __init__(self, plan: Plan, mesh: Mesh, feature_map: FeatureMap) -> None:
        self._plan = plan
        case = plan.case
        self.schedule = Schedule(case.output, plan.duration)
        phase = _NEGLIGIBLE * accuracy(case) * case.equation.epsilon
        features = feature_map.features
        # What is narrower than the grid is the grid's trouble: a jump that moves is no pulse.
        on_the_grid = np.all(features.sides[:-1] > mesh.spacing[:, None] / 2, axis=0)
        pulses = significant(features[(features.axis == mesh.dim) & on_the_grid], phase)
        areas = pulses.height * pulses.spacing / case.equation.epsilon
        too_short = pulses[(pulses.spacing < SHORTEST * plan.duration) & (areas > accuracy(case))]
        sudden = np.append(too_short.low[-1], _blurred_pulses(plan, feature_map.brief_pulses))
        self.too_sudden = float(sudden.min()) if len(sudden) else None
        longest = min(case.time.step or math.inf, 2 * self.schedule.interval)
        self.timeline = Timeline(plan.duration, feature_map.switches, pulses, longest)
        self.quickest = float(pulses.spacing.min(initial=plan.duration))
        shapes = features[(features.axis < mesh.dim) & (features.height * plan.duration > phase)]
        self._narrowest = np.full(mesh.dim, math.inf)
        np.minimum.at(self._narrowest, shapes.axis, shapes.spacing)
        # In this time, a wave as short as the narrowest feature turns once.
        bends = plan.equation.dispersion.bends(mesh.dim, 1 / float(self._narrowest.min()))
        energy = float(np.abs(bends).max())
        self._blunt_step = math.pi * plan.equation.epsilon / (2 * energy) if energy else math.inf

    @property
    def calm(self) -> bool:
        """Whether the start is a fair guide to the steps that the whole run needs."""
        solitons = self._plan.solitons
        if not solitons and not self._plan.equation.convex:  # other data may focus
            return False
        if self._plan.case.walls:  # a collision with one may lie ahead
            return False
        if not (self._plan.equation.terms.are_real_potentials and can_split(self._plan.equation)):
            return False  # they make another field of it
        return not self.timeline.eventful and not self.has_narrow_features

    @cached_property
    def has_narrow_features(self) -> bool:
        """Narrower than the first soliton; for other data, any."""
        solitons = self._plan.solitons
        core = solitons.epsilon * solitons.profiles[0].reach(_CORE) if solitons else math.inf
        return bool(np.any(self._narrowest < core))

    @cached_property
    def is_lone_soliton(self) -> bool:
        return self.calm and len(self._plan.case.soliton) == 1 and self._plan.keeps_solitons

    @cached_property
    def _loosest_aim(self) -> float:
        """Over very many turns of a soliton's phase, a looser aim lets the shadow resonate."""
        solitons = self._plan.solitons
        if not (solitons and self.is_lone_soliton):
            return math.inf
        radians = solitons.profiles[0].depth * self._plan.duration / solitons.epsilon
        return max(_TIGHTEST_AIM, (_STABLE_RADIANS / radians) ** 2)

    @property
    def trusted_order(self) -> int:
        """|φ|^2p is not smooth where φ = 0, which a lone soliton is nowhere.

        A narrow feature or a pulse can lower the order too.
        """
        if self.is_lone_soliton:
            return 5
        plain = not self.timeline.eventful and np.isinf(self._narrowest).all()
        return 4 if plain and self._plan.equation.is_analytic else 3

    def schemes(self, tolerance: float) -> list[Scheme]:
        """To choose from. Unless the run is calm, a part where order 2 is dear lies ahead.

        The first window chooses for all, and knows nothing of the collisions to come.
        """
        family = "rkn" if "rkn-4" in accepting(self._plan.equation) else "blanes-moan"
        names = [f"{family}-4", f"{family}-6"]
        if (self.calm or tolerance >= _LOOSE) and not self._plan.meets_others:
            names.append("strang")
        return [SCHEMES[name] for name in names]

    def step_limits(
        self, t: float, found: Distributions, can_collapse: bool, decay_rate: float, crossing: float
    ) -> StepLimits:
        """A step may not be longer than 1/`decay_rate`, nor a leg than `crossing`."""
        time = self._plan.case.time
        stretch = self.timeline.stretch(t)
        longest = stretch.scale * (_FIXED_SHARE if time.step else _ADAPTIVE_SHARE)
        carrier = self._plan.frame.placement(t).momentum
        unseen = min([crossing, *(self._passage_time(part, carrier) for part in found.components)])
        if decay_rate * SAME_TIME * self._plan.duration > 1:
            keys = " and ".join(term.key for term in self._plan.equation.terms.changing_mass)
            raise NumericalError(
                f"at t = {self._plan.time_at(t):.6g} the loss or gain has a rate of "
                f"{decay_rate:.1e}, which no step can follow: the density blows up. Check "
                f"{keys}."
            )
        if decay_rate > 1 / self._plan.duration:
            longest = min(longest, _on_ladder((1 if time.step else 0.5) / decay_rate))
        if time.tolerance:
            longest = min(longest, _on_ladder(unseen / 2))
        return StepLimits(
            self.landing(t),
            stretch,
            longest / (_STAGGERED if time.stagger else 1),
            self._blunt_step,
            _STEPS_NEAR_COLLAPSE if can_collapse else math.inf,
            unseen,
            LEG_STAGES * (_LONE_LEGS if self.is_lone_soliton and found.mesh.size <= _SMALL else 1),
            self._loosest_aim,
            staggered=bool(time.stagger),
        )

    def landing(self, t: float) -> float:
        """The next time on which a step must end."""
        return self.timeline.landing(t, self.schedule.next_after(t))

    def _passage_time(self, found: Distributions, carrier: Real) -> float:
        """A time too short for the field to pass over a feature unseen.

        A field cannot become another in less than ε over the spread of its energy.
        """
        if not found.total:
            return math.inf
        epsilon = self._plan.case.equation.epsilon
        rates = [0.0]
        dispersion = self._plan.equation.dispersion
        lightest = int(np.argmin(dispersion.masses))
        mass = dispersion.masses[lightest]
        for axis in np.flatnonzero(np.isfinite(self._narrowest)).tolist():
            k = found.mesh.wavenumbers(axis) + carrier[axis] / epsilon
            speeds = dispersion.group_velocity(axis, lightest, k)
            shares = found.spectra[axis] / found.total
            kinetic = np.sum(shares * speeds**2) / 2
            spread = math.sqrt(np.sum(shares * (speeds**2 / 2 - kinetic) ** 2))
            if spread > 0:
                crossing = self._narrowest[axis] / math.sqrt(2 * kinetic)
                rates.append(1 / (crossing + _RENEWALS * epsilon / mass / spread))
        return 1 / max(rates) if max(rates) else math.inf


def _on_ladder(time: float) -> float:
    """Rounded down to a power of √2, so that round-off does not change the steps."""
    return float(2 ** (math.floor(2 * math.log2(time)) / 2)) if math.isfinite(time) else time
