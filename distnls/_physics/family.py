"""A soliton at any mass, with the derivatives that a fit needs.

The components' masses change by a common factor, whose logarithm is μ. Tables are in the units of
their own spacing, and D is d/(ρ dρ), so that ∇f = y Df.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from distnls._arrays import Real
from distnls._elementary.dual import DIFFERENCE_WEIGHTS
from distnls._physics.profile import SPHERE, FreeState, Radial

_LAST_VALUE = 1e-12  # of the peak: a profile is cut off below it
_LAST_SLOPE = 1e-6  # likewise its derivatives, which only weigh the remainder
_GROWTH_COLUMNS = [0, 1, 3]  # of `derivatives`: those that are needed of ∂r/∂μ


class RadialIntegrals(NamedTuple):
    """Over space, for each component. g is ∂r/∂μ."""

    rr: Real
    rrr: Real
    slopes: Real  # |∇r|²
    curvatures: Real  # (Δr)²
    spread: Real  # ρ²r²
    spread_of_slopes: Real  # ρ²|∇r|²
    gg: Real
    growth_slopes: Real  # |∇g|²
    swelling: Real  # r y·∇g


@dataclass(frozen=True, eq=False)
class Tables:
    """Each has a first axis for the components that have mass."""

    dim: int
    polynomials: Real  # as `Radial.table`
    columns: Real  # at the radii −1, 0, 1, …: the `derivatives` of r, then g, Dg and Δg

    @classmethod
    def of(cls, dim: int, polynomials: Real, own: Real, growth: Real) -> "Tables":
        """From the `derivatives` of r and of ∂r/∂μ."""
        return cls(dim, polynomials, np.concatenate([own, growth[..., _GROWTH_COLUMNS]], axis=-1))

    @cached_property
    def integrals(self) -> RadialIntegrals:
        """By the trapezoidal rule: they only guide a descent."""
        r, b, _, laplacian, _, g, growth_slope, _ = np.moveaxis(self.columns[:, 1:], -1, 0)
        radii = np.arange(r.shape[1], dtype=float)
        weights = SPHERE[self.dim] * radii ** (self.dim - 1)
        weights[0] /= 2
        second = weights * radii**2
        return RadialIntegrals(
            r**2 @ weights,
            r**2 * r @ weights,
            b**2 @ second,
            laplacian**2 @ weights,
            r**2 @ second,
            b**2 @ (second * radii**2),
            g**2 @ weights,
            growth_slope**2 @ second,
            r * growth_slope @ second,
        )


class Member(NamedTuple):
    """The soliton of one mass. Component j is height·table_j(|y|/spacing)."""

    tables: Tables
    height: float
    spacing: float
    eigenvalues: Real


class Family(Protocol):
    def at(self, mass: float) -> Member | None:
        """None where the branch has no stable soliton."""


class ScalingFamily:
    """A power law's: r_λ(y) = λ^(1/2p) r_1(√λ y)."""

    def __init__(self, state: FreeState, p: float) -> None:
        self._state = state
        self._p = p
        self._dim = state.components[0].dim
        self._power = p / (1 - self._dim * p / 2)  # of the mass in λ

    def at(self, mass: float) -> Member:
        state = self._state
        ratio = (mass / state.masses[0]) ** self._power
        height = (mass / state.masses[0]) ** (self._power / (2 * self._p))
        spacing = state.components[0].spacing / math.sqrt(ratio)
        return Member(self._tables, height, spacing, ratio * np.array(state.eigenvalues))

    @cached_property
    def _tables(self) -> Tables:
        values = self._state.components[0].values[None]
        slopes = np.arange(values.shape[1]) * _slope(values, 1)
        growth = self._power / 2 * (values / self._p + slopes)
        polynomials, columns = tabulated(self._dim, [values, growth])
        return Tables.of(self._dim, polynomials[0], *columns)


def tabulated(dim: int, functions: Sequence[Real]) -> tuple[Real, Real]:
    """The polynomials and the `derivatives` of each, as far as the first of them counts.

    A function is (components, radii).
    """
    level = np.max(np.abs(functions[0]) / functions[0].max(axis=1, keepdims=True), axis=0)
    length = np.flatnonzero(level > _LAST_VALUE)[-1] + 1
    weighty = np.flatnonzero(level > _LAST_SLOPE)[-1] + 1
    polynomials = [[Radial(dim, 1.0, row).table[:length] for row in f] for f in functions]
    rows = np.abs(np.arange(-1, weighty))
    return np.array(polynomials), np.array([derivatives(dim, f)[:, rows] for f in functions])


def derivatives(dim: int, f: Real) -> Real:
    """f, Df, D²f, Δf and ΔDf + 2D²f, along a new last axis. The last gives Δ(y Df)/y."""
    first, laplacian = _radial_slopes(dim, f)
    second, laplacian_of_first = _radial_slopes(dim, first)
    return np.stack([f, first, second, laplacian, laplacian_of_first + 2 * second], axis=-1)


def _radial_slopes(dim: int, f: Real) -> tuple[Real, Real]:
    """Df and Δf."""
    slope = _slope(f, 1)
    curvature = _slope(slope, -1)
    bend = slope / np.maximum(np.arange(f.shape[1]), 1)
    bend[:, 0] = curvature[:, 0]
    return bend, curvature + (dim - 1) * bend


def _slope(f: Real, parity: int) -> Real:
    """Of rows that are even or odd about their first point, and 0 beyond their last."""
    reach = len(DIFFERENCE_WEIGHTS)
    padded = np.hstack([parity * f[:, reach:0:-1], f, np.zeros((len(f), reach))])
    places = reach + np.arange(f.shape[1])
    slope = np.zeros_like(f)
    for step, weight in enumerate(DIFFERENCE_WEIGHTS, start=1):
        slope += weight * (padded[:, places + step] - padded[:, places - step])
    return slope
