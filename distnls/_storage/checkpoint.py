"""Checkpoints: the marched fields, the diagnostics so far, and a JSON record of the rest."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real, slabs
from distnls._errors import InputError, StorageError
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._storage.fields import write_fields
from distnls._storage.files import open_hdf5

FIELD_NAMES = ("psi", "shadow")


class DamagedCheckpoint(StorageError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    """All but the fields, which `read_fields` gets."""

    path: Path
    mesh: Mesh
    record: dict[str, Any]
    diagnostics: dict[str, Real]
    checksums: list[int]

    def read_fields(self, grid: Grid) -> list[Complex]:
        fields = [grid.new_field() for _ in self.checksums]
        with grid.team.agreed():
            try:
                with open_hdf5(self.path) as file:
                    for name, field in zip(FIELD_NAMES, fields, strict=False):
                        for rows in slabs(field.shape, 2**20):
                            field[rows] = file[name][grid.region_of(rows)]
            except Exception as error:  # damage can surface as any error
                raise DamagedCheckpoint(f"{self.path} is damaged ({error})") from None
        if [checksum(grid, field) for field in fields] != self.checksums:
            raise DamagedCheckpoint(f"{self.path} is damaged (a field fails its checksum)")
        return fields


def write_checkpoint(
    grid: Grid,
    path: Path,
    previous: Path,
    fields: list[Complex],
    record: Mapping[str, Any],
    diagnostics: Mapping[str, Real],
) -> None:
    mesh = {"box": grid.mesh.box, "points": grid.mesh.points}
    checksums = [checksum(grid, field) for field in fields]
    text = json.dumps({"mesh": mesh, "checksums": checksums, "record": record}).encode()
    tables: dict[str, Any] = {f"diagnostics/{name}": rows for name, rows in diagnostics.items()}
    tables["state"] = np.frombuffer(text, dtype=np.uint8)
    attributes = {"t": record["clock"]["t"], "digest": np.bytes_(_digest(text, diagnostics))}
    named = {name: field.__getitem__ for name, field in zip(FIELD_NAMES, fields, strict=False)}
    write_fields(grid, path, named, attributes, tables, keep_as=previous)


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        with open_hdf5(path) as file:
            text = file["state"][:].tobytes()
            diagnostics = {name: rows[:] for name, rows in file["diagnostics"].items()}
            intact = file.attrs["digest"].decode() == _digest(text, diagnostics)
    except InputError:  # a newer format is not damage
        raise
    except Exception as error:
        raise DamagedCheckpoint(f"{path} is damaged ({error})") from None
    if not intact:
        raise DamagedCheckpoint(f"{path} is damaged (its record fails its checksum)")
    state = json.loads(text)
    return Checkpoint(
        path, Mesh.of(**state["mesh"]), state["record"], diagnostics, state["checksums"]
    )


def checksum(grid: Grid, field: Complex) -> int:
    """Σ mix(word j)·(2j + 1) mod 2^64 over the whole field's 64-bit words, on any decomposition."""
    indices = [np.arange(part.start, part.stop) for part in grid.region]
    total = 0
    for rows in slabs(field.shape):
        place = np.ravel_multi_index(np.ix_(indices[0][rows], *indices[1:]), grid.mesh.points)
        weights = (4 * place.reshape(-1, 1) + (1, 3)).astype(np.uint64)
        words = field[rows].view(np.uint64).reshape(-1, 2)
        total += int(np.sum((words ^ (words >> np.uint64(32))) * weights))
    return sum(grid.team.collect(total)) % 2**64


def _digest(text: bytes, diagnostics: Mapping[str, Real]) -> str:
    digest = hashlib.sha256(text)
    for name in sorted(diagnostics):
        digest.update(name.encode() + diagnostics[name].astype("<f8").tobytes())
    return digest.hexdigest()
