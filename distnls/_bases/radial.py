"""The bases of a field with a symmetry: Bessel's functions along a ray, and one point across it.

With the angular number n, the modes are J_ν(kr)/r^(N/2 − 1) for ν = n + N/2 − 1, and vanish at the
rim. All n share the nodes and the weights of n = 0, which integrate the product of two resolved
fields exactly. So such a field has exact coefficients, both under the sampled modes and under the
orthogonal matrix that is nearest to those, which is the transform.
"""

import functools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import fft

from distnls._arrays import Complex, Flags, Real
from distnls._bases.basis import Basis, Transform, outermost, planned
from distnls._bases.straight import FourierBasis, WalledBasis

MOST_BESSEL_NODES = 4096  # a transform is a dense matrix, which then takes 134 MB
_NEARLY_ORTHOGONAL = 1e-8  # one step of Newton and Schulz leaves the square of this
# Of a singular value, whose vector would lose more digits than that step mends.
_LEAST_SQUARE = 1e-5
_NEWTON_STEPS = 5  # from a secant across less than a third of the gap between two zeros
_SURFACES = {2: 2 * math.pi, 3: 4 * math.pi}  # of the unit sphere


class PointBasis(Basis):
    """The point 0 of an axis that the symmetry makes needless."""

    def nodes(self) -> Real:
        return np.zeros(1)

    @property
    def weight(self) -> float:
        return 1.0

    def wavenumbers(self) -> Real:
        return np.zeros(1)

    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        return planned(np.asarray, np.asarray, spectra)

    def translated(self, lines: Complex, shift: float) -> Complex:
        """A density has no slope across the ray."""
        return lines

    def slopes(self, lines: Complex) -> Complex:
        return np.zeros_like(lines)

    def across_the_faces(self, lines: Complex) -> dict[float, Complex]:
        return {}

    def in_the_tail(self) -> Flags:
        return np.zeros(1, dtype=bool)


@dataclass(frozen=True)
class RadialBasis(Basis):
    """In a disc or a ball. By itself it stands for its first component."""

    dim: int
    numbers: tuple[int, ...]  # the angular number of each component, or one for all

    def of(self, component: int) -> "RadialBasis":
        if len(self.numbers) == 1:
            return self
        return radial_basis(self.high, self.count, self.dim, (self.numbers[component],))

    @property
    def for_any_field(self) -> "RadialBasis":
        return radial_basis(self.high, self.count, self.dim, (0,))

    def nodes(self) -> Real:
        if self.dim == 3:
            return super().nodes()
        zeros = bessel_zeros(0, self.count + 1)
        return np.asarray(self.high * zeros[:-1] / zeros[-1])

    @cached_property
    def shares(self) -> Real:
        """Each node's weight in an integral over the disc or the ball, in units of `weight`."""
        if self.dim == 3:
            return _SURFACES[3] * self.nodes() ** 2
        zeros = bessel_zeros(0, self.count + 1)
        areas = 4 * np.pi * (self.high / zeros[-1] / scipy.special.j1(zeros[:-1])) ** 2
        return np.asarray(areas / self.weight)

    def wavenumbers(self) -> Real:
        return bessel_zeros(self._order, self.count) / self.high

    def waves(self, radii: Real, slopes: bool = False) -> Real:
        """The modes with ∫|·|² = 1, by radius and mode; or their derivatives."""
        k = self.wavenumbers()
        phases = np.outer(radii, k)
        power = self.dim / 2 - 1
        values = _bessel(self._order, phases)
        if slopes:
            values = k * (self.numbers[0] * values / phases - _bessel(self._order + 1, phases))
        norms = self.high * _bessel(self._order + 1, k * self.high) * self._root_of_half_the_surface
        return np.asarray(values / np.abs(norms) / radii[:, None] ** power)

    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        return planned(self._there, self._back, spectra)

    def translated(self, lines: Complex, shift: float) -> Complex:
        return real_product(self._there(lines), _moved_waves(self, shift))

    def slopes(self, lines: Complex) -> Complex:
        return real_product(self._there(lines), _moved_waves(self, 0.0, slopes=True))

    @cached_property
    def diameter(self) -> FourierBasis:
        """Of a line through the centre, which lies between two of its cells."""
        first = -self.high + self.weight / 2
        return FourierBasis(first, first + 2 * self.high, 2 * self.count)

    def on_the_diameter(self, lines: Complex) -> Complex:
        half = self._at_the_cells(lines)
        return np.append((-1) ** self.numbers[0] * half[..., ::-1], half, axis=-1)

    def _at_the_cells(self, lines: Complex) -> Complex:
        return real_product(self._there(lines), _waves_at_the_cells(self))

    def across_the_faces(self, lines: Complex) -> dict[float, Complex]:
        """Near the rim, a mode times the root of its weight is a sine."""
        last = (lines * self._roots)[..., -4:]
        if self.dim == 2:  # the rim is where the next node would be
            last = np.append(last, 0 * last[..., :1], axis=-1)
            return {self.high: np.append(last[..., 1:], -last[..., -2:0:-1], axis=-1)}
        return {self.high: np.append(last[..., 1:], -last[..., ::-1], axis=-1)}

    def near_the_faces(self, margin: float) -> Flags:
        return outermost(np.arange(1, self.count + 1) / self.count, margin)

    @property
    def _order(self) -> float:
        return self.numbers[0] + self.dim / 2 - 1

    @property
    def _root_of_half_the_surface(self) -> float:
        return math.sqrt(_SURFACES[self.dim] / 2)

    @cached_property
    def _roots(self) -> Real:
        return np.sqrt(self.shares)

    def _there(self, lines: Complex) -> Complex:
        return real_product(lines * self._roots, self._matrix)

    def _back(self, spectra: Complex) -> Complex:
        return real_product(spectra, self._matrix.T) / self._roots

    @cached_property
    def _matrix(self) -> Real:
        return _transform_matrix(self.dim, self.count, self.numbers[0])


