"""The noise that a case states."""

import math
from dataclasses import dataclass

import numpy as np

from distnls._case.case import Case
from distnls._errors import InputError
from distnls._formulas.feature_finders import FeatureFinder, formula_finder
from distnls._formulas.formula import ZERO, Formula, applied
from distnls._physics.interfaces.local import require_real
from distnls._physics.potential import FormulaPotential, Potential
from distnls._physics.probes import probes_in
from distnls._physics.scales import own_length


@dataclass(frozen=True)
class Noise:
    """Each formula and mass is a component's. A kind that is absent has none."""

    seed: int
    path: int
    thermal: tuple[Formula, ...]  # a in dφ = a dW, with ⟨dW̄ dW⟩ = δ(x − x′) dt
    additive: tuple[Formula, ...]  # likewise, with a noise of its own
    potential: tuple[Potential, ...]  # u in V + u ξ(t)
    initial: tuple[float, ...]  # the mean mass that each mode gains

    @property
    def is_in_space(self) -> bool:
        """And lasts, so that it changes the mass."""
        return bool(self.thermal or self.additive)

    @property
    def amplitudes(self) -> list[Formula]:
        """Of all that is white in space, each once."""
        return list(dict.fromkeys([*self.thermal, *self.additive]))

    @property
    def lasts(self) -> bool:
        return self.is_in_space or bool(self.potential)

    def finders(self, dim: int) -> list[FeatureFinder]:
        """Their switches and pulses are the equation's."""
        finders = [formula_finder(formula, dim) for formula in self.amplitudes if formula.names]
        return finders + [potential.finder for potential in dict.fromkeys(self.potential)]


def noise_of(case: Case, overall_factor: complex) -> Noise | None:
    """The right side has that factor, 1 − iγ."""
    table = case.noise
    if table is None:
        return None
    probes = probes_in(case, own_length(case))

    def formulas(name: str) -> tuple[Formula, ...]:
        given = getattr(table, name)
        own = () if given is None else case.scope().formulas(f"noise.{name}", given)
        if name != "additive":
            require_real(f"noise.{name}", own, probes)
        return own if any(formula != ZERO for formula in own) else ()

    temperatures = formulas("temperature")
    with np.errstate(all="ignore"):
        if any(np.any(np.real(own(probes)) < 0) for own in temperatures):
            raise InputError("noise.temperature: is negative somewhere. Give 0 or more.")
    # The energy is ε^−N times the integral, so each mode's mass tends to T over its energy.
    strength = math.sqrt(-2 * overall_factor.imag * case.equation.epsilon ** (case.dim - 1))
    masses = case.each(table.initial or 0.0)
    return Noise(
        table.seed,
        table.path,
        tuple(applied(np.sqrt, own) * strength for own in temperatures),
        formulas("additive"),
        tuple(FormulaPotential("noise.potential", case.scope(), u) for u in formulas("potential")),
        masses if any(masses) else (),
    )
