"""The projected equation, in which only the modes up to a wavenumber exist."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from distnls._arrays import Flags, Real
from distnls._bases.straight import PERIODIC, StraightBasis, WalledBasis, straight_basis
from distnls._case.case import Case
from distnls._formulas.feature_finders import FeatureFinder
from distnls._formulas.formula import Formula
from distnls._formulas.functions import Point
from distnls._physics.potential import Potential

MOST_MODE_NUMBER = 2**19 - 1  # along an axis: the noise's counter has 20 bits for each
_ON_THE_SPHERE = 1 + 1e-12  # a mode that lies on the cutoff exists, whatever the round-off
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)  # on a panel of half the shortest wave
_LEAST_PANELS = 256  # so that a potential may be far narrower than the modes


def within(cutoff: float, wavenumbers: Sequence[Real]) -> Flags:
    return np.asarray(sum(k * k for k in wavenumbers) <= (_ON_THE_SPHERE * cutoff) ** 2)


def highest_mode(basis: StraightBasis, cutoff: float) -> int:
    """Its number of waves in the basis's period."""
    period = basis.periodic.high - basis.periodic.low
    return math.floor(_ON_THE_SPHERE * cutoff * period / (2 * math.pi))


def bases_of(case: Case) -> list[StraightBasis]:
    """Of its box, with any number of points."""
    sides = zip(case.walls or (PERIODIC,) * case.dim, case.grid.box or (), strict=True)
    return [straight_basis(wall, *ends, 2) for wall, ends in sides]


class ProjectedPotential(Potential):
    """Its pieces keep only the waves that join two modes, so no grid aliases them.

    A piece is taken on a grid's whole axis. The rest is as it was, and so are values at a point.
    """

    def __init__(self, whole: Potential, bases: list[StraightBasis], cutoff: float) -> None:
        vars(self).update(vars(whole))
        self.smooth = whole.smooth
        self._whole_potential = whole
        self._bases = bases
        self._cutoff = cutoff
        self._static: dict[tuple[int, int], Real] = {}

    @cached_property
    def finder(self) -> FeatureFinder:
        return self._whole_potential.finder

    def uniform_offset(self, other: Potential) -> Formula | None:
        assert isinstance(other, ProjectedPotential)
        return self._whole_potential.uniform_offset(other._whole_potential)

    def rest(self, point: Point, t: Any) -> Real:
        return self._whole_potential.rest(point, t)

    def _evaluate(self, point: Point, t: Any) -> Any:
        return self._whole_potential._evaluate(point, t)

    def _piece(self, axis: int, x: Real, t: Any) -> Real:
        if axis in self.moving_axes:
            return self._series(axis, x, t)
        if (axis, len(x)) not in self._static:
            self._static[axis, len(x)] = self._series(axis, x, 0.0)
        return np.asarray(self._static[axis, len(x)] + 0 * t)

    def _series(self, axis: int, x: Real, t: Any) -> Real:
        """Its coefficients are integrals by Gauss's rule on equal panels: an FFT for each node."""
        basis = self._bases[axis]
        period = basis.periodic.high - basis.periodic.low
        top = 2 * highest_mode(basis, self._cutoff)
        panels = 2 * fft.next_fast_len(max(top + 1, _LEAST_PANELS // 2))
        offsets = (1 + _NODES[:, None]) / 2 * period / panels
        places = (basis.low + offsets + np.arange(panels) * period / panels).ravel()
        if isinstance(basis, WalledBasis):
            places = basis.reflected(places)
        values = self._whole_potential.piece(axis, places, t)
        spectra = fft.rfft(values.reshape(*values.shape[:-1], -1, panels), norm="forward")
        k = 2 * np.pi / period * np.arange(top + 1)
        turns = np.exp(1j * k * (x[0] - basis.low - offsets)) * _WEIGHTS[:, None] / 2
        count = len(x) * basis.periodic.count // basis.count
        series = np.sum(spectra[..., : top + 1] * turns, axis=-2)
        return np.asarray(fft.irfft(series, count, norm="forward")[..., : len(x)])
