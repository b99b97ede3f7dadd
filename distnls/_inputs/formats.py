"""Open a user's array, whatever the format. That is told by the content, not by the name."""

import functools
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from distnls._hdf5 import readable
from distnls._inputs import binary
from distnls._inputs.columns import contents_of
from distnls._inputs.contents import Contents
from distnls._inputs.text import read_table


@contextmanager
def opened(
    path: Path, dim: int, dataset: str | None, columns: tuple[str, ...] | None
) -> Iterator[Contents]:
    with path.open("rb") as file:
        head = file.read(6)
    if head == b"\x93NUMPY":
        yield Contents(np.load(path, mmap_mode="r", allow_pickle=False))
    elif h5py.is_hdf5(path):
        with readable(path) as stored:
            yield binary.read_hdf5(stored, dataset, matlab=head == b"MATLAB")
    else:
        status = path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        yield _read_whole(path, version, head, dim, dataset, columns)


@functools.lru_cache(maxsize=8)  # few cases have more files
def _read_whole(
    path: Path,
    _version: tuple[int, ...],
    head: bytes,
    dim: int,
    dataset: str | None,
    columns: tuple[str, ...] | None,
) -> Contents:
    if head.startswith(b"PK\x03\x04"):
        try:
            return binary.read_npz(path, dataset)
        except (zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(str(error)) from None
    if head == b"MATLAB" or (path.suffix.lower() == ".mat" and 0 in head):
        return binary.read_old_matlab(path, dataset)
    return contents_of(read_table(path), dim, columns, dataset)
