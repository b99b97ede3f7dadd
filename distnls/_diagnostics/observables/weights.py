"""A weight along one axis, as a grid with twice the points must see it to integrate it exactly."""

from collections.abc import Callable

import numpy as np

from distnls._arrays import Real
from distnls._bases.straight import WalledBasis

# On a panel, which is half a cell at most: enough for the fastest wave.
_NODES, _SHARES = np.polynomial.legendre.leggauss(12)
_ONES = np.ones(len(_NODES))  # a product with these is the fastest sum of short rows
_TAYLOR_TERMS = 22  # of a wave across a panel: the next is under round-off


def band_limited_between_walls(
    weight: Callable[[Real], Real], basis: WalledBasis, cuts: Real
) -> Real:
    """Its cosine series, at the centres of the half cells."""
    first = basis.low + basis.weight / 4
    period = 2 * (basis.high - basis.low)
    cuts = np.append(np.clip(cuts, basis.low, basis.high), [basis.low, basis.high])
    cuts = first + (np.append(cuts, 2 * basis.high - cuts) - first) % period
    ends = first, first + period
    series = band_limited(lambda x: weight(basis.reflected(x)), ends, 2 * basis.count, cuts)
    return series[: 2 * basis.count]


def band_limited(
    weight: Callable[[Real], Real], ends: tuple[float, float], n: int, cuts: Real
) -> Real:
    """Its Fourier series as far as the density on n points has one, at 2n points.

    It is integrated between the `cuts`, so a jump or a needle there costs no accuracy. The waves
    are expanded about the middle of each cell, which makes each order an FFT.
    """
    low, high = ends
    cell = (high - low) / (2 * n)
    edges = np.union1d(np.linspace(low, high, 2 * n + 1), np.clip(cuts, low, high))
    middles = (edges[1:] + edges[:-1]) / 2
    halves = np.diff(edges) / 2
    cells = np.minimum((middles - low) // cell, 2 * n - 1).astype(int)
    x = middles[:, None] + halves[:, None] * _NODES
    moments = weight(x) * _SHARES * halves[:, None] / cell
    offsets = (x - low) / cell - cells[:, None] - 0.5
    turns = -1j * np.pi * np.arange(n + 1) / n  # of each wave in a cell
    by_cell = np.empty((_TAYLOR_TERMS, 2 * n))
    for order in range(_TAYLOR_TERMS):
        by_cell[order] = np.bincount(cells, moments @ _ONES, 2 * n)
        moments *= offsets
    spectrum = np.zeros(n + 1, dtype=complex)
    for order, term in reversed(list(enumerate(np.fft.rfft(by_cell), start=1))):
        spectrum = term + turns / order * spectrum
    return np.fft.irfft(spectrum * np.exp(turns / 2))
