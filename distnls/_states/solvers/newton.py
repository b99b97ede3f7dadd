"""The stationary state nearest a guess, at given masses or chemical potentials.

Newton's steps are solved by MINRES, as the Hessian of an excited state is not definite.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from distnls._arrays import Flags, Real, as_shown
from distnls._errors import InputError
from distnls._physics.interfaces.term import Values
from distnls._states.energy.faint_components import MOST_TURNS, residuals_of, without_noise
from distnls._states.energy.functional import Functional
from distnls._states.energy.hessian import Hessian
from distnls._states.energy.overlap import overlap
from distnls._states.journal.entries import Iterate
from distnls._states.journal.tasks import Task
from distnls._states.solvers.descent import Minimiser, concluded, listed, minimise
from distnls._states.solvers.minres import minres

VANISHED = 1e-10  # of the guess's mass
# A guess's height is sought in these steps: closely near its own, and then in any units.
_OCTAVES = (*range(20), *range(20, 300, 4))
# Residuals are in units of the state's own energies.
_SETTLED = 1e-7  # a state with less counts as stationary
_EXACT = 1e-13  # a few digits above round-off: no further step is tried
_RESIDUAL_FLOOR = 3e-15  # of the shortest wave's energy, whose round-off no step removes
_DEFECT_ROUND_OFF = 1e-15  # likewise: a step is solved for no better than its right side is known
_MOST_STEPS = 60  # near a state a few do; the rest are for damped ones
_STALLED_STEPS = 12  # so many must take the residual below the next share of itself
_STALLED_SHARE = 0.9  # barely below 1, as damped steps gain little
_MOST_RELAXATIONS = 3  # short descents, each followed by Newton's method
_RELAXING_STEPS = 6  # in each: they smooth a guess, but are too few to undo its nodes
_RELAXED = 1e-6  # a residual at which such a descent may end sooner
_CLOSE_OVERLAP = 0.98  # a state this like its guess is the one that was meant
_OVERLAP_DIGITS = 6  # overlaps that agree so far tie, and the earlier state wins
_OCTAVE_TOLERANCE = 1e-3  # of a guess's height: Newton's method does the rest
_LONGEST_STEP = 0.3  # of the state's norm: beyond it the linearisation means little
_FREE_MASS_STRETCH = 3  # times that at a given μ, where the norm itself must change
_MOST_HALVINGS = 8  # of a step that does not lower the residual
_SUFFICIENT_DECREASE = 0.25  # of the squared residual, for a whole step: Armijo's rule
# MINRES solves to the relative residual, which keeps the convergence quadratic, within:
_TIGHTEST_SOLVE = 1e-5  # more digits cost more than another step
_LOOSEST_SOLVE = 1e-2  # the step must still point the right way
_NOISY_SOLVE = 0.1  # where the right side's round-off is above that


@dataclass(frozen=True)
class _Point:
    u: Values
    mu: Real  # from the potential's lowest value
    defect: Values
    mass: float  # this and the residual are those of the components that move
    residual: float
    scale: float
    linear_energy: float


class Newton:
    """Every method is collective. With no `chemical_potentials`, the functional's masses hold."""

    def __init__(self, energy: Functional, chemical_potentials: Sequence[float] | None) -> None:
        self._energy = energy
        self._mu = None
        self._free: Flags = np.ones(energy.equation.components, dtype=bool)  # those that move
        if chemical_potentials is not None:
            self._mu = np.array(chemical_potentials) - energy.lowest
            if any(np.ptp(self._mu[group]) for group in energy.masses.groups):
                raise InputError(
                    "initial.stationary.chemical_potential: must be the same for components that "
                    "exchange mass. Give one value."
                )

    def nearest(self, guess: Values) -> Minimiser:
        """Newton's method alone may stray from a rough guess, which a short descent mends."""
        start = self.scaled(guess)
        found = [self.solved(start)]
        for _ in range(_MOST_RELAXATIONS):
            if any(
                s.settled and overlap(self._energy, s.field, guess) > _CLOSE_OVERLAP for s in found
            ):
                break
            masses = self._energy.products((start, start))[0].tolist()
            at_its_mass = Functional(self._energy.fourier, self._energy.equation, masses)
            relaxed = minimise(at_its_mass, at_its_mass.admit(start), _RELAXED, _RELAXING_STEPS)
            start = self.scaled(relaxed.field)
            found.append(self.solved(start))

        def rank(state: Minimiser) -> tuple[bool, float]:
            if state.settled:
                return True, round(overlap(self._energy, state.field, guess), _OVERLAP_DIGITS)
            return False, -state.figures["residual"]

        return max(found, key=rank)

    def solved(self, start: Values) -> Minimiser:
        """A faint component, which the whole residual does not show, gets steps of its own."""
        energy = self._energy
        rows = list[tuple[Any, ...]]()
        point = self._at(start)
        least_mass = VANISHED * point.mass
        self._free = residuals_of(energy, point.u, self._mu).first_to_move()
        for _ in range(MOST_TURNS):
            point = self._iterated(point.u, rows)
            own = residuals_of(energy, point.u, self._mu)
            self._free = own.lagging(max(point.residual / point.scale, _EXACT))
            if point.residual > _SETTLED * point.scale or not self._free.any():
                break
        is_balanced = not self._free.any()
        self._free = np.ones_like(self._free)
        point = self._at(point.u)
        if len(start) > 1:
            rows[-1] = (*rows[-1][:2], max(point.residual / point.scale, own.relative.max()))
        settled = is_balanced and rows[-1][2] < _SETTLED and point.mass >= least_mass
        return concluded(energy, without_noise(point.u, own), rows, point.scale, settled)

    def _iterated(self, start: Values, rows: list[tuple[Any, ...]]) -> _Point:
        """It adds a row of the history for each step."""
        energy = self._energy
        point = self._at(start)
        least_mass = VANISHED * point.mass
        fixed_mu = None if self._mu is None else self._mu.tolist()
        task = Task("Newton's method", energy, point.u, self._free.tolist(), fixed_mu)
        first = len(rows)
        sizes: list[float] = []
        if task.resumed:
            point = self._at(task.resumed.fields[0])
            sizes = task.resumed.record["sizes"]
            rows += map(tuple, task.resumed.record["rows"])

        def iterate(steps: int) -> Iterate:
            return Iterate(
                [point.u], {"sizes": sizes[:steps], "rows": listed(rows[first:][:steps])}
            )

        while True:
            total = point.linear_energy + energy.energy_of_terms(point.u)
            rows.append((total, as_shown(point.mu + energy.lowest), point.residual / point.scale))
            sizes.append(point.residual)
            is_exact = point.residual < _EXACT * point.scale + _RESIDUAL_FLOOR * energy.top
            is_slow = (
                len(sizes) > _STALLED_STEPS and sizes[-1] > _STALLED_SHARE * sizes[-_STALLED_STEPS]
            )
            if is_exact or is_slow or len(sizes) == _MOST_STEPS or point.mass < least_mass:
                break
            better = self._stepped(point)
            if better is None:
                break
            point = better
            relative = point.residual / point.scale
            task.stepped(relative, _EXACT, len(point.u), partial(iterate, len(sizes)))
        task.finish(partial(iterate, len(sizes) - 1))
        return point

    def _at(self, u: Values) -> _Point:
        energy = self._energy
        if self._mu is None:
            u = energy.normalised(u)
        u = u.astype(complex) if energy.is_complex else u.real
        terms = energy.kinetic(u), energy.potential * u, energy.action(u)
        *parts, masses = energy.products(*((u, term) for term in terms), (u, u))
        mu = self._mu
        if mu is None:
            mu = energy.masses.multipliers(np.sum(parts, axis=0), masses)
        defect = (sum(terms) - energy.column(mu) * u) * energy.column(self._free)
        mass = float(masses[self._free].sum())
        kinetic, trap, _ = np.sum(parts, axis=1)
        moving, _, nonlinear = np.array(parts)[:, self._free].sum(axis=1)
        scale = (abs(moving) + abs(nonlinear)) / mass + energy.least_scale
        residual = math.sqrt(energy.inner(defect, defect) / mass)
        linear_energy = kinetic + trap + energy.lowest * masses.sum()
        return _Point(u, mu, defect, mass, residual, scale, linear_energy)

    def scaled(self, guess: Values) -> Values:
        """To its mass; or to the nearest height at which it has the chemical potential."""

        def excess(octaves: float) -> float:
            point = self._at(2.0**octaves * guess)
            return self._energy.inner(point.u, point.defect) / point.mass

        first = 0.0 if self._mu is None else excess(0)
        if not first:
            return self._at(guess).u
        for (near, far), sign in itertools.product(itertools.pairwise(_OCTAVES), (1, -1)):
            with np.errstate(all="ignore"):
                if np.sign(first) * excess(sign * far) < 0:
                    octaves = scipy.optimize.brentq(
                        excess, sign * near, sign * far, xtol=_OCTAVE_TOLERANCE
                    )
                    return self._at(2**octaves * guess).u
        return self._at(guess).u

    def _stepped(self, point: _Point) -> _Point | None:
        """None if no part of Newton's step lowers the residual."""
        energy = self._energy
        u = point.u
        hessian = Hessian(self._energy, point.u, point.mu)

        def tangent(v: Values) -> Values:
            v = v * energy.column(self._free)
            if self._mu is not None:
                return v
            return energy.tangent(u, v) * energy.column(self._free)

        def preconditioned(v: Values) -> Values:
            return tangent(hessian.preconditioned(v, point.scale))

        def merit(trial: _Point) -> float:
            return energy.inner(trial.defect, hessian.preconditioned(trial.defect, point.scale))

        relative = point.residual / point.scale
        noise = _DEFECT_ROUND_OFF * energy.top / point.residual
        loosest = _LOOSEST_SOLVE if noise < _LOOSEST_SOLVE else _NOISY_SOLVE
        tolerance = min(max(relative, _TIGHTEST_SOLVE, noise), loosest)
        step = minres(
            lambda v: tangent(hessian(v)), preconditioned, energy.inner, -point.defect, tolerance
        )
        length = math.sqrt(energy.inner(step, step) / point.mass)
        before = merit(point)
        longest = _LONGEST_STEP if self._mu is None else _LONGEST_STEP * _FREE_MASS_STRETCH
        share = min(1.0, longest / (length or 1))
        for _ in range(_MOST_HALVINGS):
            trial = self._at(u + share * step)
            if merit(trial) < (1 - _SUFFICIENT_DECREASE * share) * before:
                return trial
            share /= 2
        return None
