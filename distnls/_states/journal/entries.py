"""The files of a search's tasks, each in the format of a checkpoint."""

import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from distnls._errors import StorageError
from distnls._parallel.grid import Grid
from distnls._physics.interfaces.term import Values
from distnls._storage.checkpoint import Checkpoint, Marched, read_checkpoint, write_checkpoint
from distnls._storage.inputs import chirps_along

_TOKEN_BYTES = 8
_PATTERN = "[0-9a-f]" * 2 * _TOKEN_BYTES + ".h5"
_SAME_START = 1e-7  # relative: above what another count of ranks changes, below any other start


class Posed(Protocol):
    """An equation on a grid."""

    grid: Grid

    def image(self, u: Values) -> Values: ...


class Iterate(NamedTuple):
    """Where a solver is: this rank's blocks of its fields, and the rest as plain JSON."""

    fields: Sequence[Values]
    record: dict[str, Any]


class TaskKey(NamedTuple):
    settings: list[Any]  # the solver's name, and its arguments
    sketch: list[float]  # of its start, and of what the equation does to that

    def matches(self, entry: Checkpoint) -> bool:
        settings, sketch = entry.record["key"]
        if settings != self.settings or len(sketch) != len(self.sketch):
            return False
        return np.allclose(sketch, self.sketch, rtol=0, atol=_SAME_START)


def key_of(problem: Posed, start: Values, settings: list[Any]) -> TaskKey:
    """Collective."""
    grid = problem.grid
    return TaskKey(settings, _sketch(grid, start) + _sketch(grid, problem.image(start)))


def _sketch(grid: Grid, field: Values) -> list[float]:
    """For each component, log ‖u‖ and a few sums that a change δu moves by about ‖δu‖/‖u‖."""
    norms = np.sqrt(grid.team.sum([np.vdot(part, part).real for part in field]))
    norms = np.where(norms > 0, norms, 1)
    chirps = [chirps_along(axis, n)[grid.region[axis]] for axis, n in enumerate(grid.mesh.shape)]
    sums = field @ chirps[-1]
    for along in reversed(chirps[:-1]):
        sums = (sums * along).sum(axis=-2)
    parts = grid.team.sum((sums / norms[:, None]).view(float))
    return [*np.log(norms).tolist(), *parts.ravel().tolist()]


def entries_in(folder: Path) -> list[Checkpoint]:
    """A damaged one is passed over, and its task is done again."""
    found = []
    for path in sorted(folder.glob(_PATTERN)):
        with suppress(StorageError):
            found.append(read_checkpoint(path))
    return found


def new_entry(folder: Path, grid: Grid) -> Path:
    return grid.team.share(folder / f"{secrets.token_hex(_TOKEN_BYTES)}.h5")


def write_entry(path: Path, grid: Grid, key: TaskKey, iterate: Iterate) -> None:
    """Collective. The fields stand one after another, as components."""
    stacked = np.concatenate(iterate.fields, dtype=complex)
    record = {
        "key": key,
        "components": len(stacked),
        "complex": [np.iscomplexobj(field) for field in iterate.fields],
        "solver": iterate.record,
    }
    write_checkpoint(path, None, Marched(grid, [stacked], record), 0.0, {}, {"t": np.zeros(0)})


def read_entry(entry: Checkpoint, grid: Grid) -> Iterate:
    """Collective."""
    (stacked,) = entry.read_fields(grid, entry.record["components"])
    kinds = entry.record["complex"]
    fields = [
        field if is_complex else field.real.copy()
        for field, is_complex in zip(np.split(stacked, len(kinds)), kinds, strict=True)
    ]
    return Iterate(fields, entry.record["solver"])


def remove_entries(folder: Path) -> None:
    """And the folder, unless it holds anything else."""
    with suppress(OSError):
        for path in [*folder.glob(_PATTERN), *folder.glob(f".*{_PATTERN}.tmp*")]:
            path.unlink()
        folder.rmdir()
