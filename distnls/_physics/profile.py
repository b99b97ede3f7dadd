"""Free ground states as functions of the radius."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distnls._arrays import Real
from distnls._errors import InputError

SPHERE = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}  # the unit sphere's area, by dimension

_LOG_10 = math.log(10)  # from decades to natural logarithms
_MOST_DECADES = 150  # of λ and of the peak density, so that their products are floats
_NODES = np.arange(-3, 5)  # between two values, r is the polynomial through these eight
_SPECTRUM_FLOOR = 1e-12  # of the L² norm: a fainter tail is the profile's own error
_PADDING = 8  # times the profile's length, for a spectrum with close wavenumbers


@dataclass(frozen=True, eq=False)
class Radial:
    """A function r of the radius. Call it with one."""

    dim: int
    spacing: float = field(repr=False)
    values: Real = field(repr=False)  # at the radii j·spacing; beyond them r is 0

    @property
    def peak(self) -> float:
        return float(self.values[0])

    @property
    def radii(self) -> Real:
        return self.spacing * np.arange(len(self.values), dtype=float)

    def __call__(self, radius: ArrayLike) -> Any:
        place = np.minimum(np.abs(radius) / self.spacing, len(self.table))
        row = np.minimum(np.nan_to_num(place).astype(int), len(self.table) - 1)
        value = np.zeros_like(place)
        for coefficients in self.table.T:
            value = value * (place - row) + coefficients[row]
        return np.where(place >= len(self.table), 0.0, value)[()]

    @functools.cached_property
    def table(self) -> Real:
        """Row j: the polynomial in s, highest power first, that is r((j + s)·spacing)."""
        padded = np.append(self.values, np.zeros(len(_NODES)))
        stencils = padded[np.abs(np.arange(len(self.values))[:, None] + _NODES)]
        return np.ascontiguousarray(np.einsum("jn,nd->jd", stencils, _lagrange()))

    def integral(self, power: float) -> float:
        """∫r^power over all space, by Gauss's rule between the values."""
        places, weights = _gauss_rule(self.dim, len(self.values), self.spacing)
        return float(
            np.sum(np.abs(self(self.radii[:, None] + self.spacing * places)) ** power * weights)
        )

    def reach(self, level: float) -> float:
        """The distance along an axis beyond which lies the share `level` of the L² norm."""
        return _cutoff(self._beyond, level) * self.spacing

    def bandwidth(self, level: float) -> float:
        """The wavenumber along an axis beyond which lies the share `level` of the L² norm."""
        n = _PADDING * len(self.values)
        count = _cutoff(self._spectrum_beyond, max(level, _SPECTRUM_FLOOR))
        return count * 2 * np.pi / (n * self.spacing)

    @functools.cached_property
    def _beyond(self) -> Real:
        return _squares_beyond(self.values)

    @functools.cached_property
    def _spectrum_beyond(self) -> Real:
        spectrum = 2 * np.fft.rfft(self.values, _PADDING * len(self.values)).real - self.values[0]
        return _squares_beyond(spectrum)


@dataclass(frozen=True, eq=False)
class Profile(Radial):
    """The positive solution r of −½Δr + λr + g r^(2p+1) = 0. Call it with a radius.

    `eigenvalue` is λ, `mass` is ∫r², `energy` is ½∫|∇r|² + g∫r^(2p+2)/(p+1), and `residual` is
    the L² norm of the equation's left side over that of λr. `history` holds the flow's `energy`,
    `lambda`, `mass`, `step` and `residual` after each step; Newton's method leaves it empty.
    """

    p: float
    g: float
    eigenvalue: float
    mass: float
    energy: float
    residual: float
    history: Mapping[str, Real] = field(default_factory=dict, repr=False)

    def with_eigenvalue(self, eigenvalue: float, g: float) -> "Profile":
        return self._scaled(math.log(eigenvalue / self.eigenvalue), g)

    def with_mass(self, mass: float, g: float) -> "Profile":
        growth = self.p * math.log(mass / self.mass) + math.log(g / self.g)
        return replace(self._scaled(growth / (1 - self.dim * self.p / 2), g), mass=mass)

    def _scaled(self, log_ratio: float, g: float) -> "Profile":
        """r_λ(y) = (λ/|g|)^(1/2p) r_1(√λ y), in logarithms because the powers can be huge."""
        log_height = (log_ratio - math.log(g / self.g)) / (2 * self.p)
        log_mass = 2 * log_height - self.dim * log_ratio / 2
        logs = log_ratio, 2 * log_height, log_mass / 2, (log_mass + log_ratio) / 2
        if max(map(abs, logs)) > _MOST_DECADES * _LOG_10:
            raise InputError(
                f"mass: at p = {self.p:g} this ground state has λ near 1e{log_ratio / _LOG_10:.0f} "
                f"and a peak near 1e{log_height / _LOG_10:.0f}, too extreme to compute with. "
                f"Choose g nearer −1 and a mass nearer {self.mass:.4g}, or another p."
            )
        ratio = math.exp(log_ratio)
        mass_ratio = math.exp(log_mass)
        units = {
            "energy": ratio * mass_ratio,
            "lambda": ratio,
            "mass": mass_ratio,
            "step": 1 / ratio,
        }
        return replace(
            self,
            g=g,
            eigenvalue=self.eigenvalue * ratio,
            mass=self.mass * mass_ratio,
            energy=self.energy * units["energy"],
            spacing=self.spacing / math.sqrt(ratio),
            values=self.values * math.exp(log_height),
            history={name: row * units.get(name, 1) for name, row in self.history.items()},
        )


