"""Least squares in the paper's norm, from a start that is near.

The steps are Gauss and Newton's, with BFGS's corrections. Each soliton takes its own, on the
remainder that all of them leave. Its unknowns are its position in units of ε, its velocity, the
logarithm of its mass, and each component's phase at its centre.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.bumps import Bump, Tabled
from distnls._diagnostics.patch import Patch
from distnls._diagnostics.solitons.held import Holding, held_of, held_sums
from distnls._diagnostics.solitons.model import Modulated, SolitonModel
from distnls._diagnostics.solitons.norm import squared_norm, weighted
from distnls._kernels.bumps import tangent_products
from distnls._physics.family import Member

# A misfit is the remainder over the soliton, weighted by its profile. A step is relative to it too.
_WORST_MISFIT = 0.5  # with more, what lies there is no soliton
_WORST_START = 0.8  # and with more at first, the descent would wander
_LONGEST_STEP = 0.3  # the tangents hold that far
_MOST_STEPS = 40  # a few do, but for solitons that touch
_REMAINDER_ERROR = 1e-5  # relative, of its square
_ROUND_OFF = 1e-9  # a shorter step is that of the position in units of ε
_CURVATURES = (0.2, 5.0)  # against the matrix's: one beyond these is a neighbour's doing


class Fit(NamedTuple):
    soliton: Modulated
    phases: Real  # of ψ at the centre, in radians, for each component that has mass
    misfit: float
    held: Holding | None  # where it can collide


def descend(
    model: SolitonModel, patch: Patch, starts: dict[int, Modulated]
) -> tuple[dict[int, Fit], float]:
    """The fits that converge, and the square of the norm of what they leave. Collective.

    That remainder is left in the patch's `work`, but for the last small step. Its norm is NaN if
    the patch has solitons, and none is fitted.
    """
    grid = patch.fourier.grid
    grid.kept(tangent_products, partial(grid.load_kernels, tangent_products))
    np.copyto(patch.work, patch.field)
    trials = [
        _Trial(model, patch, index, start, member)
        for index, start in starts.items()
        if (member := model.families[index].at(start.mass))
    ]
    if trials:
        _set_phases(patch, trials)
    fall = 0.0
    for count in range(_MOST_STEPS):
        if not trials:
            break
        sums = _products(patch, trials, model.epsilon)
        # Rank 0 decides, as the others' arithmetic may differ in the last digit.
        verdicts = [trial.plan_a_step(own, count) for trial, own in zip(trials, sums, strict=True)]
        verdicts = grid.team.share(verdicts)
        if all(verdict == "settled" for verdict in verdicts):
            fall = sum(trial.fall for trial in trials)
            if len(model.states) > 1:
                sums = grid.team.sum_each([trial.held_sums() for trial in trials])
                for trial, own in zip(trials, sums, strict=True):
                    trial.note_what_it_holds(own)
            for trial in trials:
                trial.move()
            break
        for trial in trials:
            trial.restore()
        kept = [t for t, verdict in zip(trials, verdicts, strict=True) if verdict != "lost"]
        for trial in kept:
            trial.move()
        trials = [trial for trial in kept if trial.reshape()]
    else:
        return descend(model, patch, {})
    if patch.members and not trials:
        return {}, math.nan
    square = squared_norm(patch.fourier, patch.work, model.epsilon, patch.placement.momentum)
    fits = {trial.index: trial.fit() for trial in trials}
    return grid.team.share((fits, max(square - fall, 0.0)))


def _set_phases(patch: Patch, trials: Sequence["_Trial"]) -> None:
    own = [trial.core_overlaps().view(float) for trial in trials]
    for trial, overlaps in zip(trials, patch.fourier.grid.team.sum_each(own), strict=True):
        trial.phases = np.angle(overlaps.view(complex))


def _products(patch: Patch, trials: Sequence["_Trial"], epsilon: float) -> list[Real]:
    for trial in trials:
        trial.subtract()
    remainder = weighted(patch.fourier, patch.work, epsilon, patch.placement.momentum)
    return patch.fourier.grid.team.sum_each([trial.products(remainder) for trial in trials])


class _Trial:
    """One soliton on its way. Its position is in the grid's own coordinates."""

    def __init__(
        self, model: SolitonModel, patch: Patch, index: int, start: Modulated, member: Member
    ) -> None:
        self.index = index
        self._model = model
        self._patch = patch
        self._member = member
        self._position = start.position - patch.placement.origin
        self._velocity = start.velocity
        self._mass = start.mass
        self._present = np.flatnonzero(model.states[index].masses)
        self._particle_masses = np.array(model.states[index].particle_masses)[self._present]
        self.phases = np.zeros(len(self._present))
        self.fall = 0.0  # of the remainder's square, by the planned step
        self._misfit = math.inf
        self._size = 0.0  # of the last step
        self._matrix = np.empty((0, 0))
        self._step: Real = np.empty(0)
        self._slope = np.empty(0)
        self._bumps: list[Bump] = []
        self._held: Holding | None = None

    def fit(self) -> Fit:
        position = self._position + self._patch.placement.origin
        soliton = Modulated(position, self._velocity, self._mass)
        return Fit(soliton, self.phases, self._misfit, self._held)

    def core_overlaps(self) -> Complex:
        """This rank's shares. Their angles are near the phases."""
        model = self._model
        rows = math.ceil(model.cores[self.index] / model.epsilon / self._member.spacing)
        carrier = self._patch.placement.momentum
        overlaps = [
            bump.overlap(self._patch.field[j], carrier) / self._weight(bump, 0.0)
            for j, bump in zip(self._present, self._placed(rows), strict=True)
        ]
        return np.array(overlaps)

    def subtract(self) -> None:
        self._bumps = self._placed()
        for j, bump, phase in zip(self._present, self._bumps, self.phases, strict=True):
            bump.add_to(self._patch.work[j], -self._member.height * self._weight(bump, phase))

    def restore(self) -> None:
        for j, bump in zip(self._present, self._bumps, strict=True):
            self._patch.work[j][bump.window] = self._patch.field[j][bump.window]

    def products(self, remainder: Complex) -> Real:
        """This rank's share of `tangent_products`, with a row for each component."""
        rows = []
        carrier = self._patch.placement.momentum
        placed = self._present, self._bumps, self.phases, self._member.tables.columns
        for j, bump, phase, columns in zip(*placed, strict=True):
            weight = self._weight(bump, phase)
            sums = bump.tangent_products(remainder[j], weight, columns, carrier)
            if remainder is not self._patch.work:
                sums[-1] = bump.tangent_products(self._patch.work[j], weight, columns, carrier)[-1]
            rows.append(sums)
        return np.array(rows)

    def held_sums(self) -> Real:
        reach = self._model.bodies[self.index]
        placed = self._present, self._bumps, self.phases, self._member.tables.columns
        return np.array(
            [
                held_sums(bump, self._weight(bump, phase), columns, self._patch.work[j], reach)
                for j, bump, phase, columns in zip(*placed, strict=True)
            ]
        )

    def note_what_it_holds(self, sums: Real) -> None:
        """Against the figures that the planned step will give it."""
        masses = np.array(self._model.states[self.index].masses)[self._present]
        masses = masses * (self._mass / masses.sum())
        held = held_of(sums, self._member, masses, self._particle_masses)
        dim = len(self._position)
        shift, kick, (growth,), turns = np.split(self._step, [dim, 2 * dim, 2 * dim + 1])
        mass = held.mass - self._mass * math.expm1(growth)
        self._held = Holding(held.shift - shift, held.velocity - kick, mass, held.phases - turns)

    def plan_a_step(self, sums: Real, count: int) -> str:
        """From all ranks' `products`. It is "lost", "settled" after that step, or "moving"."""
        member = self._member
        dim = len(self._position)
        cubes = member.height**2 * member.spacing**dim * member.tables.integrals.rrr.sum()
        self._misfit = math.sqrt(abs(sums[:, -1].sum()) / cubes)
        slope = member.height * np.concatenate(
            [
                sums[:, 3 - dim : 3].sum(axis=0) / -member.spacing,
                self._particle_masses @ sums[:, 6 - dim : 6] * member.spacing,
                [sums[:, 6].sum()],
                sums[:, 7],
            ]
        )
        if count == 0 or self._size >= _LONGEST_STEP:
            self._matrix = _normal_matrix(member, self._particle_masses, self._velocity)
        else:
            self._matrix = _corrected(self._matrix, self._step, self._slope - slope)
        self._slope = slope
        self._step = np.asarray(np.linalg.solve(self._matrix, slope))
        self.fall = float(self._step @ slope)
        size = math.sqrt(abs(self.fall) / np.trace(self._matrix[2 * dim + 1 :, 2 * dim + 1 :]))
        # The share of this step by which it will miss.
        rate = min(max(size / self._size, self._misfit), 1) if self._size else 1
        self._size = min(size, _LONGEST_STEP)
        if size > _LONGEST_STEP:
            self._step *= _LONGEST_STEP / size
        is_precise = size * rate < self._model.precision
        has_its_remainder = size**2 * rate < _REMAINDER_ERROR * self._misfit**2
        if not self._is_in_the_box():  # nothing would hold it to φ
            return "lost"
        if size < _ROUND_OFF or (is_precise and has_its_remainder):
            return "settled" if self._misfit < _WORST_MISFIT else "lost"
        has_time = count < _MOST_STEPS - 2  # the others may still settle without it
        return "moving" if self._misfit < _WORST_START and has_time else "lost"

    def move(self) -> None:
        dim = len(self._position)
        shift = self._step[:dim]
        self.phases = self.phases + self._step[2 * dim + 1 :] + self._momenta() @ shift
        if gauge_term := self._model.orbits.gauge_term:
            place = self._position + self._patch.placement.origin
            self.phases += gauge_term.fields[0](list(place[:, None]))[:, 0] @ shift
        self._position = self._position + self._model.epsilon * shift
        self._velocity = self._velocity + self._step[dim : 2 * dim]
        self._mass *= math.exp(self._step[2 * dim])

    def reshape(self) -> bool:
        """Take the profile of its present mass, if there is one."""
        member = self._model.families[self.index].at(self._mass)
        self._member = member or self._member
        return member is not None

    def _is_in_the_box(self) -> bool:
        core = self._model.cores[self.index]
        placed = zip(self._position.tolist(), self._patch.fourier.grid.mesh.box, strict=True)
        return all(low + core < q < high - core for q, (low, high) in placed)

    def _momenta(self) -> Real:
        """Of each component, as the frame sees them."""
        own = self._particle_masses[:, None] * self._velocity
        return np.asarray(own - self._patch.placement.momentum)

    def _placed(self, rows: int | None = None) -> list[Bump]:
        fourier = self._patch.fourier
        member = self._member
        return [
            Bump(
                fourier.grid,
                Tabled(member.spacing, table[:rows]),
                self._model.epsilon,
                self._position,
                momentum,
                fourier.gauge,
            )
            for table, momentum in zip(member.tables.polynomials, self._momenta(), strict=True)
        ]

    def _weight(self, bump: Bump, phase: float) -> complex:
        """With which the bump has that phase at its centre."""
        angle = phase - float(bump.position @ bump.momentum) / bump.epsilon
        return complex(math.cos(angle), math.sin(angle))