class BallBasis(RadialBasis):
    """A round field in 3-D: r·φ is a sine series."""

    def wavenumbers(self) -> Real:
        return self._sines.wavenumbers()

    def translated(self, lines: Complex, shift: float) -> Complex:
        radii = self.nodes()
        return self._sines.translated(lines * radii, shift) / (radii + shift)

    def slopes(self, lines: Complex) -> Complex:
        radii = self.nodes()
        return (self._sines.slopes(lines * radii) - lines) / radii

    def _at_the_cells(self, lines: Complex) -> Complex:
        return lines

    @cached_property
    def _sines(self) -> WalledBasis:
        return WalledBasis(0.0, self.high, self.count, -1)

    def _there(self, lines: Complex) -> Complex:
        return np.asarray(fft.dst(lines * self._roots, norm="ortho"))

    def _back(self, spectra: Complex) -> Complex:
        return np.asarray(fft.idst(spectra, norm="ortho") / self._roots)


@functools.lru_cache(maxsize=16)
def radial_basis(radius: float, count: int, dim: int, numbers: tuple[int, ...]) -> RadialBasis:
    numbers = tuple(map(abs, numbers))
    if len(set(numbers)) == 1:
        numbers = numbers[:1]
    kind = BallBasis if dim == 3 and numbers == (0,) else RadialBasis
    return kind(0.0, radius, count, dim, numbers)


def real_product(lines: Complex, matrix: Real) -> Complex:
    """NumPy would make the matrix complex first."""
    parts = np.array([lines.real, lines.imag]).reshape(-1, len(matrix)) @ matrix
    real, imaginary = parts.reshape(2, *lines.shape[:-1], matrix.shape[1])
    return np.asarray(real + 1j * imaginary)


@functools.lru_cache(maxsize=64)
def bessel_zeros(order: float, count: int) -> Real:
    """The first positive ones of J. SciPy has them for whole orders only."""
    x = np.arange(order + 1, np.pi * (count + order / 2 + 1))
    values = _bessel(order, x)
    before = np.flatnonzero(np.signbit(values[:-1]) != np.signbit(values[1:]))[:count]
    zeros = x[before] + values[before] / (values[before] - values[before + 1])
    for _ in range(_NEWTON_STEPS):
        zeros -= _bessel(order, zeros) / scipy.special.jvp(order, zeros)
    zeros.flags.writeable = False
    return np.asarray(zeros)


def _bessel(order: float, x: Real) -> Real:
    """The special routines are ten times as fast as the general one."""
    if order in (0, 1):
        return np.asarray((scipy.special.j0, scipy.special.j1)[int(order)](x))
    if order == 0.5:
        return np.asarray(np.sqrt(2 / np.pi / x) * np.sin(x))
    return np.asarray(scipy.special.jv(order, x))


@functools.lru_cache(maxsize=8)
def _transform_matrix(dim: int, count: int, number: int) -> Real:
    """By node and mode."""
    basis = RadialBasis(0.0, 1.0, count, dim, (number,))
    sampled = np.sqrt(basis.shares * basis.weight)[:, None] * basis.waves(basis.nodes())
    defect = sampled.T @ sampled - np.eye(count)
    if np.abs(defect).max() > _NEARLY_ORTHOGONAL:
        # Only a few singular values are far from 1, and LAPACK's SVD may fail on such a cluster.
        squares, mixes = scipy.linalg.eigh(defect + np.eye(count))
        is_sound = squares > _LEAST_SQUARE
        images = sampled @ mixes
        sound = images[:, is_sound] / np.sqrt(squares[is_sound])
        # The modes vanish at the first nodes, which are left for the shortest waves.
        rest = np.eye(count, count - sound.shape[1])
        for _ in range(2):
            rest = np.linalg.qr(rest - sound @ (sound.T @ rest))[0]
        sampled = np.hstack([rest, sound]) @ mixes.T
        defect = sampled.T @ sampled - np.eye(count)
    return np.asarray(sampled - sampled @ defect / 2)


@functools.lru_cache(maxsize=4)
def _moved_waves(basis: RadialBasis, shift: float, slopes: bool = False) -> Real:
    return basis.waves(basis.nodes() + shift, slopes).T * math.sqrt(basis.weight)


@functools.lru_cache(maxsize=4)
def _waves_at_the_cells(basis: RadialBasis) -> Real:
    return basis.waves(basis.diameter.nodes()[basis.count :]).T * math.sqrt(basis.weight)
