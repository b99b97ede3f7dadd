"""The search for a steady state, and the choice between that and a search by the energy."""

from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import Real, as_shown
from distnls._case.case import Case
from distnls._diagnostics.conserved import conserved
from distnls._diagnostics.distributions import distributions_of, peak_density
from distnls._errors import InputError
from distnls._grids.data_points import points_for_formulas
from distnls._grids.resolution import Resolution
from distnls._grids.resources import accuracy
from distnls._grids.sources import case_of_the_sources
from distnls._mesh import Box, Mesh
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import Equation, equation_of_the_state
from distnls._physics.frame import Frame
from distnls._physics.interfaces.term import Values
from distnls._states.energy.short_waves import Wave
from distnls._states.search.judged_state import TrappedState, own_levels
from distnls._states.search.minima import Minimum, Search
from distnls._states.search.trap import ACCURACY_SHARE, Trap
from distnls._states.solvers.descent import Minimiser
from distnls._states.starts.guesses import guessed_field, no_state_nearby
from distnls._states.steady.charges import Charges, charges_of
from distnls._states.steady.newton import SteadyNewton, SteadyPoint
from distnls._states.steady.operator import SteadyOperator

STEADY = "a steady state"
_VANISHED = 1e-5  # of the guess's norm
_UNIFORM = 1e-3  # of its norm: a field that differs less from its mean has no shape to compare


def trap_for(
    case: Case,
    team: Team,
    box: Box,
    neighbour: Path | None = None,
    exact: bool = False,
    starts_a_run: bool = False,
) -> Trap:
    """A run whose mass changes by terms with flows alone, such as a loss, starts without those."""
    with team.agreed():
        is_steady = has_steady_states(case)
        if is_steady and starts_a_run:
            equation = equation_of_the_state(case, whole=True)
            has_flows = all(term.has_flow for term in equation.terms.stated)
            is_steady = not (has_flows and equation.dispersion.is_hermitian)
            is_steady |= equation_of_the_state(case).weights is None
    return (SteadyTrap if is_steady else Trap)(case, team, box, neighbour, exact)


def has_steady_states(case: Case) -> bool:
    """Whether `initial.stationary` means one, since no energy tells its states."""
    if not (case.initial and case.initial.stationary):
        return False
    equation = equation_of_the_state(case, whole=True)
    terms = [term for term in equation.terms if term is not equation.terms.layer]
    if not equation.dispersion.is_hermitian or not all(t.keeps_mass or t.only_takes for t in terms):
        return True
    kept = equation_of_the_state(case)
    if not all(term.keeps_mass for term in terms):
        return False
    return kept.weights is None or not all(term.has_energy for term in kept.rescaled.others)


