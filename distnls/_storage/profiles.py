"""Files of free ground states."""

from pathlib import Path

from distnls._hdf5 import readable
from distnls._physics.profile import Profile
from distnls._storage.files import new_hdf5, open_hdf5

FREE = "free ground state"
TRAPPED = "trapped ground state"


def profile_figures(profile: Profile) -> dict[str, float]:
    return {
        "dim": profile.dim,
        "p": profile.p,
        "g": profile.g,
        "lambda": profile.eigenvalue,
        "energy": profile.energy,
        "mass": profile.mass,
        "peak": profile.peak,
        "residual": profile.residual,
    }


def write_profile(path: Path, profile: Profile) -> None:
    with new_hdf5(path) as file:
        file.attrs.update(profile_figures(profile), kind=FREE)
        file.create_dataset("radius", data=profile.radii).make_scale("radius")
        file.create_dataset("r", data=profile.values).dims[0].attach_scale(file["radius"])
        file.create_group("history").update(profile.history)


def is_free_ground_state(path: Path) -> bool:
    try:
        with readable(path) as file:
            return str(file.attrs.get("kind")) == FREE
    except OSError:  # StoredArray names the cause
        return False


def read_profile(path: Path) -> Profile:
    with open_hdf5(path) as file:
        p, g, eigenvalue, mass, energy, residual = (
            float(file.attrs[name]) for name in ("p", "g", "lambda", "mass", "energy", "residual")
        )
        history = {name: rows[:] for name, rows in file["history"].items()}
        shape = (float(file["radius"][1]), file["r"][:])
        return Profile(
            int(file.attrs["dim"]), p, g, eigenvalue, mass, energy, residual, *shape, history
        )
