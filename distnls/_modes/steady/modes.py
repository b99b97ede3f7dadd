"""The modes of a steady state on its own mesh, and what that mesh misses of them."""

import itertools
from typing import Any

import numpy as np

from distnls._arrays import Complex, Flags, Real, open_mesh
from distnls._case.case import Case
from distnls._grids.periodicity import filled_axes
from distnls._modes.bogoliubov import amplitudes
from distnls._modes.far_bands import points_for_growth
from distnls._modes.figures import mode_figures
from distnls._modes.levels import mode_levels
from distnls._modes.steady.rates import CONVERGED, Eigenpairs, LinearFlow
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._states.search.judged_state import TrappedState
from distnls._states.steady.charges import charges_of
from distnls._states.steady.operator import SteadyOperator

# In units of the state's own energies:
_SLOWEST = 1e-7  # a smaller growth or decay is none
_NEAR_ZERO = 1e-3  # a symmetry's rate, as the grid bends it and a Jordan block takes the root
_ALLOWED_MOTION = 1e-4  # how little the equation may resist a motion that is a symmetry
_TIE_DIGITS = 6  # rates that agree so far are ordered by their frequencies

_MOVED = 1e-4  # of the state's norm: a motion that changes it less leaves it as it is
_OF_THE_GRID = 0.1  # of a mode's L² norm in the spectral tail: it is the grid's, not the equation's
_SPARE_MODES = 3  # beyond those asked for, so that a degenerate set is not cut


class SteadyModes:
    """The least damped come first."""

    converges_slowly = False

    def __init__(self, case: Case, state: TrappedState, count: int, team: Team) -> None:
        self.state = state
        self._epsilon = case.equation.epsilon
        self._scale = scale = state.search.best.scale
        mu = np.array(state.search.best.figures["chemical_potential"], ndmin=1)
        self.filled = filled_axes(case, state.found)
        self.filled |= state.equation.terms.open_axes(state.mesh.box, case.dim)
        with Grid(team, state.mesh) as grid:
            operator = SteadyOperator(Fourier(grid), state.equation)
            flow = LinearFlow(operator, state.field, mu, scale)
            charges = charges_of(operator, state.field)
            self.symmetries = _symmetries(flow, state.field, charges.every, self.filled)
            # Where a charge is conserved, each symmetry has a partner in a Jordan block.
            most_zeros = self.symmetries * (2 if len(charges.conserved) else 1)
            found = flow.rightmost(count + most_zeros + _SPARE_MODES)
            self._doubtful = found.doubtful
            self._choose(operator, found, self._without_zeros(found, most_zeros), count)
            self.growth_points = points_for_growth(operator, state.field, mu)

    def figures(self) -> dict[str, Any]:
        rates = self._rates
        growth = np.where(np.abs(rates.real) > _SLOWEST * self._scale, rates.real, 0.0)
        frequency = np.where(-rates.imag > _SLOWEST * self._scale, -rates.imag, 0.0)
        table = growth, frequency, np.zeros(len(rates)), self._residuals
        return mode_figures(*table, None, self._epsilon) | {"zero_modes": self.symmetries}

    def warnings(self) -> list[str]:
        warnings = []
        if self._doubtful > _SLOWEST * self._scale and self.figures()["stable"]:
            warnings.append(
                "A growing mode cannot be ruled out: the search has not told the slowest modes "
                "apart. Start a run from the state with a small factor, and watch it."
            )
        if self._residuals.max() > CONVERGED * self._scale:
            warnings.append(
                "The modes lie too close together for the search, and are only as good as their "
                "residuals."
            )
        if np.abs(self._rates).min() < _SLOWEST * self._scale:
            warnings.append(
                "More modes than the symmetries explain cannot be told from zero: the state is at "
                "a threshold, or degenerate."
            )
        return warnings

    def _without_zeros(self, found: Eigenpairs, most: int) -> list[int]:
        """The others' numbers, in the order in which they are listed."""
        zeros = []
        for j in np.argsort(np.abs(found.rates)).tolist():
            most -= 2 if found.rates[j].imag else 1
            if most < 0 or abs(found.rates[j]) > _NEAR_ZERO * self._scale:
                break
            zeros.append(j)
        growth = np.round(found.rates.real / self._scale, _TIE_DIGITS)
        return [j for j in np.lexsort((-found.rates.imag, -growth)).tolist() if j not in zeros]

    def _choose(
        self, operator: SteadyOperator, found: Eigenpairs, order: list[int], count: int
    ) -> None:
        """All that grow, and others up to that count; but none that a better one can replace."""
        is_sound = found.residuals < CONVERGED * self._scale
        shape = self.state.field.shape
        chosen: list[int] = []
        self.pairs: list[tuple[Complex, Complex]] = []
        levels = []
        candidates = [j for j in order if is_sound[j]] or order[:1]
        for j in candidates:
            grows = found.rates[j].real > _SLOWEST * self._scale
            if len(chosen) >= count and not grows:
                break
            vector = found.vectors[j] / np.sqrt(
                operator.grid.mesh.cell / self._epsilon**operator.grid.dim
            )
            pair = amplitudes(vector[::2].reshape(shape), vector[1::2].reshape(shape))
            tails, edges = mode_levels(operator.fourier, pair)
            is_last = j == candidates[-1] and not chosen
            if grows or is_last or tails.max() < _OF_THE_GRID:
                chosen.append(j)
                self.pairs.append(pair)
                levels.append((tails, edges * ~self.filled))
        self._rates = found.rates[chosen]
        self._residuals = found.residuals[chosen]
        self.tails = np.max([tails for tails, _ in levels], axis=0)
        self.edges = np.array([edges for _, edges in levels])


def _symmetries(flow: LinearFlow, u: Complex, charges: Real, filled: Flags) -> int:
    """How many turns of the phases, shifts and rotations change the state, unresisted."""
    operator = flow.operator
    grid = operator.grid
    norm = operator.norm(u)
    slopes = []
    for axis in range(grid.dim):
        slopes.append(grid.new_field(len(u)))
        slopes[-1][...] = u
        operator.fourier.plain.filter_along(slopes[-1], axis, lambda _j, k: 1j * k)
    length = float(grid.mesh.lengths.min()) / (2 * np.pi)
    x = open_mesh(grid.axes)
    motions = [1j * operator.column(q) * u for q in charges] + [length * own for own in slopes]
    for a, b in itertools.combinations(np.flatnonzero(~filled).tolist(), 2):
        motions.append(x[a] * slopes[b] - x[b] * slopes[a])
    gram = np.array([[operator.inner(a, b) for a in motions] for b in motions])
    squares, mixes = np.linalg.eigh(gram)
    moving = squares > (_MOVED * norm) ** 2
    images = [flow(motion.ravel().view(float)).view(complex) for motion in motions]
    resistance = np.array([[operator.inner(a, b) for a in images] for b in images])
    units = mixes[:, moving] / np.sqrt(squares[moving])
    rates = np.linalg.eigvalsh(units.T @ resistance @ units)
    return int(np.count_nonzero(rates < (_ALLOWED_MOTION * flow.scale) ** 2))
