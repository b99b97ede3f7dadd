"""Open an HDF5 file for reading, whoever else has it open."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path

import h5py


@contextmanager
def readable(path: str | PathLike[str]) -> Iterator[h5py.File]:
    """Without a lock, which some shared file systems lack.

    HDF5 refuses a file that this process has open with other flags, as a notebook may. Read
    through a Python file object it is a file of its own, though a slower one.
    """
    with ExitStack() as stack:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            if error.errno:
                raise
            file = h5py.File(stack.enter_context(Path(path).open("rb")), "r")
        yield stack.enter_context(file)
