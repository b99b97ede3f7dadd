"""What the solvers ask of the functions along one axis: their nodes, weights and transform."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from distnls._arrays import Complex, Flags, Real

MARGIN = 0.1  # the share of each axis, in x and in k, that counts as its edge

Transform = Callable[..., Any]  # an FFTW plan, or what is called as one


@dataclass(frozen=True)
class Basis(ABC):
    """`count` eigenfunctions of the Laplacian between `low` and `high`.

    The defaults are those of standing waves on the centres of equal cells.
    """

    low: float
    high: float
    count: int

    stands = True  # whether its modes have no direction

    def nodes(self) -> Real:
        return self.low + (np.arange(self.count) + 0.5) * self.weight

    @property
    def weight(self) -> float:
        """Of each node, in an integral; or the unit of their weights, where those differ."""
        return (self.high - self.low) / self.count

    @abstractmethod
    def wavenumbers(self) -> Real:
        """In the order of the transform's output. The eigenvalues are minus their squares."""

    def of(self, component: int) -> "Basis":
        """Components may have unlike functions on the same nodes."""
        return self

    @property
    def for_any_field(self) -> "Basis":
        """On the same nodes, for a field that meets no condition at a wall or on an axis."""
        return self

    @abstractmethod
    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        """There and back, between those arrays' rows. Together they multiply by `count`."""

    @abstractmethod
    def translated(self, lines: Complex, shift: float) -> Complex:
        """Their series at the nodes plus `shift`."""

    @abstractmethod
    def slopes(self, lines: Complex) -> Complex:
        """Of their series, at the nodes."""

    def currents(self, spectra: Complex) -> Real:
        """Of each line, ∫Im(v̄ v′) in the units in which Σ|spectrum|² is ∫|v|².

        Along a radius, opposite directions cancel it.
        """
        return np.zeros(len(spectra))

    @abstractmethod
    def across_the_faces(self, lines: Complex) -> dict[float, Complex]:
        """By the place of each face, 7 values of the continued lines. It lies before the fourth."""

    def near_the_faces(self, margin: float) -> Flags:
        """That share of the nodes, where a field would pass out of the box."""
        return np.zeros(self.count, dtype=bool)

    def in_the_tail(self) -> Flags:
        """The outer tenth of the modes, and two at least: an even field has every other one."""
        return np.arange(self.count) >= min((1 - MARGIN) * self.count - 2, self.count - 2)

    def within(self, band: Flags, noise: Real) -> Real:
        """The part of it in those modes, as a factor that keeps a field's parity at the ends."""
        return np.asarray(fft.idct(fft.dct(noise) * band))


def outermost(places: Real, margin: float) -> Flags:
    return np.asarray(places >= min(1 - margin, places.max()))


def planned(
    there: Callable[[Complex], Complex], back: Callable[[Complex], Complex], spectra: Complex
) -> tuple[Transform, Transform]:
    """A unitary transform of rows, as `Basis.transforms` gives it."""
    scale = spectra.shape[-1] ** 0.5

    def forward(part: Complex) -> Complex:
        np.multiply(there(part), scale, out=spectra)
        return spectra

    def backward(_spectra: None, part: Complex) -> None:
        np.multiply(back(spectra), scale, out=part)

    return forward, backward
