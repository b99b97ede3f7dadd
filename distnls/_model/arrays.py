"""Arrays in users' .npy and HDF5 files, read a block at a time."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from distnls._arrays import Region
from distnls._errors import InputError

_NPY_MAGIC = b"\x93NUMPY"


class StoredArray:
    """A numeric array of `dim` axes in a file. `key` is the case's key, for messages."""

    def __init__(self, key: str, path: str, dataset: str | None, dim: int, real: bool) -> None:
        self._key, self._path, self._dataset = key, path, dataset
        self._type = float if real else complex
        with self._opened() as array:
            self.shape: tuple[int, ...] = array.shape or ()
            self.attributes = dict(array.file.attrs) if isinstance(array, h5py.Dataset) else {}
            if array.dtype.kind not in ("iuf" if real else "iufc"):
                wanted = "real numbers" if real else "real or complex numbers"
                raise self.error(f"holds values of type {array.dtype}. Save {wanted}")
        if len(self.shape) != dim or min(self.shape) < 2:
            raise self.error(
                f"has shape {self.shape}, but the case is {dim}-D. Save one axis for each of "
                "the case's, in the order x, y, z"
            )

    @property
    def is_ours(self) -> bool:
        """Whether distnls wrote the file, so that its attributes place the array."""
        return {"format_version", "box"} <= self.attributes.keys()

    def read(self, region: Region) -> NDArray[Any]:
        with self._opened() as array:
            block = np.array(array[region], dtype=self._type, order="C")
        if not np.isfinite(block).all():
            corner = [part.start for part in region]
            index = np.argwhere(~np.isfinite(block))[0] + corner
            raise self.error(
                f"holds NaN or infinity, at index {index.tolist()}. Save finite values"
            )
        return block

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._key}: {self._path} {cause}.")

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with Path(self._path).open("rb") as file:
                is_npy = file.read(len(_NPY_MAGIC)) == _NPY_MAGIC
            if is_npy:
                yield np.load(self._path, mmap_mode="r", allow_pickle=False)
            elif h5py.is_hdf5(self._path):
                with h5py.File(self._path, "r", locking=False) as stored:
                    yield self._choose(stored)
            else:
                raise self.error("is neither .npy nor HDF5. Save the array with numpy.save or h5py")
        except InputError:
            raise
        except (FileNotFoundError, PermissionError) as error:
            raise self.error(
                f"cannot be read ({error.strerror}) on {socket.gethostname()}. Name a file that "
                "every node can read"
            ) from None
        except (OSError, ValueError, EOFError) as error:
            cause = getattr(error, "strerror", None) or error
            raise self.error(
                f"cannot be read ({cause}). Give a whole file of plain numbers; "
                "pickled objects are never loaded"
            ) from None

    def _choose(self, stored: h5py.File) -> h5py.Dataset:
        names: list[str] = []
        stored.visit(names.append)
        names = [name for name in names if isinstance(stored[name], h5py.Dataset)]
        fields = [name for name in names if name not in ("x", "y", "z")]
        name = self._dataset or (fields[0] if len(fields) == 1 else "phi")
        if name.lstrip("/") not in names:
            raise self.error(f"has no dataset '{name}'. Set dataset to one of {names[:20]}")
        return stored[name]
