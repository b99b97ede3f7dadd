"""A drawn case's equation on a periodic grid, as docs/cases.md defines it.

Its formulas are read by Python itself, so not even the parser is shared with distnls.
"""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from trials import plain
from trials.plain import Array

_NAMES: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("exp", "sin", "cos", "tanh", "sqrt", "abs", "sign")},
    "i": 1j,
    "min": np.minimum,
    "max": np.maximum,
    "heaviside": lambda u: np.heaviside(u, 0.5),
}
_NAMES["sech"] = lambda u: 2 * np.exp(-abs(u)) / (1 + np.exp(-2 * abs(u)))
_TRANSMITTED = 1e-9  # of the mass, by the absorber's definition


@dataclass(frozen=True)
class Cube:
    """The grid on [−half, half] along each axis."""

    dim: int
    half: float
    points: int

    @cached_property
    def line(self) -> Array:
        return plain.periodic_axis(-self.half, self.half, self.points)[0]

    @cached_property
    def wavenumbers(self) -> Array:
        return plain.periodic_axis(-self.half, self.half, self.points)[1]

    @cached_property
    def x(self) -> tuple[Array, ...]:
        return np.ix_(*[self.line] * self.dim)

    @cached_property
    def k(self) -> tuple[Array, ...]:
        return np.ix_(*[self.wavenumbers] * self.dim)

    @property
    def spacing(self) -> float:
        return 2 * self.half / self.points

    @property
    def top(self) -> float:
        return math.pi / self.spacing

    @property
    def cell(self) -> float:
        return self.spacing**self.dim

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.points,) * self.dim

    def forward(self, values: Array) -> Array:
        """The transform keeps the norm."""
        if self.dim == 1:  # which has half the overhead
            return fft.fft(values, norm="ortho")
        return fft.fftn(values, axes=range(-self.dim, 0), norm="ortho")

    def backward(self, modes: Array) -> Array:
        if self.dim == 1:
            return fft.ifft(modes, norm="ortho")
        return fft.ifftn(modes, axes=range(-self.dim, 0), norm="ortho")

    def integrals(self, values: Array) -> Array:
        """One for each component."""
        return values.reshape(len(values), -1).sum(axis=1) * self.cell

    def norms(self, values: Array) -> Array:
        return np.sqrt(self.integrals(densities(values)))

    def beyond(self, reach: float) -> Array:
        """Which points lie outside [−reach, reach) on some axis."""
        return sum((x < -reach) | (x >= reach) for x in self.x) > 0


def densities(phi: Array) -> Array:
    return phi.real**2 + phi.imag**2


class Expression:
    """A formula of the densities and t, on a grid."""

    def __init__(self, text: str, cube: Cube) -> None:
        self._code = compile(text.replace("^", "**"), "<formula>", "eval")
        self._names = _NAMES | dict(zip("xyz", cube.x, strict=False))
        self.is_zero = text == "0"
        varies = any(name == "t" or name.startswith("rho") for name in self._code.co_names)
        self._value = None if varies else eval(self._code, self._names)

    def __call__(self, variables: dict[str, Any]) -> Any:
        if self._value is not None:
            return self._value
        return eval(self._code, self._names, variables)


def variables_of(rho: Array, t: float) -> dict[str, Any]:
    return {"t": t, "rho": rho.sum(axis=0)} | {f"rho{j + 1}": own for j, own in enumerate(rho)}


