"""Which MPI libraries this process has loaded, and their versions."""

import re
from contextlib import suppress
from pathlib import Path

import mpi4py
import mpi4py_fft

from distnls._parallel.start import library_version


def loaded_mpi_libraries() -> list[str]:
    """More than one means that h5py was built with another MPI than mpi4py's."""
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_text(errors="replace")
        return sorted(set(re.findall(r"/.*/libmpi(?:ch|_abi)?\.so[.\d]*$", maps, re.MULTILINE)))
    return []


def mpi_versions() -> dict[str, str]:
    bindings = {module.__name__: module.__version__ for module in (mpi4py, mpi4py_fft)}
    return bindings | {"mpi": library_version()}
