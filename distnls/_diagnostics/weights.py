"""A weight along one axis, as a grid with twice the points must see it to integrate it exactly."""

import math
from collections.abc import Callable

import numpy as np

from distnls._arrays import Real

_GAUSS_POINTS = 12  # on a panel, which is half a cell at most: enough for the fastest wave
_TAYLOR_TERMS = 22  # of a wave across a panel: the next is under round-off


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
    nodes, shares = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    middles = (edges[1:] + edges[:-1]) / 2
    halves = np.diff(edges) / 2
    cells = np.minimum((middles - low) // cell, 2 * n - 1).astype(int)
    x = middles[:, None] + halves[:, None] * nodes
    moments = weight(x) * shares * halves[:, None] / cell
    offsets = (x - low) / cell - cells[:, None] - 0.5
    turns = -1j * np.pi * np.arange(n + 1) / n  # of each wave in a cell
    spectrum = np.zeros(n + 1, dtype=complex)
    for order in range(_TAYLOR_TERMS):
        by_cell = np.bincount(cells, moments.sum(axis=1), 2 * n)
        spectrum += turns**order / math.factorial(order) * np.fft.rfft(by_cell)
        moments = moments * offsets
    return np.fft.irfft(spectrum * np.exp(turns / 2))