class SteadyTrap(Trap):
    def _pose(self) -> Equation:
        self.label = STEADY
        self._charges: Charges | None = None
        equation = equation_of_the_state(self._case, whole=True)
        if (spinor := equation.terms.spinor) and spinor.held_magnetisation is not None:
            raise InputError(
                "initial.stationary.magnetisation: is set by the equation in a steady state. "
                "Remove it."
            )
        return equation

    def first_mesh(self) -> Mesh:
        mesh = super().first_mesh()
        if sources := case_of_the_sources(self._case, self._team, steady=True):
            return mesh.with_points(points_for_formulas(sources, self._team, mesh, lambda _: None))
        return mesh

    def solve(
        self, fourier: Fourier, coarse: TrappedState | None, search: bool, level: float = np.inf
    ) -> TrappedState:
        assert self._start is not None
        operator = SteadyOperator(fourier, self.equation)
        if coarse:
            start = carried(coarse.mesh, coarse.field, fourier.grid, operator.fourier.gauge)
        else:
            start = guessed_field(self._start, operator.fourier, may_vanish=True)
        self._charges = self._charges or charges_of(operator, start)
        mu = self._given_mu(self._charges)
        newton = SteadyNewton(operator, self._charges, np.array(self._masses), mu)
        point = newton.nearest(start)
        best = _concluded(operator, newton, point)
        if operator.norm(point.u) <= _VANISHED * operator.norm(start):
            raise no_state_nearby(self._case, best, "falls to zero")
        closeness = coarse.overlap if coarse else _overlap(operator, point.u, start)
        return self._described(operator, best, closeness)

    def search_beside(self, fourier: Fourier, state: TrappedState) -> TrappedState:
        return state

    def require_usable(self, state: TrappedState) -> None:
        if not state.search.best.settled:
            fate = "does not converge, as it cannot if the state drifts or pulsates"
            raise no_state_nearby(self._case, state.search.best, fate)

    def _given_mu(self, charges: Charges) -> Real | None:
        assert self._case.initial and self._case.initial.stationary
        given = self._case.initial.stationary.chemical_potential
        if given is None:
            return None
        mu = np.array(self._case.each(given))
        q = charges.conserved
        if not np.allclose(np.linalg.lstsq(q.T, mu)[0] @ q, mu):
            allowed = "is set by the equation itself, whose gain, loss or drive leave no choice"
            if len(q):
                allowed = (
                    f"must be a sum of multiples of {q.tolist()}, as the terms lock the phases"
                )
            raise InputError(
                f"initial.stationary.chemical_potential: {allowed}. Change or remove it."
            )
        return mu

    def _described(
        self, operator: SteadyOperator, best: Minimiser, closeness: float | None
    ) -> TrappedState:
        fourier = operator.fourier
        mesh = fourier.grid.mesh
        found = distributions_of(fourier, best.field)
        features = self._feature_map_at(peak_density(fourier.grid, best.field))
        resolution = Resolution(fourier, self.equation, features)
        horizon = self.equation.epsilon / best.scale
        level = accuracy(self._case) / ACCURACY_SHARE
        errors = resolution.measure(best.field, found, np.zeros(mesh.dim), (0, 0), horizon, level)
        remarks = self._remarks_on_time()
        if self._charges and not len(self._charges.conserved):
            remarks.append("The state is a steady one, whose mass the equation itself sets.")
        plain = distributions_of(fourier.plain, best.field) if fourier.gauge else found
        return TrappedState(
            mesh=mesh,
            search=Search(best, [Minimum(best.energy, *found.centre_and_widths(), 0.0)]),
            found=found,
            resolution_errors=errors,
            unseen_wells=resolution.unseen[np.zeros(len(resolution.unseen), dtype=bool)],
            remarks=tuple(remarks),
            equation=self.equation,
            plain_tails=own_levels(plain)[0].max(axis=0),
            short_wave=Wave(0.0, 0.0),
            doubts=self._doubts_of_the_guess(closeness),
            label=self.label,
            overlap=closeness,
            tie=0.0,
        )


def _concluded(operator: SteadyOperator, newton: SteadyNewton, point: SteadyPoint) -> Minimiser:
    grid = operator.grid
    field = grid.new_field(len(point.u))
    field[...] = point.u
    found = distributions_of(operator.fourier, field)
    row, _ = conserved(grid, operator.equation, Frame(grid.dim), field, found, 0.0)
    figures: dict[str, Any] = {
        "energy": float(row["energy"]),
        "chemical_potential": np.asarray(as_shown(point.mu + 0.0)).tolist(),
        "residual": point.residual,
        "mass": float(row["mass"]),
    }
    if len(field) > 1:
        figures["component_mass"] = np.asarray(row["component_mass"]).tolist()
    history = {
        "chemical_potential": np.array([as_shown(mu) for mu, _ in newton.history]),
        "residual": np.array([residual for _, residual in newton.history]),
    }
    return Minimiser(field, figures, history, point.scale, newton.has_settled(point))


def _overlap(operator: SteadyOperator, state: Values, guess: Values) -> float:
    """But for each component's phase. A background that both share would hide their shapes."""
    grid = operator.grid

    def shape_of(u: Values) -> Values:
        sums = grid.team.sum(u.reshape(len(u), -1).sum(axis=1).view(float)).view(complex)
        return np.asarray(u - operator.column(sums / grid.mesh.size))

    if operator.norm(shape_of(guess)) <= _UNIFORM * operator.norm(guess):
        return 1.0
    if operator.norm(shape_of(state)) <= _UNIFORM * operator.norm(state):
        return 0.0
    state = shape_of(state)
    guess = shape_of(guess)
    shared = np.hypot(operator.products(state, guess), operator.products(state, 1j * guess))
    return float(shared.sum()) / (operator.norm(state) * operator.norm(guess))
