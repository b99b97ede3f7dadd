"""The shortest waves that can grow on a background. A grid without them would call it stable."""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._formulas.functions import variables_at
from distnls._mesh import INTERIOR, Mesh, fast_size
from distnls._physics.equation import Equation

_PLACES = 64  # in x and t, at which the nonlinearity is probed
_WAVENUMBERS = 2000  # enough to meet a narrow band of growth
_FARTHEST = 8  # times the grid's top wavenumber: how far any other dispersion than k² is searched


class GrowingWaves(NamedTuple):
    wavenumbers: Real
    rates: Real  # of growth, in 1/t
    frequency: float  # at which the terms act on a ripple, be it growing or not

    @property
    def top(self) -> float:
        return float(self.wavenumbers[self.rates > 0].max(initial=0))

    def fastest_beyond(self, wavenumber: float) -> float:
        return float(self.rates[self.wavenumbers > wavenumber].max(initial=0))


def growing_waves(equation: Equation, mesh: Mesh, peaks: Real, duration: float) -> GrowingWaves:
    """By Bogoliubov's rate √(e·(depth − e))/ε for the kinetic energy e, at these peak densities."""
    low, high = np.transpose([*mesh.box, (0, duration)])
    *point, t = np.random.default_rng(0).uniform(low, high, (_PLACES, len(low))).T
    rho = np.outer(peaks, np.ones(_PLACES))
    at = variables_at(point, t)
    with np.errstate(all="ignore"):
        slopes = equation.terms.slopes(rho, at)
    stiffness = np.moveaxis(np.nan_to_num(2 * slopes * np.sqrt(rho) * np.sqrt(rho)[:, None]), -1, 0)
    eigenvalues = np.linalg.eigvals(stiffness)
    dispersion = equation.dispersion
    depths = -np.array([eigenvalues.real.min(), eigenvalues.real.max()])
    if deepest := sum(term.ripple_depth(rho, at) for term in equation.terms.local):
        depths[0] = max(depths[0], 0) + deepest
    top = _FARTHEST * equation.epsilon * float(mesh.top_wavenumbers.max())
    if dispersion.is_galilean:
        deepest = max(depths[0] + _deepest_pull(equation, mesh, peaks), 0.0)
        top = np.sqrt(2 * max(dispersion.masses) * deepest)
    momenta = np.linspace(0, top, _WAVENUMBERS)[1:]
    pulls = _pull(equation, mesh, peaks, momenta) if top else 0.0
    energies = dispersion.bends(mesh.dim, momenta / equation.epsilon).reshape(-1, len(momenta))
    squares = energies * (depths[:, None, None] + pulls - energies)
    rates = np.sqrt(squares.max(axis=(0, 1), initial=0)) / equation.epsilon
    if not dispersion.is_galilean and rates[len(rates) // 2 :].any():  # as on a lattice, no end
        rates[momenta > top / _FARTHEST * INTERIOR] = 0
    frequency = max(float(np.abs(eigenvalues).max()) / equation.epsilon, 2 * float(rates.max()))
    return GrowingWaves(momenta / equation.epsilon, rates, frequency)


def mesh_for(waves: GrowingWaves, mesh: Mesh, filled: list[bool]) -> Mesh:
    """It holds them all below its spectral tail, along the axes that the background fills."""
    needed = mesh.lengths * waves.top / np.pi / INTERIOR * np.array(filled)
    points = [fast_size(m) if m > n else n for m, n in zip(needed, mesh.points, strict=True)]
    return mesh.with_points(points)


def _pull(equation: Equation, mesh: Mesh, peaks: Real, momenta: Real) -> Real | float:
    """What the terms on the whole field add to the depth."""
    radius = float(mesh.lengths.min()) / equation.epsilon / 2
    terms = equation.terms.whole_field
    density = float(peaks.sum())
    shares = peaks / (density or 1)
    return -2 * density * sum(term.ripple_stiffness(momenta, radius, shares) for term in terms)


def _deepest_pull(equation: Equation, mesh: Mesh, peaks: Real) -> float:
    """No transform is larger than that at 0, where a kernel has one sign."""
    longest = np.array([equation.epsilon / mesh.lengths.max()])
    return float(np.abs(_pull(equation, mesh, peaks, longest)).max())
