"""The functions in which a field is expanded along one axis: their nodes, weight and transform."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from distnls._arrays import Complex, Real

PERIODIC = "periodic"
DIRICHLET = "dirichlet"
NEUMANN = "neumann"

Transform = Callable[..., Any]  # an FFTW plan


@dataclass(frozen=True)
class Basis(ABC):
    """`count` functions between `low` and `high`, eigenfunctions of the second derivative."""

    low: float
    high: float
    count: int

    @abstractmethod
    def nodes(self) -> Real: ...

    @property
    def weight(self) -> float:
        """Of each node, in an integral."""
        return (self.high - self.low) / self.count

    @abstractmethod
    def wavenumbers(self) -> Real:
        """In the order of the transform's output. The eigenvalues are minus their squares."""

    @property
    def top_wavenumber(self) -> float:
        return np.pi / self.weight

    @abstractmethod
    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        """There and back, between those arrays' rows. Together they multiply by `count`."""

    @abstractmethod
    def offsets(self, power: int) -> Real:
        """(x − the middle)^power, for the power 1 or 2, as weights in a sum over a density.

        It is not smooth across the faces, so its series stands for it.
        """

    @property
    @abstractmethod
    def periodic(self) -> "FourierBasis":
        """That of the `extended` lines."""

    @property
    def of_slopes(self) -> "Basis":
        """That of its functions' derivatives."""
        return self

    @abstractmethod
    def extended(self, lines: Complex) -> Complex:
        """Along their last axis, over a whole period."""

    @abstractmethod
    def folded(self, weights: Complex) -> Complex:
        """From weights on an extended line, along their first axis, those on the line itself."""

    @abstractmethod
    def nearest_modes(self) -> Any:
        """For each wavenumber of an extended line, the index of its own one."""


class FourierBasis(Basis):
    """Periodic, at the points x_j = low + j (high − low)/count."""

    def nodes(self) -> Real:
        return self.low + np.arange(self.count) * (self.high - self.low) / self.count

    def wavenumbers(self) -> Real:
        return self._wavenumbers.copy()

    @cached_property
    def _wavenumbers(self) -> Real:
        return np.asarray(2 * np.pi * np.fft.fftfreq(self.count, self.weight), dtype=float)

    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        from mpi4py_fft import fftw  # which starts MPI, as reading a run must not

        forward = fftw.fftn(values, output_array=spectra, axes=(1,), flags=flags)
        backward = fftw.ifftn(spectra, output_array=values, axes=(1,), flags=flags)
        return forward, backward

    def offsets(self, power: int) -> Real:
        n = self.count
        k = 2 * np.pi * np.arange(1, n // 2 + 1)
        series = np.append(0, 1j / k) if power == 1 else np.append(1 / 12, 2 / k**2)
        return np.asarray(np.fft.irfft(series, n) * n * (self.high - self.low) ** power)

    @property
    def periodic(self) -> "FourierBasis":
        return self

    def extended(self, lines: Complex) -> Complex:
        return lines

    def folded(self, weights: Complex) -> Complex:
        return weights

    def nearest_modes(self) -> Any:
        return np.arange(self.count)


@dataclass(frozen=True)
class WalledBasis(Basis):
    """Sines or cosines on the cell centres: the Fourier series of a line and its mirror image."""

    parity: int  # of the image: −1 at Dirichlet's walls, and 1 at Neumann's

    def nodes(self) -> Real:
        return self.low + (np.arange(self.count) + 0.5) * self.weight

    def wavenumbers(self) -> Real:
        return np.pi * (np.arange(self.count) + self._first_mode) / (self.high - self.low)

    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        """By SciPy, whose real transforms take complex lines."""
        there, back = (fft.dct, fft.idct) if self.parity > 0 else (fft.dst, fft.idst)
        scale = math.sqrt(self.count)

        def forward(part: Complex) -> Complex:
            np.multiply(there(part, norm="ortho"), scale, out=spectra)
            return spectra

        def backward(_spectra: None, part: Complex) -> None:
            np.multiply(back(spectra, norm="ortho"), scale, out=part)

        return forward, backward

    def offsets(self, power: int) -> Real:
        modes = np.arange(1, self.count)
        is_there = modes % 2 == power % 2
        series = np.append((power - 1) / 12, is_there * (-1) ** power * 2 / (np.pi * modes) ** 2)
        return np.asarray(fft.dct(series, 3) * (self.high - self.low) ** power)

    @property
    def of_slopes(self) -> "WalledBasis":
        return replace(self, parity=-self.parity)

    @cached_property
    def periodic(self) -> FourierBasis:
        first = self.low + self.weight / 2
        return FourierBasis(first, first + 2 * (self.high - self.low), 2 * self.count)

    def extended(self, lines: Complex) -> Complex:
        return np.concatenate([lines, self.parity * lines[..., ::-1]], axis=-1)

    def folded(self, weights: Complex) -> Complex:
        return weights[: self.count] + self.parity * weights[: self.count - 1 : -1]

    def nearest_modes(self) -> Any:
        numbers = np.arange(2 * self.count)
        modes = np.minimum(numbers, 2 * self.count - numbers)
        return np.clip(modes - self._first_mode, 0, self.count - 1)

    def reflected(self, x: Real) -> Real:
        """The places between the walls of which these are images."""
        length = self.high - self.low
        return np.asarray(self.high - np.abs((x - self.low) % (2 * length) - length))

    def currents(self, spectra: Complex) -> Real:
        """Of each line, ∫Im(v̄ v′) in the units in which Σ|spectrum|² is ∫|v|².

        That is a sine series, which twice the points hold, and Fejér's weights integrate.
        """
        fine = 2 * self.count
        slopes = self.wavenumbers() * spectra
        if self.parity > 0:
            values = fft.idct(spectra, n=fine, norm="ortho")
            slopes = -fft.idst(slopes[:, 1:], n=fine, norm="ortho")
        else:
            values = fft.idst(spectra, n=fine, norm="ortho")
            slopes = fft.idct(np.pad(slopes, ((0, 0), (1, 0))), n=fine, norm="ortho")
        modes = np.arange(1, fine + 1)
        weights = fft.dst(modes % 2 * 2 / (np.pi * modes), 3)
        return np.asarray(np.imag(values.conj() * slopes) @ weights)

    @property
    def _first_mode(self) -> int:
        return int(self.parity < 0)


def basis_of(wall: str, low: float, high: float, count: int) -> Basis:
    if wall == PERIODIC:
        return FourierBasis(low, high, count)
    return WalledBasis(low, high, count, -1 if wall == DIRICHLET else 1)
