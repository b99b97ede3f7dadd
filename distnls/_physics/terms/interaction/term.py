"""The nonlocal term, W φ_j with W(x) = strength · ε^−N ∫ K((x − x')/ε) ρ(x') dx'.

W is a real potential of the total density, which its own flow and a coupling leave alone. Its
energy is ½∫Wρ.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.integrate import trapezoid

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._formulas.formula import ZERO
from distnls._formulas.functions import Variables
from distnls._mesh import Box
from distnls._physics.interfaces.motions import PROBES, Motions, probes_of, relative_rates
from distnls._physics.interfaces.whole_field import FieldOperator, FieldTerm, Octave, RadialField
from distnls._physics.terms.interaction.kernel import (
    KEY,
    Kernel,
    dipoles_axis,
    kernel_formula,
    radial_transform,
)
from distnls._physics.terms.interaction.octaves import octave_of
from distnls._physics.terms.interaction.radial import RadialKernel

if TYPE_CHECKING:
    from distnls._parallel.grid import Grid

_CRITICAL_DEGREE = 2 - 1e-9  # that of the kinetic energy, less round-off
_FADES = 3  # in a background's radius, so that K is cut off with no jump
_ANGLES = 400  # for a mean over directions
_SEPARATIONS = np.geomspace(1e-2, 3, PROBES)  # in a state's widths, at which K's symmetry is probed


@dataclass(frozen=True)
class Interaction(FieldTerm):
    kernel: Kernel
    strength: float
    periodic: bool
    epsilon: float

    key = "interaction"
    noun = "interaction"
    is_real_potential = True
    keeps_mass = True
    has_energy = True
    is_analytic = True
    is_homogeneous = True

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        table = case.interaction
        if table is None:
            return None
        strength = own.strength if own and own.strength is not None else table.strength
        unit = length / case.equation.epsilon
        kernel = Kernel(case.dim, kernel_formula(case), table.name, dipoles_axis(case), unit)
        return cls(kernel, strength, table.periodic, case.equation.epsilon)

    def require_usable(self, at: Variables) -> None:
        if "t" in self.kernel.formula.names:
            raise InputError(f"{KEY}: depends on t, but must be static. Remove t from it.")
        self.kernel.require_usable(self.periodic)

    @property
    def is_zero(self) -> bool:
        return not self.strength or self.kernel.formula == ZERO

    @property
    def strength_key(self) -> str:
        return "interaction.strength"

    @property
    def frees_the_faces(self) -> bool:
        return self.periodic

    def periodic_axes(self, box: Box) -> list[bool]:
        return [self.periodic] * len(box)

    def not_periodic_text(self, axis: str) -> str:
        return (
            "interaction.periodic: is false, so space is free, but the initial data fill the box "
            f"along {axis}. Set it to true, or enlarge grid.box."
        )

    def notes(self, has_solitons: bool) -> list[str]:
        if not (has_solitons and self.periodic):
            return []
        return [
            "The solitons and their orbits are those of free space, so the errors include what the "
            "box's images change in them."
        ]

    def variations(self, motions: Motions) -> Iterator[Real]:
        apart = probes_of(self.kernel.dim) * _SEPARATIONS * motions.width / self.epsilon
        if not self.kernel.is_radial:
            yield relative_rates(self.kernel, apart, motions.turns @ apart)
        if self.periodic:  # the lattice of images cannot turn
            yield np.diag(np.abs(motions.turns).sum(axis=(1, 2)))

    def on(self, grid: "Grid") -> FieldOperator:
        from distnls._physics.terms.interaction.mean_field import MeanField  # which starts MPI

        return MeanField(grid, self.kernel, self.strength, self.periodic, self.epsilon)

    def arrays(self, ranks: int) -> float:
        """The spectra on their way, and the multiplier."""
        copies = 2 if ranks > 1 else 1
        if self.periodic:
            return copies / 2 + 1 / 4
        return float(copies + 2 ** (self.kernel.dim - 2))

    def radial(self) -> RadialField:
        if not self.kernel.is_radial:
            raise InputError(
                f"{KEY}: is not radial, and a [[soliton]] is. Start from initial.ground_state, "
                "with a factor to move it."
            )
        return RadialKernel(self.kernel, self.strength, self.epsilon)

    @property
    def least_stiffness(self) -> float:
        return self.kernel.least_symbol(self.strength)

    def octave(self, low: float, farthest: float) -> Octave:
        return octave_of(self.kernel, self.strength, low, farthest)

    def ripple_stiffness(self, wavenumbers: Real, radius: float) -> Real | float:
        if self.kernel.name:  # these make only the longest waves grow
            return super().ripple_stiffness(wavenumbers, radius)

        def window(r: Real) -> Real:
            return np.exp(-((_FADES * r / radius) ** 4))

        transform, _ = radial_transform(self.kernel, radius, wavenumbers[-1], window)
        return self.strength * transform(wavenumbers)

    @property
    def favours_patterns(self) -> bool:
        return self.kernel.name in (None, "dipolar")

    @property
    def may_have_roton(self) -> bool:
        return self.kernel.name is None

    @property
    def dies_out(self) -> bool:
        return self.kernel.dies_out

    @property
    def degree(self) -> float:
        return self.kernel.singularity

    @property
    def droplet_axis(self) -> Sequence[float]:
        return self.kernel.axis

    def pull_at(self, density: float) -> float:
        if self.kernel.name == "dipolar":
            return -self.least_stiffness * density
        if self.degree < _CRITICAL_DEGREE:
            return 0.0
        depth = max(-float(np.min(self.strength * self.kernel.core())), 0.0)
        return float(depth * density ** (self.degree / self.kernel.dim))

    def gaussian_energies(self, widths: Any, mass: float) -> Any:
        return self.strength * mass / 2 * self.kernel.gaussian_means(np.atleast_1d(widths))

    def stretched_energies(self, aspects: Real, peaks: Real) -> Real:
        """From the mean of 3cos²θ − 1 over the spectrum, where cos θ = u after scaling."""
        u = np.linspace(0, 1, _ANGLES)[:, None, None]
        ratio = aspects**2
        anisotropy = trapezoid(3 * ratio * u**2 / (1 + (ratio - 1) * u**2) - 1, u, axis=0)
        return np.asarray(self.strength * anisotropy * peaks * math.pi / 18**0.5)

    def climb(self, widths: Real, mass: float) -> Real:
        return self.strength * mass * (self.kernel.radial(2 * widths) - self.kernel.radial(widths))
