"""The bases of a Cartesian axis: Fourier's, and sines or cosines between walls."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import fft

from distnls._arrays import Complex, Flags, Real
from distnls._bases.basis import MARGIN, Basis, Transform, outermost, planned

PERIODIC = "periodic"
DIRICHLET = "dirichlet"
NEUMANN = "neumann"

_STENCIL = np.arange(-3, 4)


class StraightBasis(Basis):
    """Its lines go on over a whole period, as a Fourier series."""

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
    def of_slopes(self) -> "StraightBasis":
        """That of its functions' derivatives."""
        return self

    @abstractmethod
    def extended(self, lines: Complex) -> Complex:
        """Along their last axis, over a whole period."""

    @abstractmethod
    def restricted(self, weights: Complex) -> Complex:
        """From weights on an extended line, along their first axis, those on the line itself."""

    @abstractmethod
    def nearest_modes(self) -> Any:
        """For each wavenumber of an extended line, the index of its own one."""

    def filtered(self, lines: Complex, symbol: Callable[[Real], Any]) -> Complex:
        """By any function of the wavenumber. It need not be even."""
        factors = symbol(self.periodic.wavenumbers())
        return np.asarray(fft.ifft(fft.fft(self.extended(lines)) * factors)[..., : self.count])

    def translated(self, lines: Complex, shift: float) -> Complex:
        return self.filtered(lines, lambda k: np.exp(1j * k * shift))

    def slopes(self, lines: Complex) -> Complex:
        return self.filtered(lines, lambda k: 1j * k)

    def at(self, lines: Complex, places: Real) -> Complex:
        """Their series there. It costs the product of the two counts."""
        period = self.periodic
        phases = np.outer(period.wavenumbers(), places - period.low)
        waves = np.exp(1j * phases)
        if period.count % 2 == 0:  # the top mode has no sign
            waves[period.count // 2] = waves[period.count // 2].real
        return np.asarray(fft.fft(self.extended(lines), norm="forward") @ waves)


class FourierBasis(StraightBasis):
    """Periodic, at the points x_j = low + j (high − low)/count."""

    stands = False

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

    def currents(self, spectra: Complex) -> Real:
        return np.asarray(np.abs(spectra) ** 2 @ self._wavenumbers)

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

    def restricted(self, weights: Complex) -> Complex:
        return weights

    def nearest_modes(self) -> Any:
        return np.arange(self.count)

    def across_the_faces(self, lines: Complex) -> dict[float, Complex]:
        return {self.low: lines.take(_STENCIL, axis=-1, mode="wrap")}

    def near_the_faces(self, margin: float) -> Flags:
        return outermost(np.abs(2 * np.arange(self.count) / self.count - 1), margin)

    def in_the_tail(self) -> Flags:
        return outermost(np.abs(2 * np.fft.fftfreq(self.count)), MARGIN)

    def within(self, band: Flags, noise: Real) -> Real:
        return np.fft.irfft(np.fft.rfft(noise) * band[: self.count // 2 + 1], self.count)


@dataclass(frozen=True)
class WalledBasis(StraightBasis):
    """Sines or cosines on the cell centres: the Fourier series of a line and its mirror image."""

    parity: int  # of the image: −1 at Dirichlet's walls, and 1 at Neumann's

    def wavenumbers(self) -> Real:
        return np.pi * (np.arange(self.count) + self._first_mode) / (self.high - self.low)

    @property
    def for_any_field(self) -> "WalledBasis":
        return replace(self, parity=1)

    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        """By SciPy, whose real transforms take complex lines."""
        there, back = (fft.dct, fft.idct) if self.parity > 0 else (fft.dst, fft.idst)
        return planned(partial(there, norm="ortho"), partial(back, norm="ortho"), spectra)

    def offsets(self, power: int) -> Real:
        modes = np.arange(self.count)
        series = np.zeros(self.count)
        if power == 1:
            series[1::2] = -2 / (np.pi * modes[1::2]) ** 2
        else:
            series[0] = 1 / 12
            series[2::2] = 2 / (np.pi * modes[2::2]) ** 2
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

    def restricted(self, weights: Complex) -> Complex:
        return weights[: self.count] + self.parity * weights[: self.count - 1 : -1]

    def nearest_modes(self) -> Any:
        numbers = np.arange(2 * self.count)
        modes = np.minimum(numbers, 2 * self.count - numbers)
        return np.clip(modes - self._first_mode, 0, self.count - 1)

    def across_the_faces(self, lines: Complex) -> dict[float, Complex]:
        extended = self.extended(lines)
        return {
            self.low: extended.take(_STENCIL, axis=-1, mode="wrap"),
            self.high: extended.take(self.count + _STENCIL, axis=-1, mode="wrap"),
        }

    def reflected(self, x: Real) -> Real:
        """The places between the walls of which these are images."""
        length = self.high - self.low
        return np.asarray(self.high - np.abs((x - self.low) % (2 * length) - length))

    def currents(self, spectra: Complex) -> Real:
        """That is a sine series, which twice the points hold, and Fejér's weights integrate."""
        fine = 2 * self.count
        slopes = self.wavenumbers() * spectra
        if self.parity > 0:
            values = fft.idct(spectra, n=fine, norm="ortho")
            slopes = -fft.idst(slopes[:, 1:], n=fine, norm="ortho")
        else:
            values = fft.idst(spectra, n=fine, norm="ortho")
            slopes = fft.idct(np.pad(slopes, ((0, 0), (1, 0))), n=fine, norm="ortho")
        return np.asarray(np.imag(values.conj() * slopes) @ self._fejer_weights)

    @cached_property
    def _fejer_weights(self) -> Real:
        modes = np.arange(1, 2 * self.count + 1)
        return np.asarray(fft.dst(np.where(modes % 2, 2 / (np.pi * modes), 0), 3))

    @property
    def _first_mode(self) -> int:
        return int(self.parity < 0)


def straight_basis(wall: str, low: float, high: float, count: int) -> StraightBasis:
    if wall == PERIODIC:
        return FourierBasis(low, high, count)
    return WalledBasis(low, high, count, -1 if wall == DIRICHLET else 1)
