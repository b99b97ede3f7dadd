"""NumPy's, MATLAB's and HDF5's files. No pickle is ever loaded."""

import zipfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distnls._arrays import AXIS_NAMES, Region
from distnls._inputs.contents import Contents, Unusable, chosen, require_memory

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_SCALAR_BYTES = 128 + 16  # NumPy's header and one complex number


def _coordinate_names(names: Any, field: str) -> dict[str, str]:
    """A vector x is preferred to a mesh X."""
    found = sorted(name for name in names if name.lower() in tuple(AXIS_NAMES) and name != field)
    return {name.lower(): name for name in found}


def read_npz(path: Path, dataset: str | None) -> Contents:
    with zipfile.ZipFile(path) as archive:
        sizes = {item.filename.removesuffix(".npy"): item.file_size for item in archive.infolist()}
    with np.load(path, allow_pickle=False) as stored:

        def load(name: str) -> Any:
            require_memory([sizes[name]], 1)
            return np.asarray(stored[name])

        arrays = [name for name, size in sizes.items() if size > _SCALAR_BYTES or name == dataset]
        name = chosen(arrays, dataset)  # the others hold one number, such as ε
        axes = {axis: load(own) for axis, own in _coordinate_names(arrays, name).items()}
        return Contents(load(name), coordinates=axes)


def read_old_matlab(path: Path, dataset: str | None) -> Contents:
    """Versions 4 to 7."""
    from scipy import io

    try:
        listed = {name: (shape, kind) for name, shape, kind in io.whosmat(str(path))}
        shapes = {
            name: shape
            for name, (shape, kind) in listed.items()
            if kind.startswith(_MATLAB_NUMBERS) and np.prod(shape) > 1
        }
        name = chosen(shapes, dataset)
        axes = _coordinate_names(shapes, name)
        require_memory([len(axes) + 1, *shapes[name]])
        stored = io.loadmat(str(path), variable_names=[name, *axes.values()], appendmat=False)
    except Unusable:
        raise
    except Exception as error:  # SciPy's reader has many kinds
        raise ValueError(str(error)) from None
    return Contents(stored[name], {}, {a: stored[own] for a, own in axes.items()}, habitual=False)


class _MatlabDataset:
    """Version 7.3 lists the axes backwards, and a complex number as a pair."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset = dataset
        self.shape = dataset.shape[::-1]
        self._paired = dataset.dtype.names == ("real", "imag")
        self.dtype = np.dtype(complex) if self._paired else dataset.dtype

    def __getitem__(self, region: Region) -> Any:
        block = self._dataset[region[::-1]].T
        return block["real"] + 1j * block["imag"] if self._paired else block


def read_hdf5(file: h5py.File, dataset: str | None, matlab: bool) -> Contents:
    names: list[str] = []
    file.visit(names.append)
    names = [name for name in names if isinstance(file[name], h5py.Dataset)]
    if "windows" in file and "format_version" in file.attrs:
        raise Unusable(
            "holds several windows, each in a frame of its own. From Python, give the snapshot's "
            "phi as initial.array, with its mesh.box"
        )
    if not matlab:
        return Contents(file[chosen(names, dataset)], dict(file.attrs))

    def is_numeric(stored: h5py.Dataset) -> bool:
        kind = np.bytes_(stored.attrs.get("MATLAB_class", "double")).decode()
        empty = "MATLAB_empty" in stored.attrs
        return kind.startswith(_MATLAB_NUMBERS) and stored.size > 1 and not empty

    names = [name for name in names if not name.startswith("#") and is_numeric(file[name])]
    name = chosen(names, dataset)
    axes = {a: _MatlabDataset(file[own]) for a, own in _coordinate_names(names, name).items()}
    return Contents(_MatlabDataset(file[name]), {}, axes, habitual=False)
