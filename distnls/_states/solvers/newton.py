"""The stationary state nearest a guess, at given masses or chemical potentials.

Newton's steps are solved by MINRES, as the Hessian of an excited state is not definite.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from distnls._arrays import Flags, Real, as_shown
from distnls._errors import InputError
from distnls._physics.interfaces.term import Values
from distnls._states.energy.faint_components import MOST_TURNS, residuals_of, without_noise
from distnls._states.energy.functional import Functional
from distnls._states.energy.hessian import Hessian
from distnls._states.solvers.descent import Minimiser, concluded, minimise
from distnls._states.solvers.minres import minres

VANISHED = 1e-10  # of the guess's mass
_SETTLED, _EXACT = 1e-7, 1e-13  # residuals, in units of the state's own energies
# A guess's height is sought in these steps: closely near its own, and then in any units.
_OCTAVES = (*range(20), *range(20, 300, 4))
_MOST_STEPS, _RELAXING_STEPS = 60, 6
_LONGEST_STEP, _CLOSE = 0.3, 0.98  # of the state's norm; and an overlap with the guess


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
                    "the coupling joins. Give one value."
                )

    def nearest(self, guess: Values) -> Minimiser:
        """Newton's method alone may stray from a rough guess, which a short descent mends."""
        start = self.scaled(guess)
        found = [self.solved(start)]
        for _ in range(3):
            if any(s.settled and overlap(self._energy, s.field, guess) > _CLOSE for s in found):
                break
            masses = self._energy.products((start, start))[0].tolist()
            at_its_mass = Functional(self._energy.fourier, self._energy.equation, masses)
            relaxed = minimise(at_its_mass, at_its_mass.admit(start), 1e-6, _RELAXING_STEPS)
            start = self.scaled(relaxed.field)
            found.append(self.solved(start))

        def rank(state: Minimiser) -> tuple[bool, float]:
            if state.settled:
                return True, round(overlap(self._energy, state.field, guess), 6)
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
        sizes = []
        while True:
            total = point.linear_energy + energy.energy_of_terms(point.u)
            rows.append((total, as_shown(point.mu + energy.lowest), point.residual / point.scale))
            sizes.append(point.residual)
            is_exact = point.residual < _EXACT * point.scale + 3e-15 * energy.top
            is_slow = len(sizes) > 12 and sizes[-1] > 0.9 * sizes[-12]
            if is_exact or is_slow or len(sizes) == _MOST_STEPS or point.mass < least_mass:
                return point
            better = self._stepped(point)
            if better is None:
                return point
            point = better

    def _at(self, u: Values) -> _Point:
        energy = self._energy
        if self._mu is None:
            u = energy.normalised(u)
        u = u.astype(complex) if energy.is_complex else u.real
        terms = energy.kinetic(u), energy.potential * u, energy.action(u)
        *parts, masses = energy.products(*((u, term) for term in terms), (u, u))
        mu = energy.masses.per_mass(np.sum(parts, axis=0)) if self._mu is None else self._mu
        defect = (sum(terms) - energy.column(mu) * u) * energy.column(self._free)
        mass = float(masses[self._free].sum())
        kinetic, trap, _ = np.sum(parts, axis=1)
        moving, _, nonlinear = np.array(parts)[:, self._free].sum(axis=1)
        scale = (moving + abs(nonlinear)) / mass + 1e-6 * energy.top
        residual = math.sqrt(energy.inner(defect, defect) / mass)
        linear_energy = kinetic + trap + energy.lowest * masses.sum()
        return _Point(u, mu, defect, mass, residual, scale, linear_energy)

    def scaled(self, guess: Values) -> Values:
        """To its mass; or to the nearest height at which it has the chemical potential."""

        def excess(octaves: float) -> float:
            point = self._at(2.0**octaves * guess)
            return self._energy.inner(point.u, point.defect) / point.mass

        first = 0.0 if self._mu is None else excess(0)
        steps = itertools.product(itertools.pairwise(_OCTAVES), (1, -1)) if first else ()
        for (near, far), sign in steps:
            with np.errstate(all="ignore"):
                if np.sign(first) * excess(sign * far) < 0:
                    return self._at(
                        2 ** brentq(excess, sign * near, sign * far, xtol=1e-3) * guess
                    ).u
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
        noise = 1e-15 * energy.top / point.residual
        tolerance = min(max(relative, 1e-5, noise), 1e-2 if noise < 1e-2 else 0.1)
        step = minres(
            lambda v: tangent(hessian(v)), preconditioned, energy.inner, -point.defect, tolerance
        )
        length = math.sqrt(energy.inner(step, step) / point.mass)
        before = merit(point)
        share = min(1.0, _LONGEST_STEP * (1 if self._mu is None else 3) / (length or 1))
        for _ in range(8):
            trial = self._at(u + share * step)
            if merit(trial) < (1 - share / 4) * before:
                return trial
            share /= 2
        return None


def overlap(energy: Functional, first: Values, second: Values) -> float:
    """The least over the groups of components that keep their masses, where both have any.

    It is 1 if they differ only by a factor in each group, and by each component's phase.
    """
    real, imaginary, *norms = energy.products(
        (first, second), (first, 1j * second), (first, first), (second, second)
    )
    sizes = np.prod([np.sqrt(energy.masses.pooled(norm)) for norm in norms], axis=0)
    shared = energy.masses.pooled(np.hypot(real, imaginary))
    return float(min(shared[sizes > 0] / sizes[sizes > 0], default=0.0))
