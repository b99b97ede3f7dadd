"""Intervals that are cut until a polynomial fits a function on each: to integrate or tabulate it.

A function takes an array of points, and gives its values there. Those may have more axes, last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from distnls._arrays import Flags, Real

Function = Callable[[Real], Any]
ORDER = 24  # nodes on a panel: high, so that smooth functions need few panels
_PLACES = -np.cos(np.linspace(0, np.pi, ORDER)) * (1 - 1e-12)  # an end may be a pole
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_PLACES, ORDER - 1))  # from values at the places
_GAUSS = legendre.leggauss(ORDER)
_RADIANS = 36.0  # of a wave, that Gauss's rule integrates to 1e-13 on one panel
_SHORTEST = 1e-14  # a panel against its place: a shorter one's nodes would run together
_NEAREST = 1e-60  # an edge against the whole: cuts towards a pole at 0 must end


@dataclass(frozen=True)
class Panels:
    """`series` has a row of Chebyshev coefficients for each panel."""

    low: Real
    high: Real
    series: Real
    sizes: Real  # about ∫|f| over each

    @classmethod
    def of(cls, function: Function, low: Real, high: Real) -> "Panels":
        with np.errstate(all="ignore"):
            values = function(((low + high) / 2)[:, None] + ((high - low) / 2)[:, None] * _PLACES)
        sizes = np.abs(values[:, 1:-1]).reshape(len(low), -1).sum(axis=1) / (ORDER - 2)
        series = np.einsum("dn,pn...->pd...", _TO_SERIES, values)
        return cls(low, high, series, sizes * (high - low))

    @property
    def misfits(self) -> Real:
        return np.asarray(np.abs(self.series[:, -3:]).reshape(len(self.low), -1).sum(axis=1) / 3)

    @property
    def errors(self) -> Real:
        """Of the integral over each."""
        return self.misfits * (self.high - self.low)

    def __call__(self, x: Real, slope: bool = False) -> Real:
        """The function or its slope, by Clenshaw's recurrence."""
        panel = np.minimum(np.searchsorted(self.high, x), len(self.low) - 1)
        series = self.series.T
        if slope:
            series = chebyshev.chebder(series) * (2 / (self.high - self.low))
        twice = (4 * x - 2 * (self.low + self.high)[panel]) / (self.high - self.low)[panel]
        last = np.zeros(np.shape(x))
        before = np.zeros(np.shape(x))
        for coefficients in series[:0:-1]:
            following = coefficients[panel] + twice * last - before
            before = last
            last = following
        return np.asarray(series[0][panel] + twice / 2 * last - before)

    def edges(self, share: float) -> Real:
        """Without the last panels, which hold this share of ∫|f|."""
        beyond = np.cumsum(self.sizes[::-1])[::-1]
        count = max(np.count_nonzero(beyond > share * beyond[0]), 1)
        return np.append(self.low[0], self.high[:count])


def refined(
    function: Function, edges: Real, coarse: Callable[[Panels], Flags], most: int
) -> Panels:
    """Until no panel is `coarse`, or there are `most`. One that starts at 0 is cut near there."""
    panels = Panels.of(function, edges[:-1], edges[1:])
    while len(panels.low) < most:
        low = panels.low
        high = panels.high
        cut = coarse(panels) & (high - low > _SHORTEST * high) & (high > _NEAREST * edges[-1])
        if not cut.any():
            break
        middle = np.where(low > 0, (low + high) / 2, high / 6)[cut]
        new = Panels.of(function, np.append(low[cut], middle), np.append(middle, high[cut]))
        order = np.argsort(np.append(low[~cut], new.low))
        pairs = zip(vars(panels).values(), vars(new).values(), strict=True)
        panels = Panels(*(np.concatenate([old[~cut], added])[order] for old, added in pairs))
    return panels


def for_integral(function: Function, edges: Real, tolerance: float, most: int) -> Panels:
    return refined(function, edges, lambda p: p.errors > tolerance * p.sizes.sum(), most)


def gauss_rule(edges: Real, wavenumber: float = 0.0) -> tuple[Real, Real]:
    """Nodes and weights for what fits between the edges, times waves up to that wavenumber."""
    counts = np.maximum(np.ceil(np.diff(edges) * wavenumber / _RADIANS), 1).astype(int)
    places = np.append(0, np.cumsum(counts))
    edges = np.interp(np.arange(places[-1] + 1), places, edges)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _GAUSS[0])).ravel(), (halves * _GAUSS[1]).ravel()
