"""Follow a field that focuses, and end the run where it blows up or the grid loses it."""

import math

from distnls._diagnostics.conserved import local_sum
from distnls._diagnostics.distributions import Distributions, peak_density
from distnls._dynamics.control.accounts.ledger import Ledger
from distnls._dynamics.control.collapse import FOCUSED, RESOLVED, BlowUp, could_blow_up
from distnls._dynamics.control.guards import Guards
from distnls._dynamics.control.workspace import Workspace
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.stepping.marching import Marcher
from distnls._errors import NumericalError
from distnls._mesh import Mesh

LOST_TAIL = 3e-3  # with more in its spectral tail, a field that focuses is followed no further


class FocusGuard:
    """Of one attempt. Every method is collective."""

    def __init__(self, plan: Plan, guards: Guards, ledger: Ledger) -> None:
        self._plan = plan
        self._guards = guards
        self._ledger = ledger

    def follow(self, space: Workspace, marcher: Marcher, found: Distributions, tail: float) -> None:
        guard_state = self._guards.state
        focusing = self._ledger.focusing
        field = marcher.fields[0]
        t = marcher.clock.t
        rise = peak_density(space.grid, field) / guard_state.peak
        is_high = rise > FOCUSED
        focusing.haste = (rise / FOCUSED) ** (-1 / space.grid.dim) if is_high else 1.0
        if not is_high:
            focusing.clear()
        elif tail < RESOLVED:
            focusing.note(t, (space.peak(field) ** 2 / guard_state.peak) ** (-1 / space.grid.dim))
        is_narrow = found.wavenumber_spread() > FOCUSED * guard_state.spread
        is_lost = tail > LOST_TAIL and (is_high or is_narrow)
        if is_lost and self._is_self_focusing(space, marcher, found):
            raise self._end_of_the_focus(self._blow_up(space, found), found, t)

    def stop_at_a_blow_up(self, space: Workspace, found: Distributions, mesh: Mesh) -> None:
        """Where a `mesh` that is finer than is worth while would only follow it further."""
        blow_up = self._blow_up(space, found)
        if blow_up is None or blow_up.time + blow_up.error > self._plan.duration:
            return
        if blow_up.is_followed_far_enough(mesh):
            raise self._end_of_the_focus(blow_up, found, self._ledger.focusing.times[-1])

    def _is_self_focusing(self, space: Workspace, marcher: Marcher, found: Distributions) -> bool:
        """Whether the attraction is a match for the dispersion, as it is not at a lens's focus."""
        equation = self._plan.equation
        field = marcher.fields[0]
        t = marcher.clock.t
        origin = self._plan.frame.placement(t).origin
        attraction = local_sum(space.grid, field, origin, t, equation.nonlinearity.attraction)
        for term in equation.terms.whole_field:
            attraction -= term.degree / equation.dim * term.at(t).on(space.grid).energy(field)
        kinetic = equation.dispersion.symbols([math.sqrt(max(found.wavenumber_spread(), 0))]).min()
        return bool(equation.dim / 2 * attraction > kinetic * found.total / 4)

    def _could_blow_up(self, found: Distributions) -> bool:
        equation = self._plan.equation
        mass = found.total / equation.epsilon**equation.dim
        return could_blow_up(equation, self._guards.state.peak, mass)

    def _blow_up(self, space: Workspace, found: Distributions) -> BlowUp | None:
        """Not if the equation changes before it."""
        focusing = self._ledger.focusing
        blow_up = focusing.blow_up()
        if blow_up is None or not self._could_blow_up(found):
            return None
        stretch = space.planner.timeline.stretch(focusing.times[-1])
        latest = blow_up.time + blow_up.error
        switches = stretch.end < min(latest, self._plan.duration)
        return None if switches or stretch.scale < latest - focusing.times[-1] else blow_up

    def _end_of_the_focus(
        self, blow_up: BlowUp | None, found: Distributions, elapsed: float
    ) -> NumericalError:
        guards = self._guards
        t = self._plan.time_at(elapsed)
        if (lost := self._ledger.attempt.trusted_until) is not None:
            guards.distrust(self._plan.time_at(lost), "focusing amplifies small errors.")
        if blow_up:
            time = self._plan.time_at(blow_up.time)
            half = found.mesh.dim / 2  # the peak is L^(−N/2)
            rate = half * blow_up.latest_power
            guards.note_blow_up(time, blow_up.error, rate, half * blow_up.power_error)
            return NumericalError(
                f"collapse at t = {time:.6g} ± {blow_up.error:.1e}, as extrapolated from the "
                f"peak's growth up to t = {t:.6g}, which goes as "
                f"(T − t)^−{rate:.3f}. Less mass avoids it."
            )
        outlook = "It cannot blow up: its mass is too small, or its attraction does not last."
        if self._could_blow_up(found):
            outlook = "It may collapse, but there is no evidence of that yet."
        remedy = "More grid.points follow it further."
        return NumericalError(
            f"at t = {t:.6g} the field focuses beyond what the grid can follow. {outlook} {remedy}"
        )
