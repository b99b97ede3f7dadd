"""An array that the ranks of one node hold together, so that each can reach the others' rows.

It is a mapped file, and not MPI's shared window. Freeing a window waits for every rank, so one
that failed alone would hang there; and a window that does not fit ends the job when it is touched.
"""

import math
import mmap
import os
import resource
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from distnls._arrays import Complex
from distnls._parallel.team import Team

FOLDER = Path("/dev/shm")
_TOKEN_BYTES = 12


def shared_array(team: Team, shape: Sequence[int], rows: slice) -> Complex | None:
    """None if the ranks are on several nodes, or have no room for it. Collective.

    This rank claims those `rows` of the second axis, which puts them in the memory nearest to it.
    """
    is_apart = team.ranks_on_node() < team.size
    # Each rank maps all of it, which would count against such a limit.
    is_limited = resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
    if team.max(is_apart or is_limited):
        return None
    path = team.share(FOLDER / f"distnls-{secrets.token_hex(_TOKEN_BYTES)}")
    try:
        team.on_root(lambda: path.touch(mode=0o600, exist_ok=False))
        with team.agreed():
            file = path.open("r+b")
    except OSError:
        return None
    finally:
        if team.is_root:  # before it has a size, so that a killed job leaves nothing
            with suppress(OSError):
                path.unlink()
    row_bytes = 16 * math.prod(shape[2:])
    try:
        with file:
            with team.agreed():
                for component in range(shape[0]):
                    start = (component * shape[1] + rows.start) * row_bytes
                    os.posix_fallocate(file.fileno(), start, (rows.stop - rows.start) * row_bytes)
            with team.agreed():
                memory = mmap.mmap(file.fileno(), 16 * math.prod(shape))
    except OSError:
        return None
    return np.ndarray(shape, np.complex128, memory)
