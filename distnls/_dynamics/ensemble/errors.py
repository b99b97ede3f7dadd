"""What the errors of an ensemble's means come to, against the size of each figure."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from distnls._dynamics.ensemble.tally import Figures, PathTally
from distnls._storage.folder import OBSERVABLES

_FAINT = 1e-6  # of the mass: a smaller observable may be 0 but for round-off


class Worst(NamedTuple):
    """The figure whose error is largest, relative to its size."""

    name: str
    error: float


def sizes_of(tally: PathTally, energy_scale: float) -> dict[str, float]:
    """Each diagnostic's largest root mean square; or more, where its terms may cancel."""
    figures = tally.figures
    sizes = {}
    for name in tally.step_errors.means:
        squares = figures.means[name] ** 2 + figures.squares[name] / figures.count
        sizes[name] = math.sqrt(np.nanmax(squares, initial=0))
    if not sizes:
        return {}
    mass = sizes["mass"]
    energy = max(sizes["energy"], energy_scale)
    momentum = math.sqrt(mass * energy)
    floors = {
        "energy": energy,
        "center": sizes["width"],
        "momentum": momentum,
        "magnetisation": 1.0,
        "absorbed_mass": mass,
    }
    floors |= {"angular_momentum": momentum * sizes["width"]}
    floors |= dict.fromkeys(["newton", "soliton_center"], sizes["width"])
    floors |= dict.fromkeys(["error", "error_full"], math.sqrt(mass))
    floors |= {name: _FAINT * mass for name in sizes if name.startswith(OBSERVABLES)}
    return {name: max(size, floors.get(name, 0.0)) for name, size in sizes.items()}


def step_errors(tally: PathTally) -> Figures:
    """Their estimates, each with its own standard error added."""
    errors = tally.step_errors.errors
    return {name: np.abs(mean) + errors[name] for name, mean in tally.step_errors.means.items()}


def sure_step_errors(tally: PathTally, chance: float) -> Figures:
    """What is left of the estimates beyond the luck that any one of them has with that `chance`.

    Where chaos has parted the paths from their shadows, it is 0.
    """
    moments = tally.step_errors
    count = sum(mean.size for mean in moments.means.values())
    deviations = -special.stdtrit(max(moments.count - 1, 1), chance / 2 / max(count, 1))
    errors = moments.errors
    return {
        name: np.maximum(np.abs(mean) - deviations * np.nan_to_num(errors[name]), 0)
        for name, mean in moments.means.items()
    }


def worst_of(errors: Figures, sizes: dict[str, float]) -> Worst:
    relative = [
        Worst(name, float(np.nanmax(errors[name], initial=0)) / (size or math.inf))
        for name, size in sizes.items()
    ]
    return max(relative, key=lambda own: own.error, default=Worst("mass", math.inf))
