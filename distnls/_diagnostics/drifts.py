"""Figures derived from a run's diagnostics."""

from collections.abc import Mapping

import numpy as np

from distnls._arrays import Real, quotient

_NO_ENERGY = 1e-6  # of the energy's scale: less is a cancellation, and no measure for a drift


def drifts(rows: Mapping[str, Real], energy_scale: float) -> tuple[Real, Real]:
    """The relative change of the mass, counting what was absorbed, and of the energy.

    Where the energy's terms cancel, their size `energy_scale` takes the place of its value.
    """
    mass = rows["mass"] + rows.get("absorbed_mass", 0)
    energy = rows["energy"]
    size = np.maximum(rows["mass"], mass[0]) if "absorbed_mass" in rows else mass[0]  # after a gain
    scale = abs(energy[0]) if abs(energy[0]) > _NO_ENERGY * energy_scale else energy_scale
    return quotient(np.abs(mass - mass[0]), size), np.abs(energy - energy[0]) / (scale or 1)


def newton_distances(rows: Mapping[str, Real]) -> Real:
    """At each sample, the farthest that a tracked soliton is from its orbit; NaN if none is."""
    distances = np.linalg.norm(rows["soliton_center"] - rows["newton"], axis=-1)
    return np.asarray(np.fmax.reduce(distances, axis=1))