class Equation:
    """iε ∂t φ = (kinetic + conservative) φ − iε (loss/2 + layer) φ."""

    def __init__(self, tables: dict[str, Any], cube: Cube) -> None:
        table = tables["equation"]
        self.cube = cube
        self.epsilon = table["epsilon"]
        self.count = table["components"]
        self.rotation = table.get("rotation", 0.0)
        self._start = [Expression(text, cube) for text in tables["initial"]["formula"]]
        self._potentials = [Expression(text, cube) for text in table["potential"]]
        self._laws = [Expression(text, cube) for text in table["nonlinearity"]]
        self._losses = [Expression(text, cube) for text in table.get("loss", ())]
        self._coupling = {
            (j, k): Expression(text, cube)
            for j, row in enumerate(table.get("coupling", ()))
            for k, text in enumerate(row)
            if text != "0"
        }
        self.is_fed = np.zeros(self.count, bool)
        self.is_fed[[j for j, k in self._coupling if j != k]] = True
        squares = sum(k * k for k in cube.k)
        self.kinetic = np.array([self.epsilon**2 * squares / 2 / m for m in table["particle_mass"]])
        self.layer = _layer(tables["absorber"], cube) if "absorber" in tables else None
        self._kernel = None
        if "interaction" in tables:
            self._kernel = _GaussianKernel(tables["interaction"], self.epsilon, cube)

    def data(self) -> Array:
        return np.array([np.broadcast_to(own({}), self.cube.shape) for own in self._start], complex)

    def detunings(self) -> Array:
        """The diagonal in the middle of the box at the start. An integrating factor can hold it."""
        middle = (self.cube.points // 2,) * self.cube.dim
        heights = []
        for j, potential in enumerate(self._potentials):
            height = potential({"t": 0.0})
            if (j, j) in self._coupling:
                height = height + self._coupling[j, j]({"t": 0.0})
            heights.append(np.broadcast_to(height, self.cube.shape)[middle])
        return np.reshape(heights, (-1, *[1] * self.cube.dim))

    def linear(self, phi: Array, t: float) -> Array:
        """The action of the potentials, the coupling and the rotation."""
        at = {"t": t}
        action = np.empty_like(phi)
        for j, potential in enumerate(self._potentials):
            action[j] = potential(at) * phi[j]
        for (j, k), entry in self._coupling.items():
            action[j] += entry(at) * phi[k]
        if self.rotation:
            action -= self.rotation * self.angular_momentum(phi, 0, 1)
        return action

    def conservative(self, phi: Array, rho: Array, t: float) -> Array:
        action = self.linear(phi, t)
        at = variables_of(rho, t)
        for j, law in enumerate(self._laws):
            if not law.is_zero:
                action[j] += law(at) * phi[j]
        if self._kernel:
            action += self._kernel(at["rho"]) * phi
        return action

    def rate(self, phi: Array, rho: Array, t: float) -> Array:
        """∂t φ, but for the kinetic term."""
        rate = self.conservative(phi, rho, t) * (-1j / self.epsilon)
        if self._losses:
            at = variables_of(rho, t)
            for j, loss in enumerate(self._losses):
                rate[j] -= 0.5 * loss(at) * phi[j]
        if self.layer is not None:
            rate -= self.layer * phi
        return rate

    def nonlinear_energy(self, rho: Array, t: float) -> float:
        """∫ F + Wρ/2, with F = ∫₀¹ Σ ρ_j f_j(sρ) ds by Gauss's rule in √s."""
        density = np.zeros(self.cube.shape)
        for root, weight in zip(*_GAUSS, strict=True):
            at = variables_of(root**2 * rho, t)
            for own, law in zip(rho, self._laws, strict=True):
                density += 2 * root * weight * own * law(at)
        if self._kernel:
            density += self._kernel(rho.sum(axis=0)) * rho.sum(axis=0) / 2
        return float(density.sum() * self.cube.cell)

    def momentum(self, phi: Array, axis: int) -> Array:
        modes = fft.fft(phi, axis=1 + axis)
        return fft.ifft(self.epsilon * self.cube.k[axis] * modes, axis=1 + axis)

    def angular_momentum(self, phi: Array, a: int, b: int) -> Array:
        return self.cube.x[a] * self.momentum(phi, b) - self.cube.x[b] * self.momentum(phi, a)


def _gauss_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


_GAUSS = _gauss_rule(16)  # on [0, 1]; it has a saturable law to 1e-12 up to a density of 10


def _layer(table: dict[str, float], cube: Cube) -> Array:
    """σ = Σ σ₀ sin⁴(π depth/2 width), which lets `_TRANSMITTED` through two layers at the speed."""
    width = table["width"]
    mean = -math.log(_TRANSMITTED) * table["speed"] / (4 * width)
    depths = [np.maximum(np.abs(x) - (cube.half - width), 0) for x in cube.x]
    return sum(mean * 8 / 3 * np.sin(np.pi * depth / (2 * width)) ** 4 for depth in depths)


class _GaussianKernel:
    """W from the density, for K = exp(−(r/a)²). In free space the box is padded with zeros."""

    def __init__(self, table: dict[str, Any], epsilon: float, cube: Cube) -> None:
        found = re.fullmatch(r"exp\(-\(r/([\d.]+)\)\^2\)", table["kernel"])
        assert found
        a = float(found[1])
        reach = 0 if table["periodic"] else math.ceil(7 * a * epsilon / cube.spacing)  # to e^−49
        points = fft.next_fast_len(cube.points + reach) if reach else cube.points
        k = 2 * np.pi * fft.fftfreq(points, cube.spacing)
        squares = sum(own * own for own in np.ix_(*[k] * cube.dim))
        self._symbol = table["strength"] * (a * math.sqrt(math.pi)) ** cube.dim
        self._symbol = self._symbol * np.exp(-((a * epsilon) ** 2) * squares / 4)
        if table["periodic"]:  # which drops the mean
            self._symbol[(0,) * cube.dim] = 0

    def __call__(self, rho: Array) -> Array:
        padded = fft.ifftn(self._symbol * fft.fftn(rho, self._symbol.shape)).real
        return padded[tuple(map(slice, rho.shape))]
