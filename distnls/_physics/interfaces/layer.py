"""A term −iε σ(x) φ that takes what comes near the faces, with σ = Σ_a σ_a(x_a)."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from distnls._arrays import Real
from distnls._mesh import Mesh
from distnls._physics.interfaces.term import Term


@dataclass
class Returns:
    """The ∫|φ|² that has come back from it, by component. Plain values, for the checkpoint."""

    passed: list[float]
    reflected: list[float]
    fastest: float = 0.0  # the speed of the fastest waves that passed
    longest: float = 0.0  # the length of the longest that were reflected

    @classmethod
    def none(cls, components: int) -> "Returns":
        return cls([0.0] * components, [0.0] * components)

    @property
    def total(self) -> float:
        return sum(self.passed) + sum(self.reflected)


class LayerTerm(Term):
    """An equation has one at most. A `level` is the share of the mass that is warned of."""

    is_real_potential = False
    keeps_mass = False
    has_energy = False
    is_analytic = True
    least_stiffness = 0.0
    frees_the_faces = True
    is_watched = True  # whether what it lets through and reflects is estimated, and warned of

    @property
    @abstractmethod
    def width(self) -> float: ...

    @abstractmethod
    def rates(self, mesh: Mesh) -> list[Real]:
        """σ_a at the points of each axis."""

    @abstractmethod
    def warnings_of_data(
        self, mesh: Mesh, shares: list[list[Real]], duration: float, level: float
    ) -> dict[str, str]:
        """`shares` has the mass at each point of each axis of each component, over its own."""

    @abstractmethod
    def account(
        self, mesh: Mesh, absorbed: list[Real], returns: Returns, references: Real, level: float
    ) -> None:
        """Add to `returns`, from the mass just absorbed, by axis, component and wavenumber."""

    @abstractmethod
    def warnings_of_returns(
        self, returns: Returns, references: Real, level: float, t: float
    ) -> dict[str, str]: ...


def absorbing_factors(
    rates: list[Real], before: float, after: float, power: float | None
) -> tuple[list[Real], list[Real]]:
    """Along each axis, its flow for the two durations on either side of a rotation.

    If that is by a `power` of the density, the first factor leaves the power at its mean over the
    stage, which is exact but in the corners where two layers meet.
    """
    if power is None:
        return [np.exp(-rate * before) for rate in rates], [np.exp(-rate * after) for rate in rates]
    firsts = [
        special.exprel(-2 * power * rate * (before + after)) ** (0.5 / power) for rate in rates
    ]
    return firsts, [
        np.exp(-rate * (before + after)) / f for rate, f in zip(rates, firsts, strict=True)
    ]
