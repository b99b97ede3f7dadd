"""Which MPI libraries this process has loaded."""

import re
from contextlib import suppress
from pathlib import Path


def loaded_mpi_libraries() -> list[str]:
    """More than one means that h5py was built with another MPI than mpi4py's."""
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_text(errors="replace")
        return sorted(set(re.findall(r"/.*/libmpi(?:ch|_abi)?\.so[.\d]*$", maps, re.MULTILINE)))
    return []
