"""Starts for a dispersion that is least away from k = 0: plane waves, and stripes of two."""

import itertools
from collections.abc import Iterator

import numpy as np

from distnls._arrays import Complex, Real, densities, open_mesh
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

_MOST_WAVES = 4  # a ring of minima has many, and each pair of them costs descents
_APART = 0.9  # of a valley's distance from 0: a nearer one is the same
_SEED = 0.01  # of each component, so that a descent can fill one that the band lacks


def wave_starts(energy: Functional, state: Values) -> Iterator[Values]:
    """In the cloud of a `state`. A stripe's crest is at its centre, or beside it."""
    if energy.bands is None:
        return
    chosen: list[tuple[Real, Complex]] = []
    for k, amplitudes in energy.bands.valleys():
        size = np.linalg.norm(k)
        if all(np.linalg.norm(k - other) > _APART * size for other, _ in chosen):
            chosen.append((k, amplitudes))
    if not chosen:
        return
    chosen = chosen[:_MOST_WAVES]
    square = max(float(k @ k) for k, _ in chosen)
    density = densities(state).sum(axis=0, keepdims=True)
    smooth = energy.filtered(density, lambda k2: np.exp(-k2 / square))
    cloud = np.sqrt(np.abs(smooth))
    centre = energy.shape_of(state)[0]
    offsets = [x - c for x, c in zip(open_mesh(energy.grid.axes), centre, strict=True)]
    waves = []
    for k, amplitudes in chosen:
        largest = amplitudes[np.argmax(np.abs(amplitudes).round(6))]
        phase = sum(own * x for own, x in zip(k, offsets, strict=True))
        waves.append(
            energy.column(amplitudes * abs(largest) / largest + _SEED) * np.exp(1j * phase)
        )
    for wave in waves:
        yield cloud * wave
    for (first, second), sign in itertools.product(itertools.combinations(waves, 2), (1, -1)):
        yield cloud * (first + sign * second)
