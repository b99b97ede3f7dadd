"""The functions in which a field is expanded along one axis: their nodes, weight and transform."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real

Transform = Callable[..., Any]  # an FFTW plan


@dataclass(frozen=True)
class Basis(ABC):
    """`count` functions between `low` and `high`, eigenfunctions of the second derivative."""

    low: float
    high: float
    count: int

    @abstractmethod
    def nodes(self) -> Real: ...

    @property
    @abstractmethod
    def weight(self) -> float:
        """Of each node, in an integral."""

    @abstractmethod
    def wavenumbers(self) -> Real:
        """In the order of the transform's output. The eigenvalues are minus their squares."""

    @property
    @abstractmethod
    def top_wavenumber(self) -> float: ...

    @abstractmethod
    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        """There and back, between those arrays' rows. Together they multiply by `count`."""


class FourierBasis(Basis):
    """Periodic, at the points x_j = low + j (high − low)/count."""

    def nodes(self) -> Real:
        return self.low + np.arange(self.count) * (self.high - self.low) / self.count

    @property
    def weight(self) -> float:
        return (self.high - self.low) / self.count

    def wavenumbers(self) -> Real:
        return self._wavenumbers.copy()

    @cached_property
    def _wavenumbers(self) -> Real:
        return np.asarray(2 * np.pi * np.fft.fftfreq(self.count, self.weight), dtype=float)

    @property
    def top_wavenumber(self) -> float:
        return np.pi / self.weight

    def transforms(
        self, values: Complex, spectra: Complex, flags: tuple[int, ...]
    ) -> tuple[Transform, Transform]:
        from mpi4py_fft import fftw  # which starts MPI, as reading a run must not

        forward = fftw.fftn(values, output_array=spectra, axes=(1,), flags=flags)
        backward = fftw.ifftn(spectra, output_array=values, axes=(1,), flags=flags)
        return forward, backward
