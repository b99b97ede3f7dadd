"""Small rigid motions, and how a function changes under them. They reveal the symmetries."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import Real

PROBES = 512  # places: enough that a feature of a percent of the cloud is met
_STEP = 1e-3  # of a motion: differences of order 4 then err by about their round-off
_STEPS = (-2, -1, 1, 2)  # of the central difference
_WEIGHTS = (1, -8, 8, -1)  # over 12
_LEAST_SIZE = 1e-3  # of a function's values: rates are measured against no less


def probes_of(count: int) -> Real:
    """That many rows of seeded numbers between −1 and 1."""
    return np.random.default_rng(1).uniform(-1, 1, (count, PROBES))


@dataclass(frozen=True)
class Motions:
    """Each is x → x + turn·(x − centre) + shift, as the matrix (turn, shift)."""

    matrices: Real
    points: Real  # (N, PROBES), in the state
    centre: Real
    width: float  # of the state

    @property
    def turns(self) -> Real:
        return self.matrices[..., :-1]

    @property
    def moves(self) -> Real:
        """Of the points, by each motion."""
        offsets = self.points - self.centre[:, None]
        return np.asarray(self.turns @ offsets + self.matrices[..., -1:])


def relative_rates(function: Callable[[Any], Any], at: Real, moves: Real, added: Any = 0) -> Real:
    """A column for each of the `moves` of the points `at`: the function's rates, plus `added`.

    They are of order 1, or else round-off.
    """
    values = np.array([[function(at + s * _STEP * move) for s in _STEPS] for move in moves])
    rates = np.tensordot(_WEIGHTS, values, (0, 1)) / (12 * _STEP) + added
    size = np.nanmean(np.abs(rates)) + _LEAST_SIZE * np.nanmean(np.abs(values))
    rates = rates.reshape(len(moves), -1).T / (size or 1)
    return np.vstack([rates.real, rates.imag])
