"""Open a user's array, whatever the format. That is told by the content, not by the name."""

import functools
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import h5py
import numpy as np

from distnls._hdf5 import readable
from distnls._inputs import hdf5, matlab, octave
from distnls._inputs.columns import contents_of
from distnls._inputs.contents import (
    Catalogue,
    Contents,
    Request,
    Unusable,
    Variable,
    require_memory,
)
from distnls._inputs.selection import nameless, selected
from distnls._inputs.text import read_table

_HEADER_BYTES = 128  # NumPy's
_SCALAR_BYTES = _HEADER_BYTES + 16
_UNREAD = {  # by a file's first bytes
    b"Octave-1": "is in Octave's binary format. Save it with -v7, -hdf5 or -text",
    b"CDF\x05": "is in NetCDF's format CDF-5. Convert it, as with nccopy -k nc4",
    b"\x1f\x8b": "is compressed. Unpack it, as with gunzip",
    b"<?xml": "is XML. If it is XMDS2's, give the .h5 file that it names",
}


@contextmanager
def opened(path: Path, request: Request, has_axes: bool) -> Iterator[Contents]:
    """`has_axes` tells whether the case states their order."""
    with path.open("rb") as file:
        head = file.read(8)
    for mark, cause in _UNREAD.items():
        if head.startswith(mark):
            raise Unusable(cause)
    with ExitStack() as stack:
        if head.startswith(b"\x93NUMPY"):
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            yield nameless(Variable(mapped, description=path.stem), request)
        elif h5py.is_hdf5(path):
            stored = stack.enter_context(readable(path))
            if head.startswith(b"MATLAB"):
                yield selected(matlab.new_matlab(stored), request)
            elif hdf5.is_netcdf(stored):
                yield selected(stack.enter_context(hdf5.netcdf_4(stored)), request)
            elif octave.is_octave_hdf5(stored):
                yield _of_octave(stored, request, has_axes)
            else:
                yield selected(hdf5.plain_hdf5(stored), request)
        else:
            status = path.stat()
            version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            yield _read_whole(path, version, head, request)


def _of_octave(file: h5py.File, request: Request, has_axes: bool) -> Contents:
    """A case that names the dataset itself, and its axes, has looked at the file as HDF5."""
    names = tuple(map(octave.without_value, request.dataset))
    if has_axes and names != request.dataset:
        return selected(hdf5.plain_hdf5(file), request)
    return selected(octave.octave_hdf5(file), request._replace(dataset=names))


@functools.lru_cache(maxsize=8)  # few cases have more files
def _read_whole(path: Path, _version: tuple[int, ...], head: bytes, request: Request) -> Contents:
    if head.startswith(b"PK\x03\x04"):
        try:
            return selected(_npz(path), request)
        except (zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(str(error)) from None
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return selected(hdf5.netcdf_3(path), request)
    if head.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and 0 in head):
        return selected(matlab.old_matlab(path), request)
    if octave.is_octave_text(path):
        return selected(octave.octave_text(path), request)
    table = read_table(path)
    return contents_of(table._replace(remarks=f"{path.stem}\n{table.remarks}"), request)


def _npz(path: Path) -> Catalogue:
    """No pickle is ever loaded. What holds one number, such as ε, is left out."""

    def load(name: str) -> Variable:
        require_memory([sizes[name]], 1)
        with np.load(path, allow_pickle=False) as stored:
            return Variable(np.asarray(stored[name]))

    with zipfile.ZipFile(path) as archive:
        sizes = {item.filename.removesuffix(".npy"): item.file_size for item in archive.infolist()}
    arrays = [name for name, size in sizes.items() if size > _SCALAR_BYTES]
    variables = {name: functools.partial(load, name) for name in arrays}
    return Catalogue(variables, {name: (sizes[name] - _HEADER_BYTES) // 8 for name in arrays})