def _normal_matrix(member: Member, particle_masses: Real, velocity: Real) -> Real:
    """The tangents' products with each other, for a soliton that is alone in free space."""
    dim = len(velocity)
    h = member.spacing
    own = member.tables.integrals
    m = particle_masses
    weight = 1 + m**2 * (velocity @ velocity)
    slopes = own.slopes / h**2
    shifts = np.sum(weight * slopes + own.curvatures / h**4) / dim
    boosts = m**2 @ (weight * own.spread * h**2 + own.spread_of_slopes) / dim
    growth = np.sum(weight * own.gg + own.growth_slopes / h**2)
    diagonal = np.concatenate([[shifts] * dim, [boosts] * dim, [growth], weight * own.rr + slopes])
    upper = np.zeros((len(diagonal), len(diagonal)))
    upper[:dim, 2 * dim + 1 :] = -2 / dim * np.outer(velocity, m * slopes)
    upper[dim : 2 * dim, 2 * dim] = -2 / dim * (m**2 @ own.swelling) * velocity
    return np.asarray(member.height**2 * h**dim * (np.diag(diagonal) + upper + upper.T))


def _corrected(matrix: Real, step: Real, change: Real) -> Real:
    """By BFGS's rule, from the change of the slope that a step made."""
    expected = matrix @ step
    curvature = step @ expected
    found = step @ change
    if not _CURVATURES[0] * curvature < found < _CURVATURES[1] * curvature:
        return matrix
    return np.asarray(
        matrix + np.outer(change, change) / found - np.outer(expected, expected) / curvature
    )
