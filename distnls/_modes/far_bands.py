"""The waves that would grow on a state, were the grid fine enough to hold them.

To such a wave the state is uniform. At a few of its points, Bogoliubov's matrix is solved for the
box's own wavenumbers along each axis, far past the grid's.
"""

import itertools

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._mesh import INTERIOR
from distnls._states.steady.operator import SteadyOperator

_MODES = {1: 8192, 2: 1024, 3: 512}  # along each axis, by dimension
_SHARES = (0, 0.25, 0.5, 0.75, 1)  # of the density's range, at which the points are taken
_SLOWEST = 1e-7  # of the terms' energies: a smaller growth is none
_ROUND_OFF = 1e-13  # of the wave's own energy
_HEADROOM = 1.15  # past the last wave that grows, for its neighbours in the mode


def points_for_growth(operator: SteadyOperator, u: Complex, mu: Real) -> Real:
    """On each axis, those that hold every such wave; or 0, if the grid does. Collective."""
    mesh = operator.grid.mesh
    derivative = operator.derivative_at(u)
    places = _sampled(operator, derivative.slopes, u)

    def needed() -> Real:
        points = np.zeros(mesh.dim)
        for axis, slopes in itertools.product(mesh.live_axes, places):
            numbers = np.arange(INTERIOR * mesh.points[axis] // 2, _MODES[mesh.dim])
            k = np.outer(np.eye(mesh.dim)[axis], 2 * np.pi / mesh.lengths[axis] * numbers)
            rates = np.linalg.eigvals(_bogoliubov(operator, slopes, mu, k))
            least = _SLOWEST * derivative.reach + _ROUND_OFF * np.abs(rates).max(axis=-1)
            growing = numbers[rates.imag.max(axis=-1) > least]
            # Growth that has no end is that of a field which does not disperse. The grid has it.
            if len(growing) and growing[-1] < _MODES[mesh.dim] * 3 / 4:
                points[axis] = max(points[axis], 2 * _HEADROOM * growing[-1] / INTERIOR)
        return points

    return operator.grid.team.on_root(needed)


def _sampled(operator: SteadyOperator, slopes: Complex, u: Complex) -> list[Complex]:
    team = operator.grid.team
    rho = densities(u).sum(axis=0).ravel()
    least, most = team.max([-rho.min(initial=np.inf), rho.max(initial=0)]) * [-1, 1]
    own = []
    for share in _SHARES if rho.size else ():
        gaps = np.abs(rho - least - share * (most - least))
        own.append((gaps.min(), slopes.reshape(*slopes.shape[:3], -1)[..., gaps.argmin()]))
    offers = zip(*filter(None, team.collect(own)), strict=True)
    return [min(each, key=lambda offer: offer[0])[1] for each in offers]


def _bogoliubov(operator: SteadyOperator, slopes: Complex, mu: Real, k: Real) -> Complex:
    """For δ = a exp(ikx) + b̄ exp(−ikx), by wavenumber."""
    equation = operator.equation
    overall = equation.terms.overall_factor
    by_real = slopes[::2]
    by_imaginary = slopes[1::2]
    blocks = []
    for own in k, -k:
        symbol = overall * np.moveaxis(equation.dispersion.symbol(list(own), 0.0), -1, 0)
        if symbol.ndim == 2:
            symbol = symbol[..., None] * np.eye(len(mu))
        slope = overall * (1 - equation.terms.nonlinear_slope * equation.epsilon * own[0])
        weights = np.column_stack([np.ones(len(slope)), slope])
        plain = np.einsum("np,kpj->njk", weights, by_real - 1j * by_imaginary) / 2
        conjugated = np.einsum("np,kpj->njk", weights, by_real + 1j * by_imaginary) / 2
        blocks.append([symbol + plain - np.diag(mu), conjugated])
    return np.block([blocks[0], [-block.conj() for block in blocks[1][::-1]]])
