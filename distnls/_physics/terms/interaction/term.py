"""The nonlocal term, W_j φ_j with W_j(x) = Σ_k G_jk(t) ε^−N ∫ K((x − x')/ε) ρ_k(x') dx'.

W_j is a real potential of the densities, which its own flow leaves alone. If the strength G is
symmetric, the energy is ½ Σ ∫W_j ρ_j.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from distnls._arrays import Flags, Real
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._formulas.feature_finders import FeatureFinder, formula_finder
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
from distnls._physics.terms.interaction.octaves import DEFINITE, octave_under
from distnls._physics.terms.interaction.radial import RadialKernel
from distnls._physics.terms.interaction.strength import Strength

if TYPE_CHECKING:
    from distnls._parallel.grid import Grid

_CRITICAL_DEGREE = 2 - 1e-9  # that of the kinetic energy, less round-off
_FADES = 3  # in a background's radius, so that K is cut off with no jump
_ANGLES = 400  # for a mean over directions
_SEPARATIONS = np.geomspace(1e-2, 3, PROBES)  # in a state's widths, at which K's symmetry is probed


@dataclass(frozen=True)
class Interaction(FieldTerm):
    kernel: Kernel
    strength: Strength
    periodic: bool
    epsilon: float

    key = "interaction"
    noun = "interaction"
    is_real_potential = True
    keeps_mass = True
    is_analytic = True
    is_homogeneous = True

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        table = case.interaction
        if table is None:
            return None
        unit = length / case.equation.epsilon
        kernel = Kernel(case.dim, kernel_formula(case), table.name, dipoles_axis(case), unit)
        return cls(kernel, Strength.stated(case, own), table.periodic, case.equation.epsilon)

    def require_usable(self, at: Variables) -> None:
        if "t" in self.kernel.formula.names:
            raise InputError(f"{KEY}: depends on t, but must be static. Put t in its strength.")
        self.strength(at["t"])
        self.kernel.require_usable(self.periodic)

    @property
    def is_zero(self) -> bool:
        return self.strength.is_zero or self.kernel.formula == ZERO

    @property
    def has_energy(self) -> bool:
        return self.strength.is_symmetric and self.kernel.is_even

    @property
    def without_energy_text(self) -> str:
        if not self.kernel.is_even:
            return f"{KEY} has no energy, because it is not even"
        return super().without_energy_text

    @property
    def time_dependent(self) -> bool:
        return bool(self.strength.varying)

    @property
    def strength_key(self) -> str:
        return self.strength.key

    def at(self, t: float) -> Self:
        return replace(self, strength=self.strength.at(t))

    def among(self, present: Flags) -> Self:
        return replace(self, strength=self.strength.among(present))

    def tells_apart(self, j: int, k: int) -> bool:
        return self.strength.species[j] != self.strength.species[k]

    def cross_terms(self, components: int) -> Real:
        return self.strength.first

    def rescaled_by(self, weights: Real) -> Self:
        if np.all(weights == 1):
            return self
        return replace(self, strength=self.strength.rescaled_by(weights))

    def finders(self, peaks: Real, dim: int) -> list[FeatureFinder]:
        return [
            formula_finder(entry * (float(peaks.sum()) * self.kernel.size), dim)
            for entry in self.strength.varying
        ]

    @property
    def frees_the_faces(self) -> bool:
        return self.periodic

    def takes_walls(self, axis: int) -> bool:
        return False

    def symmetry_obstacle(self, has_axis: bool) -> str | None:
        if self.periodic:
            return "is periodic, and the box's images are not round"
        is_upright = has_axis and self.kernel.name == "dipolar" and not any(self.kernel.axis[:2])
        if not (self.kernel.is_radial or is_upright):
            return "on a round grid it takes a kernel of r alone, or in a cylinder dipoles along z"
        return None

    def periodic_axes(self, box: Box) -> list[bool]:
        return [self.periodic] * len(box)

    def not_periodic_text(self, axis: str) -> str:
        return (
            "interaction.periodic: is false, so space is free, but the initial data fill the box "
            f"along {axis}. Set it to true, or enlarge grid.box."
        )

    def notes(self, has_solitons: bool) -> list[str]:
        notes = []
        if not self.has_energy:
            notes.append(f"{self.without_energy_text}. The figure of that name is not conserved.")
        if has_solitons and self.periodic:
            notes.append(
                "The solitons and their orbits are those of free space, so the errors include "
                "what the box's images change in them."
            )
        return notes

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
        """The spectra on their way, and the multiplier; under a matrix, each ρ_j and W_j too."""
        copies = 2 if ranks > 1 else 1
        own = 0 if self.strength.is_uniform else len(self.strength.rows)
        if self.periodic:
            return own + copies / 2 + 1 / 4
        return float(own + copies + 2 ** (self.kernel.dim - 2))

    def radial(self) -> RadialField:
        if not self.kernel.is_radial:
            raise InputError(
                f"{KEY}: is not radial, and a [[soliton]] is. Start from initial.ground_state, "
                "with a factor to move it."
            )
        return RadialKernel(self.kernel, self.strength, self.epsilon)

    @property
    def least_stiffness(self) -> float:
        count = len(self.strength.rows)
        gains = self.strength.extreme_gains(np.full(count, 1 / count))
        if self.strength.is_uniform:
            return min(map(self.kernel.least_symbol, gains))
        # A matrix adds no multiple of the total density's square, but may be convex by itself.
        is_convex = self.has_energy and gains[0] >= -DEFINITE * gains[1]
        return 0.0 if is_convex and self.kernel.least_symbol(1.0) == 0 else -math.inf

    def octave(self, low: float, farthest: float) -> Octave:
        return octave_under(self.kernel, self.strength, low, farthest)

    def ripple_stiffness(self, wavenumbers: Real, radius: float, shares: Real) -> Real | float:
        least, greatest = self.strength.extreme_gains(shares)
        if self.kernel.name == "dipolar":
            return min(self.kernel.least_symbol(least), self.kernel.least_symbol(greatest))
        if self.kernel.name:  # these make only the longest waves grow
            return 0.0

        def window(r: Real) -> Real:
            return np.exp(-((_FADES * r / radius) ** 4))

        transform, _ = radial_transform(self.kernel, radius, wavenumbers[-1], window)
        symbol = transform(wavenumbers)
        return np.minimum(least * symbol, greatest * symbol)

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

    def pull_at(self, density: float, shares: Real) -> Real | float:
        if self.degree < _CRITICAL_DEGREE:
            return 0.0
        means = self.strength.extreme_means(shares)
        if self.kernel.name == "dipolar":
            return np.asarray(-np.vectorize(self.kernel.least_symbol)(means).min(axis=0) * density)
        depths = -np.multiply.outer(self.kernel.core(), means).min(axis=(0, 1), initial=0)
        return np.asarray(depths * density ** (self.degree / self.kernel.dim))

    def gaussian_energies(self, widths: Any, masses: Real) -> Any:
        return self._charge(masses) / 2 * self.kernel.gaussian_means(np.atleast_1d(widths))

    def stretched_energies(self, aspects: Real, peaks: Real, shares: Real) -> Real:
        """From the mean of 3cos²θ − 1 over the spectrum, where cos θ = u after scaling."""
        u = np.linspace(0, 1, _ANGLES)[:, None, None]
        ratio = aspects**2
        anisotropy = np.trapezoid(3 * ratio * u**2 / (1 + (ratio - 1) * u**2) - 1, u, axis=0)
        return np.asarray(self.strength.mean(shares) * anisotropy * peaks * math.pi / 18**0.5)

    def climb(self, widths: Real, masses: Real) -> Real:
        return self._charge(masses) * (self.kernel.radial(2 * widths) - self.kernel.radial(widths))

    def _charge(self, masses: Real) -> float:
        """The factor of K in the mean potential that a small cloud makes for itself."""
        return self.strength.mean(masses / masses.sum()) * float(masses.sum())