@dataclass(frozen=True, eq=False)
class FreeState:
    """The solution of −Δr_j/2m_j + λ_j r_j + f_j(r²) r_j = 0 with the given masses.

    A component without mass is 0, and has no λ.
    """

    components: tuple[Radial, ...]
    eigenvalues: tuple[float | None, ...]
    masses: tuple[float, ...]
    energy: float
    residual: float
    depth: float  # the size of λ + f, which is λ in the tails where f(0) = 0
    particle_masses: tuple[float, ...]

    @classmethod
    def of(cls, profile: Profile, particle_mass: float = 1.0) -> "FreeState":
        """Heavier particles have the same state, narrower by √m and so with less mass."""
        narrower = Radial(profile.dim, profile.spacing / math.sqrt(particle_mass), profile.values)
        mass, energy = (
            x / particle_mass ** (profile.dim / 2) for x in (profile.mass, profile.energy)
        )
        return cls(
            (narrower,),
            (profile.eigenvalue,),
            (mass,),
            energy,
            profile.residual,
            profile.eigenvalue,
            (particle_mass,),
        )

    def reach(self, level: float) -> float:
        return max(component.reach(level) for component in self.components)

    def bandwidth(self, level: float) -> float:
        return max(component.bandwidth(level) for component in self.components)


@functools.cache
def _lagrange() -> Real:
    """A row of coefficients for each node, highest power first."""
    others = [np.delete(_NODES, j) for j in range(len(_NODES))]
    return np.array(
        [np.poly(rest) / np.prod(j - rest) for j, rest in zip(_NODES, others, strict=True)]
    )


def _gauss_rule(dim: int, n: int, spacing: float) -> tuple[Real, Real]:
    """Places between two values, from 0 to 1; and their weights in space, for each interval."""
    nodes, weights = np.polynomial.legendre.leggauss(5)
    radius = spacing * (np.arange(n)[:, None] + (nodes + 1) / 2)
    sphere = (2, 2 * np.pi, 4 * np.pi)[dim - 1] * radius ** (dim - 1)
    return (nodes + 1) / 2, sphere * weights * spacing / 2


def volume_weights(dim: int, n: int, spacing: float) -> Real:
    """For the integral over space of a smooth radial function, from n values."""
    places, weights = _gauss_rule(dim, n, spacing)
    shares = weights @ np.vander(places, len(_NODES)) @ _lagrange().T
    return np.bincount(np.abs(np.arange(n)[:, None] + _NODES).ravel(), shares.ravel())[:n].astype(
        float
    )


def _squares_beyond(values: Real) -> Real:
    return np.cumsum(values[::-1] ** 2)[::-1]


def _cutoff(beyond: Real, level: float) -> int:
    return int(np.count_nonzero(beyond > level**2 * beyond[0]))


def sech_reach(p: float, level: float) -> float:
    """Where the 1-D ground state of λ = 1, sech^(1/p)(p√2 y), has fallen by the factor `level`."""
    fall = -p * math.log(level)
    return (fall + math.log1p(math.sqrt(-math.expm1(-2 * fall)))) / (p * math.sqrt(2))
