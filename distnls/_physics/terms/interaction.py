"""The nonlocal term, W φ_j with W(x) = strength · ε^−N ∫ K((x − x')/ε) ρ(x') dx'.

W is a real potential of the total density, which its own flow and a coupling leave alone. Its
energy is ½∫Wρ. `_solvers/mean_field.py` computes it on a grid.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._case.case import Case
from distnls._errors import InputError
from distnls._formulas.formula import ZERO
from distnls._physics.kernel import KEY, Kernel, dipoles_axis, kernel_formula
from distnls._physics.scales import own_length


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
    strength = table.strength if strength is None else strength
    unit = own_length(case) / case.equation.epsilon
    kernel = Kernel(case.dim, kernel_formula(case), table.name, dipoles_axis(case), unit)
    if "t" in kernel.formula.names:
        raise InputError(f"{KEY}: depends on t, but must be static. Remove t from it.")
    kernel.require_usable(table.periodic)
    if not strength or kernel.formula == ZERO:
        return None
    return Interaction(kernel, strength, table.periodic, case.equation.epsilon)
