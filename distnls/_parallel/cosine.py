"""The Fourier transform of a field that is even along every axis."""

import functools
from typing import Self

import numpy as np
from mpi4py_fft import PFFT, fftw

from distnls._arrays import Real, open_mesh
from distnls._mesh import Mesh
from distnls._parallel.team import Team


class CosineGrid:
    """One orthant of the periodic cube [−L, L]^N, with n cell-centred points on [0, L].

    On even fields a cosine transform there is the Fourier transform, at 2^−N of the cost.
    """

    def __init__(self, team: Team, dim: int, n: int, half_length: float) -> None:
        self.team = team
        self.dim = dim
        self.n = n
        self.half_length = half_length
        shape = (n,) * dim if dim > 1 else (1, n)  # PFFT has no 1-D arrays
        pair = (functools.partial(fftw.dctn, type=2), functools.partial(fftw.idctn, type=2))
        axes = tuple((axis,) for axis in range(len(shape)))
        self._pfft = PFFT(
            team.comm,
            shape,
            axes=axes,
            dtype=float,
            grid=Mesh.of([(0, half_length)] * len(shape), shape).process_grid(team.size),
            transforms=dict.fromkeys(axes, pair),
            planner_effort="FFTW_ESTIMATE",
        )
        self._region = self._pfft.local_slice(False)[-dim:]
        self._modes = open_mesh(
            [np.arange(n)[part] for part in self._pfft.local_slice(True)[-dim:]]
        )
        points = (np.arange(n) + 0.5) * half_length / n
        self.wavenumbers = np.pi * np.arange(n) / half_length
        self.squared_radius: Real = np.asarray(
            sum(x**2 for x in open_mesh([points[p] for p in self._region]))
        )
        self.squared_wavenumber: Real = np.asarray(
            sum(self.wavenumbers[m] ** 2 for m in self._modes)
        )
        # Mode 0 stands for itself, any other for ±k.
        self._multiplicity = functools.reduce(np.multiply, [2.0 - (m == 0) for m in self._modes])
        self.cell = (2 * half_length / n) ** dim
        self.mode_weights: Real = self._multiplicity * (2 * half_length) ** dim

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._pfft.destroy()

    def forward(self, values: Real) -> Real:
        """The Fourier coefficients at the wavenumbers ≥ 0."""
        result = self._pfft.forward(values.reshape(self._pfft.shape(False)))
        return np.array(result).reshape(self.squared_wavenumber.shape)

    def backward(self, coefficients: Real) -> Real:
        result = self._pfft.backward(coefficients.reshape(self._pfft.shape(True)))
        return np.array(result).reshape(self.squared_radius.shape)

    def along_axis(self, coefficients: Real) -> Real:
        """The a_j of u(x, 0, 0) = Σ a_j cos(k_j x), on every rank."""
        series = np.zeros(self.n)
        terms = coefficients * self._multiplicity
        series[self._modes[0].ravel()] = terms.reshape(len(terms), -1).sum(axis=1)
        return self.team.sum(series)
