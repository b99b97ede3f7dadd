"""What the solvers and the diagnostics ask of a term that acts at each point by itself."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._errors import FAILURES, InputError
from distnls._formulas.complex_parts import Pair, is_real
from distnls._formulas.feature_finders import FeatureFinder, formula_finder
from distnls._formulas.formula import ZERO, Formula, as_formula
from distnls._formulas.functions import Variables, density_names
from distnls._numbers import IMAGINARY_ROUND_OFF, NUDGE
from distnls._physics.interfaces.term import Linearisation, Term, Values

Waves = list[Pair]  # the components at one point, as formulas
Flow = Callable[[Waves, Formula], Waves]  # over some duration

SHARES = "shares"  # the variable that holds the points' weights, where those differ
LEAST_DENSITY = 1e-200  # is added to each, so that log ρ has a value where φ is 0


class LocalTerm(Term):
    """`at` holds the coordinates and the time, which broadcast against one component.

    A splitting's steps are made of its `height`, its `entry` and its `flows`. Together they must be
    its `action`, from which exponential steps are made, and states and spectra are found.
    """

    coefficients: Sequence[Formula]  # all that it is made of, as energies
    has_real_coefficients = True
    is_scaled = True  # by a `FactorTerm`'s overall factor
    projections: tuple[float, ...] = ()  # the components' m, if it makes them one spinor
    held_magnetisation: float | None = None  # of such a state, unless that is free

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(formula.names for formula in self.coefficients))

    @property
    def time_dependent(self) -> bool:
        return "t" in self.names

    @property
    def is_zero(self) -> bool:
        return all(formula == ZERO for formula in self.coefficients)

    @abstractmethod
    def action(self, phi: Values, at: Variables) -> Values:
        """Its part of iε ∂tφ."""

    @abstractmethod
    def energy(self, phi: Values, at: Variables) -> float:
        """Its energy density, `summed` over the points."""

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        """The derivative of the action along `change`."""
        sizes = [np.sqrt(np.sum(np.abs(u) ** 2, axis=0) + LEAST_DENSITY) for u in (phi, change)]
        step = NUDGE * sizes[0] / sizes[1]
        ahead, behind = (self.action(phi + sign * step * change, at) for sign in (1, -1))
        return np.asarray((ahead - behind) / (2 * step))

    def linearisation(self, phi: Values, at: Variables) -> Linearisation:
        """The same, made ready for many changes."""
        return Linearisation(lambda change: self.linearised(phi, change, at))

    def height(self, component: int) -> Formula:
        """What it adds to that component's potential: a formula of x, t and the densities."""
        return ZERO

    def entry(self, j: int, k: int) -> Pair:
        """Off the diagonal, its part of a Hermitian matrix on the components that it `links`."""
        return Pair(ZERO, ZERO)

    def entries(self, at: Variables) -> dict[tuple[int, int], Any]:
        """That matrix's values where they are not zero, on the diagonal and above it."""
        return {}

    def linear_rate(self, component: int) -> Formula:
        """The part of −∂t log ρ that is free of the densities."""
        return ZERO

    def flows(self, levels: Collection[int]) -> list[Flow]:
        """The flow of the rest of it, in parts. Each is exact, or of order 6.

        The `linear_rate` of the components `levels` is in their matrix, and is left out.
        """
        return []

    def written_action(self, waves: Waves) -> Waves | None:
        """Its action as formulas, to be compiled; None leaves it to NumPy."""
        if self.flows(()):
            return None
        rho = [wave.squared_modulus() for wave in waves]
        actions = []
        for j, wave in enumerate(waves):
            own = wave.scaled(with_densities(self.height(j), rho))
            others = [self.entry(j, k).times(waves[k]) for k in range(len(waves)) if k != j]
            actions.append(functools.reduce(Pair.plus, others, own))
        return actions

    def known_states(self) -> Iterator[Values]:
        """Amplitudes of the components, from which to seek a ground state."""
        return iter(())

    def ripple_depth(self, rho: Real, at: Variables) -> float:
        """The largest kinetic energy of a ripple that it may make grow, beside its `slopes`."""
        return 0.0

    def source(self, component: int) -> Formula:
        """Its action where the whole field is 0."""
        return ZERO

    def rate_extremes(self, phi: Values, at: Variables) -> Real:
        """The largest −∂t log ρ, the largest of its negative, and that of its slope in log ρ."""
        return np.zeros(3)

    def driven_energy(self, waves: Waves) -> Formula | None:
        """The part of its energy density that depends on t; None if that has no closed form."""
        return None if "t" in self.names else ZERO

    def slopes(self, rho: Real, at: Variables) -> Real:
        """∂(height of j)/∂ρ_k, on the first two axes."""
        heights = [self.height(j) for j in range(len(rho))]
        columns = []
        for k, density in enumerate(rho):
            change = np.zeros_like(rho)
            change[k] = NUDGE * density
            rise = probed(heights, rho + change, at) - probed(heights, rho - change, at)
            columns.append(rise / (2 * NUDGE * (density + LEAST_DENSITY)))
        return np.stack(columns, axis=1)

    def finders(self, peaks: Real, dim: int) -> list[FeatureFinder]:
        rho = list(map(as_formula, peaks.tolist()))
        formulas: dict[Formula, None] = {}
        for formula in self.coefficients:
            with suppress(InputError):  # the check of the data names a term that has no value
                formulas[with_densities(formula, rho)] = None
        return [formula_finder(formula, dim) for formula in formulas if formula.names]


def summed(density: Values, at: Variables) -> float:
    """Its real part, with the points' `SHARES` if they have any."""
    return float(np.sum(density.real * at[SHARES] if SHARES in at else density.real))


def with_densities(formula: Formula, rho: Sequence[Formula]) -> Formula:
    named = zip(density_names(len(rho)), rho, strict=True)
    return formula.substituted({name: density + LEAST_DENSITY for name, density in named})


def probed(formulas: Sequence[Formula], rho: Real, at: Variables) -> Values:
    """At densities and places that a run may never reach, so a function that fails gives NaN."""
    try:
        return evaluated(formulas, rho, at)
    except FAILURES:
        return np.full((len(formulas), *rho.shape[1:]), np.nan)


def require_real(key: str, formulas: Sequence[Formula], at: Variables) -> None:
    if not all(map(is_real, formulas)):
        random = np.random.default_rng(0)
        count = len(at["t"])
        mixes = random.lognormal(0, 3, (len(formulas), count))
        # A Python function may fail as a whole at the densities of all units, so those are apart.
        units = 1, 10 ** random.uniform(-100, 100, count)
        values = np.array([probed(formulas, mixes * unit, at) for unit in units])
        if np.any(np.abs(values.imag) > IMAGINARY_ROUND_OFF * np.abs(values.real)):
            raise InputError(
                f"{key}: is complex, but must be real and finite. Damping and gain belong in "
                "equation.loss, as a real rate."
            )


def evaluated(formulas: Sequence[Formula], rho: Real, at: Variables) -> Values:
    """Formulas of the densities, one after another on the first axis. They may give NaN."""
    variables = at | dict(zip(density_names(len(rho)), rho + LEAST_DENSITY, strict=True))
    with np.errstate(all="ignore"):
        values = {formula: formula(variables) for formula in dict.fromkeys(formulas)}
    return np.array(np.broadcast_arrays(rho[0], *(values[formula] for formula in formulas))[1:])


def surer(slopes: Real, rho: Real) -> Real:
    """Of two slopes that should be equal, that by the larger density has less round-off."""
    return np.where(rho[None] >= rho[:, None], slopes, slopes.swapaxes(0, 1))
