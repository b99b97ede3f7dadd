"""States and their spectra, in memory or in files. Reading them needs no MPI."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real, as_shown
from distnls._diagnostics.pictures.sketch import Sketch, sketched_axes, sketched_points
from distnls._diagnostics.pictures.vortices import Phases
from distnls._errors import InputError
from distnls._physics.profile import Radial
from distnls._storage.files import new_hdf5, open_hdf5
from distnls._storage.profiles import FREE, TRAPPED, read_profile
from distnls._storage.reader import StoredSnapshot

SPECTRUM = "spectrum"
BY_MODE = ("frequency", "growth_rate", "residual", "signature", "kind", "angular_number")
ORIGIN = "origin"  # the attribute that tells what was asked for
_BOOKKEEPING = (
    "format_version",
    "kind",
    "box",
    "walls",
    "symmetry",
    "charges",
    "t",
    "epsilon",
    "gauge",
    "figures",
    ORIGIN,
)


@dataclass(frozen=True)
class Held:
    """A field on `axes`: this rank's block, or all of a file's. A radial one has one axis."""

    axes: list[Real]
    read: Callable[[], Any]  # with an axis of components first
    sketch: Callable[[], Sketch]
    is_radial: bool = False

    @classmethod
    def along(cls, radii: Real, values: Any) -> "Held":
        return cls([radii], lambda: values, lambda: Sketch([radii], values), is_radial=True)

    @classmethod
    def of_profile(cls, components: Sequence[Radial]) -> "Held":
        return cls.along(components[0].radii, np.array([r.values for r in components]))

    @classmethod
    def in_file(cls, path: Path, dataset: str) -> "Held":
        with open_hdf5(path) as file:
            if "radius" in file:
                return cls.along(file["radius"][:], np.atleast_2d(file[dataset][:]))
        stored = StoredSnapshot(path, dataset)
        axes = sketched_axes(stored.mesh)
        taken = sketched_points(stored.mesh)
        return cls(
            stored.axes, partial(stored.block, ()), lambda: Sketch(axes, stored.block(taken))
        )


@dataclass(frozen=True)
class StateRecord:
    figures: dict[str, Any]
    phi: Held
    history: Mapping[str, Real] = field(default_factory=dict)
    phases: Callable[[], Phases] | None = None  # in 2-D
    path: Path | None = None


@dataclass(frozen=True)
class SpectrumRecord:
    figures: dict[str, Any]
    phi: Held
    modes: list[tuple[Held, Held]]  # u and v
    path: Path | None = None


def mode_names(count: int) -> list[tuple[str, str]]:
    return [(f"modes/{j}/u", f"modes/{j}/v") for j in range(count)]


def spectrum_parts(figures: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A file's attributes, and its small datasets."""
    tables = {name: figures[name] for name in BY_MODE if name in figures and name != "kind"}
    return {"kind": SPECTRUM, "figures": json.dumps(figures)}, tables


def write_radial_spectrum(path: Path, record: SpectrumRecord) -> None:
    attributes, tables = spectrum_parts(record.figures)
    with new_hdf5(path) as file:
        file.attrs.update(attributes)
        file.update(tables | {"radius": record.phi.axes[0], "phi": as_shown(record.phi.read())})
        for names, pair in zip(mode_names(len(record.modes)), record.modes, strict=True):
            file.update(
                {name: as_shown(part.read()) for name, part in zip(names, pair, strict=True)}
            )


def read_record(path: Path) -> StateRecord | SpectrumRecord:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give one that `ground-state` or `spectrum` wrote.")
    with open_hdf5(path) as file:
        attributes = dict(file.attrs)
        history = {name: rows[:] for name, rows in file.get("history", {}).items()}
    kind = attributes.get("kind")
    figures = {
        name: np.asarray(x).tolist() for name, x in attributes.items() if name not in _BOOKKEEPING
    }
    figures |= json.loads(attributes.get("figures", "{}"))
    if kind == FREE:
        return StateRecord(figures, Held.of_profile(read_profile(path)[0]), history, path=path)
    if kind == TRAPPED:
        stored = StoredSnapshot(path)
        phases = (lambda: stored.phases) if stored.mesh.dim == 2 else None
        return StateRecord(figures, Held.in_file(path, "phi"), history, phases, path)
    if kind != SPECTRUM:
        raise InputError(
            f"{path} is not a ground state or a spectrum. Give one, or a run's or a study's folder."
        )
    modes = [
        (Held.in_file(path, u), Held.in_file(path, v))
        for u, v in mode_names(len(figures["frequency"]))
    ]
    return SpectrumRecord(figures, Held.in_file(path, "phi"), modes, path)


def density_change(phi: Any, u: Complex, v: Complex) -> Complex:
    """Of each component: δρ is twice the real part of this times exp(−iωt)."""
    return np.asarray(phi.conj() * u + phi * v)
