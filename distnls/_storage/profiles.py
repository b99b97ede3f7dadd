"""Files of free ground states."""

from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import as_shown
from distnls._hdf5 import readable
from distnls._physics.profile import FreeState, Profile, Radial
from distnls._storage.files import new_hdf5, open_hdf5

FREE = "free ground state"
TRAPPED = "trapped ground state"


def profile_figures(state: Profile | FreeState) -> dict[str, Any]:
    law = {"p": state.p, "g": state.g} if isinstance(state, Profile) else {}
    state = FreeState.of(state) if isinstance(state, Profile) else state
    several = {"component_mass": list(state.masses)} if len(state.masses) > 1 else {}
    return {
        "dim": state.components[0].dim,
        **law,
        "lambda": as_shown(list(state.eigenvalues)),
        "energy": state.energy,
        "mass": sum(state.masses),
        **several,
        "peak": float(np.linalg.norm([r.values for r in state.components], axis=0).max()),
        "residual": state.residual,
    }


def as_attributes(figures: dict[str, Any]) -> dict[str, Any]:
    """HDF5 has NaN for a figure that a component lacks."""
    return {
        name: np.array(x, dtype=float) if isinstance(x, list) else x for name, x in figures.items()
    }


def write_profile(path: Path, state: Profile | FreeState) -> None:
    components = (state,) if isinstance(state, Profile) else state.components
    with new_hdf5(path) as file:
        file.attrs.update(as_attributes(profile_figures(state)), kind=FREE)
        file.create_dataset("radius", data=components[0].radii).make_scale("radius")
        values = file.create_dataset("r", data=as_shown([r.values for r in components]))
        values.dims[values.ndim - 1].attach_scale(file["radius"])
        file.create_group("history").update(state.history if isinstance(state, Profile) else {})


def is_free_ground_state(path: Path) -> bool:
    try:
        with readable(path) as file:
            return str(file.attrs.get("kind")) == FREE
    except OSError:  # StoredArray names the cause
        return False


def read_profile(path: Path) -> tuple[list[Radial], dict[str, Any]]:
    """Each component, and the figures."""
    with open_hdf5(path) as file:
        dim = int(file.attrs["dim"])
        spacing = float(file["radius"][1])
        return [Radial(dim, spacing, row) for row in np.atleast_2d(file["r"][:])], dict(file.attrs)
