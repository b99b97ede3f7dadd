"""Checkpoints: the marched fields, the diagnostics so far, and a JSON record of the rest."""

import errno
import hashlib
import io
import itertools
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from distnls._arrays import Complex, Real, slabs
from distnls._bases.symmetry import Symmetry
from distnls._errors import InputError, StorageError
from distnls._hdf5 import readable
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._storage.fields import FieldGroup, rows_in, write_groups
from distnls._storage.files import require_known_format, tables_in
from distnls._storage.folder import WINDOWS
from distnls._storage.staging import rank_name

FIELD_NAMES = ("psi", "shadow")

_BAD_ADDRESS = (errno.EINVAL, errno.EOVERFLOW, errno.EFBIG, errno.EFAULT)


class DamagedCheckpoint(StorageError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    """All but the fields, which `read_fields` gets. With windows, each has one of its own."""

    path: Path
    mesh: Mesh
    record: dict[str, Any]
    diagnostics: dict[str, Real]
    checksums: list[int]
    digest: str
    group: str = ""
    windows: tuple["Checkpoint", ...] = ()

    def read_fields(self, grid: Grid, components: int) -> list[Complex]:
        fields = [grid.new_field(components) for _ in self.checksums]
        with grid.team.agreed(), _opened(self.path, rank_name(grid.team)) as file:
            if file.attrs["digest"].decode() != self.digest:  # not the file that rank 0 read
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            for name, field in zip(FIELD_NAMES, fields, strict=False):
                for rows in slabs(grid.shape, 2**20):
                    field[:, rows] = file[f"{self.group}/{name}"][..., *grid.region_of(rows)]
        if [checksum(grid, field) for field in fields] != self.checksums:
            raise DamagedCheckpoint(f"{self.path} is damaged (a field fails its checksum)")
        return fields


class Marched(NamedTuple):
    """The fields on one grid, and the record that goes with them."""

    grid: Grid
    fields: list[Complex]
    record: Mapping[str, Any]


def write_checkpoint(
    path: Path,
    previous: Path | None,
    marched: Marched | list[Marched],
    t: float,
    record: Mapping[str, Any],
    diagnostics: Mapping[str, Real],
) -> None:
    """Of one grid, or of a list of windows."""
    if isinstance(marched, Marched):
        parts = {"": marched}
        state = _state_of(marched._replace(record={**marched.record, **record}))
    else:
        parts = {f"{WINDOWS}/{j}": part for j, part in enumerate(marched)}
        state = {"record": record, WINDOWS: list(map(_state_of, marched))}
    text = json.dumps(state).encode()
    tables: dict[str, Any] = {f"diagnostics/{name}": rows for name, rows in diagnostics.items()}
    tables["state"] = np.frombuffer(text, dtype=np.uint8)
    attributes = {"t": t, "digest": np.bytes_(_digest(text, diagnostics))}
    groups = [
        FieldGroup(
            name, grid, grid.mesh, dict(zip(FIELD_NAMES, map(rows_in, fields), strict=False)), {}
        )
        for name, (grid, fields, _) in parts.items()
    ]
    write_groups(path, groups, attributes, tables, keep_as=previous)


def _state_of(marched: Marched) -> dict[str, Any]:
    grid = marched.grid
    return {
        "mesh": {name: value for name, value in asdict(grid.mesh).items() if value},
        "checksums": [checksum(grid, field) for field in marched.fields],
        "record": marched.record,
    }


def read_checkpoint(path: Path) -> Checkpoint:
    with _opened(path, "rank 0") as file:
        text = file["state"][:].tobytes()
        diagnostics = tables_in(file["diagnostics"])
        digest = file.attrs["digest"].decode()
        intact = digest == _digest(text, diagnostics)
    if not intact:
        raise DamagedCheckpoint(f"{path} is damaged (its record fails its checksum)")
    state = json.loads(text)

    def of(own: Mapping[str, Any], group: str) -> Checkpoint:
        stored = dict(own["mesh"])
        if symmetry := stored.get("symmetry"):
            stored["symmetry"] = Symmetry(symmetry["kind"], tuple(symmetry["charges"]))
        mesh = Mesh.of(**stored)
        return Checkpoint(path, mesh, own["record"], diagnostics, own["checksums"], digest, group)

    if WINDOWS not in state:
        return of(state, "")
    windows = tuple(of(own, f"{WINDOWS}/{j}") for j, own in enumerate(state[WINDOWS]))
    return replace(windows[0], record=state["record"], windows=windows)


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
        place = np.ravel_multi_index(np.ix_(indices[0][rows], *indices[1:]), grid.mesh.shape)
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
