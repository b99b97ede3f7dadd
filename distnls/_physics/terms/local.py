"""What the solvers and the diagnostics ask of a term that acts at each point by itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distnls._arrays import Real
from distnls._errors import FAILURES, InputError
from distnls._formulas.complex_parts import Pair, is_real
from distnls._formulas.formula import ZERO, Formula
from distnls._formulas.functions import Variables, density_names

Values = NDArray[Any]  # real or complex, with an axis of components first
Waves = list[Pair]  # the components at one point, as formulas
Flow = Callable[[Waves, Formula], Waves]  # over some duration

LEAST_DENSITY = 1e-200  # is added to each, so that log ρ has a value where φ is 0
_NUDGE = 1e-5


class LocalTerm(ABC):
    """`at` holds the coordinates and the time, which broadcast against one component."""

    key: str  # in the case
    coefficients: Sequence[Formula]  # all that it is made of, as energies
    removes_mass = False

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(formula.names for formula in self.coefficients))

    @abstractmethod
    def action(self, phi: Values, at: Variables) -> Values:
        """Its part of iε ∂tφ."""

    @abstractmethod
    def energy(self, phi: Values, at: Variables) -> float:
        """Its energy density, summed over the points."""

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        """The derivative of the action along `change`."""
        sizes = [np.sqrt(np.sum(np.abs(u) ** 2, axis=0) + LEAST_DENSITY) for u in (phi, change)]
        step = _NUDGE * sizes[0] / sizes[1]
        ahead, behind = (self.action(phi + sign * step * change, at) for sign in (1, -1))
        return np.asarray((ahead - behind) / (2 * step))

    def height(self, component: int) -> Formula:
        """What it adds to that component's potential."""
        return ZERO

    def flows(self) -> list[Flow]:
        """The flow of the rest of it, in parts. Each is exact, or of order 6."""
        return []

    def driven_energy(self, waves: Waves) -> Formula | None:
        """The part of its energy density that depends on t; None if that has no closed form."""
        return ZERO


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
        random, count = np.random.default_rng(0), len(at["t"])
        mixes = random.lognormal(0, 3, (len(formulas), count))
        # A Python function may fail as a whole at the densities of all units, so those are apart.
        units = 1, 10 ** random.uniform(-100, 100, count)
        values = np.array([probed(formulas, mixes * unit, at) for unit in units])
        if np.any(np.abs(values.imag) > 1e-14 * np.abs(values.real)):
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
