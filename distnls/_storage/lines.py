"""Densities along a line through time: in x for a 1-D run, and in the momentum for any."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.pictures.densities import View
from distnls._storage.files import new_hdf5, open_hdf5
from distnls._storage.folder import compact

_MOST_LINES = 400  # of a 1-D run's picture in x and t: it shows no more


def line_stride(samples: int) -> int:
    """A line is kept at one in so many samples."""
    return math.ceil(samples / _MOST_LINES)


class Line(NamedTuple):
    t: float
    views: list[View]  # one for each grid


class MomentumSpectrum(NamedTuple):
    """The mass per unit momentum on one grid, by component, in bins whose middles are `k`."""

    t: float
    k: Real
    density: Real

    @property
    def total(self) -> Real:
        return np.asarray(self.density.sum(axis=0))


class LineDensity(NamedTuple):
    """|φ|² on one grid, by component, in bins whose middles are `x`."""

    t: float
    x: Real
    density: Real

    @property
    def total(self) -> Real:
        return np.asarray(self.density.sum(axis=0))


def read_spectra(path: Path) -> list[MomentumSpectrum]:
    spectra = []
    for t, views in read_lines(path):
        for view in views:
            edges = np.linspace(view.extent[0, 0], view.extent[0, 1], len(view.density) + 1)
            middles = (edges[:-1] + edges[1:]) / 2
            spectra.append(MomentumSpectrum(t, middles, view.by_component.astype(float)))
    return spectra


def write_lines(path: Path, lines: list[Line]) -> None:
    """The views stand side by side in `density`, and `views` has a row for each."""
    timed = [(line.t, view) for line in lines for view in line.views]
    with new_hdf5(path) as file:
        file["views"] = [(t, *view.extent[0], len(view.density)) for t, view in timed]
        file["density"] = compact(np.hstack([view.by_component for _, view in timed]))


def read_lines(path: Path) -> list[Line]:
    """None, if there is no such file."""
    if not path.exists():
        return []
    with open_hdf5(path) as file:
        rows = file["views"][:]
        densities = np.split(file["density"][:], np.cumsum(rows[:-1, -1]).astype(int), axis=1)
    lines: dict[float, Line] = {}
    for (t, low, high, _), density in zip(rows.tolist(), densities, strict=True):
        view = View((0,), np.array([[low, high]]), density, close_up=False)
        lines.setdefault(t, Line(t, [])).views.append(view)
    return list(lines.values())
