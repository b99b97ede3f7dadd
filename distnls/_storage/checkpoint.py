"""Checkpoints: the marched fields, the diagnostics so far, and a JSON record of the rest."""

import errno
import hashlib
import io
import itertools
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distnls._arrays import Complex, Real, slabs
from distnls._errors import InputError, StorageError
from distnls._hdf5 import readable
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._storage.fields import rows_in, write_fields
from distnls._storage.files import require_known_format, tables_in
from distnls._storage.staging import rank_name

FIELD_NAMES = ("psi", "shadow")

_BAD_ADDRESS = (errno.EINVAL, errno.EOVERFLOW, errno.EFBIG, errno.EFAULT)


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
    digest: str

    def read_fields(self, grid: Grid, components: int) -> list[Complex]:
        fields = [grid.new_field(components) for _ in self.checksums]
        with grid.team.agreed(), _opened(self.path, rank_name(grid.team)) as file:
            if file.attrs["digest"].decode() != self.digest:  # not the file that rank 0 read
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            for name, field in zip(FIELD_NAMES, fields, strict=False):
                for rows in slabs(grid.shape, 2**20):
                    field[:, rows] = file[name][..., *grid.region_of(rows)]
        if [checksum(grid, field) for field in fields] != self.checksums:
            raise DamagedCheckpoint(f"{self.path} is damaged (a field fails its checksum)")
        return fields


def write_checkpoint(
    grid: Grid,
    path: Path,
    previous: Path,
    fields: list[Complex],
    t: float,
    record: Mapping[str, Any],
    diagnostics: Mapping[str, Real],
) -> None:
    mesh = {"box": grid.mesh.box, "points": grid.mesh.points}
    checksums = [checksum(grid, field) for field in fields]
    text = json.dumps({"mesh": mesh, "checksums": checksums, "record": record}).encode()
    tables: dict[str, Any] = {f"diagnostics/{name}": rows for name, rows in diagnostics.items()}
    tables["state"] = np.frombuffer(text, dtype=np.uint8)
    attributes = {"t": t, "digest": np.bytes_(_digest(text, diagnostics))}
    named = {name: rows_in(field) for name, field in zip(FIELD_NAMES, fields, strict=False)}
    write_fields(grid, path, named, attributes, tables, keep_as=previous)


def read_checkpoint(path: Path) -> Checkpoint:
    with _opened(path, "rank 0") as file:
        text = file["state"][:].tobytes()
        diagnostics = tables_in(file["diagnostics"])
        digest = file.attrs["digest"].decode()
        intact = digest == _digest(text, diagnostics)
    if not intact:
        raise DamagedCheckpoint(f"{path} is damaged (its record fails its checksum)")
    state = json.loads(text)
    return Checkpoint(
        path, Mesh.of(**state["mesh"]), state["record"], diagnostics, state["checksums"], digest
    )


@contextmanager
def _opened(path: Path, reader: str) -> Iterator[h5py.File]:
    """Tells a damaged file from a system's refusal, for which no progress may be given up."""
    try:
        with readable(path) as file:
            require_known_format(file.attrs, path)
            yield file
    except InputError:  # a newer format is not damage
        raise
    except Exception as error:  # damage can surface as any error
        code = error.errno if isinstance(error, OSError) else None
        code = None if code in _BAD_ADDRESS else code
        if (
            not code
            and not isinstance(error, MemoryError)
            and _only_its_bytes_can_be_at_fault(path)
        ):
            raise DamagedCheckpoint(f"{path} is damaged ({error})") from None
        cause = os.strerror(code) if code else str(error) or type(error).__name__
        raise StorageError(
            f"{reader} cannot read {path}: {cause}. See that every node can read "
            "this same file, and repeat the command. If it is lost, remove it to go on from an "
            "earlier state."
        ) from None


def _only_its_bytes_can_be_at_fault(path: Path) -> bool:
    """Whether the system gives the whole file, and HDF5 in this process reads a sound one."""
    try:
        with path.open("rb") as file:
            while file.read(2**22):
                pass
        image = io.BytesIO()
        with h5py.File(image, "w") as sound:
            sound["trial"] = 1
        with h5py.File(image, "r") as sound:
            return bool(sound["trial"][()] == 1)
    except Exception:
        return False


def checksum(grid: Grid, field: Complex) -> int:
    """Σ mix(word j)·(2j + 1) mod 2^64 over the whole field's 64-bit words, on any decomposition."""
    indices = [np.arange(part.start, part.stop) for part in grid.region]
    total = 0
    for (j, component), rows in itertools.product(enumerate(field), slabs(grid.shape)):
        place = np.ravel_multi_index(np.ix_(indices[0][rows], *indices[1:]), grid.mesh.points)
        place += j * grid.mesh.size
        weights = (4 * place.reshape(-1, 1) + (1, 3)).astype(np.uint64)
        words = component[rows].view(np.uint64).reshape(-1, 2)
        total += int(np.sum((words ^ (words >> np.uint64(32))) * weights))
    return sum(grid.team.collect(total)) % 2**64


def _digest(text: bytes, diagnostics: Mapping[str, Real]) -> str:
    digest = hashlib.sha256(text)
    for name in sorted(diagnostics):
        digest.update(name.encode() + diagnostics[name].astype("<f8").tobytes())
    return digest.hexdigest()
