"""The nonlocal term, W φ_j with W(x) = strength · ε^−N ∫ K((x − x')/ε) ρ(x') dx'.

W is a real potential of the total density, which its own flow and a coupling leave alone. Its
energy is ½∫Wρ. `_solvers/mean_field.py` computes it on a grid.
"""

import inspect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._case.case import Case
from distnls._errors import InputError
from distnls._formulas.formula import ZERO, Formula
from distnls._physics.kernel import KEY, Kernel

_GREEN = {1: "-r/2", 2: "-log(r)/(2*pi)", 3: "1/(4*pi*r)"}


@dataclass(frozen=True)
class Interaction:
    kernel: Kernel
    strength: float
    periodic: bool
    epsilon: float

    @property
    def least_symbol(self) -> float:
        """A bound from below on the transform of strength·K. It is −∞ where none is known."""
        if self.kernel.name == "dipolar":
            return 4 * math.pi / 3 * min(-self.strength, 2 * self.strength)
        return 0.0 if self.kernel.name and self.strength > 0 else -math.inf

    @property
    def degree(self) -> float:
        """The α for which the energy of a state of small width w grows as w^−α."""
        return self.kernel.singularity

    def pull_at(self, density: float) -> float:
        """About how deep W is in a narrow state. It is 0 unless that can beat the kinetic term."""
        if self.kernel.name == "dipolar":
            return -self.least_symbol * density
        if self.degree < 2 - 1e-9:
            return 0.0
        depth = max(-float(np.min(self.strength * self.kernel.core())), 0.0)
        return float(depth * density ** (self.degree / self.kernel.dim))

    def gaussian_energies(self, widths: Any, mass: float) -> Any:
        """Per unit mass, of round Gaussians whose densities have these widths in units of ε."""
        return self.strength * mass / 2 * self.kernel.gaussian_means(np.atleast_1d(widths))


def interaction_of(case: Case, strength: float | None = None) -> Interaction | None:
    table = case.interaction
    if table is None:
        return None
    strength, axis = table.strength if strength is None else strength, tuple[float, ...]()
    given = table.kernel
    if table.name == "dipolar":
        direction = np.array(table.axis or (0, 0, 1.0))
        direction /= np.abs(direction).max()
        axis = tuple((direction / np.linalg.norm(direction)).tolist())
        given = "(1 - 3*({!r}*x + {!r}*y + {!r}*z)^2/r^2)/r^3".format(*axis)
    elif table.name:
        given = "1/r" if table.name == "coulomb" else _GREEN[case.dim]
    kernel = Kernel(case.dim, _formula(case, given), table.name, axis)
    if "t" in kernel.formula.names:
        raise InputError(f"{KEY}: depends on t, but must be static. Remove t from it.")
    kernel.require_usable(table.periodic)
    if not strength or kernel.formula == ZERO:
        return None
    return Interaction(kernel, strength, table.periodic, case.equation.epsilon)


def _formula(case: Case, given: Any) -> Formula:
    """A Python function takes the coordinates, or else the distance."""
    scope = case.scope()
    if callable(given):
        try:
            names = list(inspect.signature(given).parameters)
        except ValueError:  # a compiled function
            names = []
        if names[:1] == ["r"] or (len(names) == 1 and case.dim > 1):
            return scope.function_of(KEY, given, ["r"])
    return scope.formula(KEY, given)
