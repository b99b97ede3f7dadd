"""How many threads each rank may use."""

import os

from distnls._errors import InputError

MAX_THREADS = 1024  # more than any node has cores


def thread_count(asked: int | None) -> int:
    """As asked; or else as OpenMP or SLURM has been told; or else one."""
    if asked is None:
        told = (
            os.environ.get(name, "").split(",")[0].strip()
            for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")
        )
        return next(
            (min(int(text), MAX_THREADS) for text in told if text.isdecimal() and int(text)), 1
        )
    if isinstance(asked, bool) or asked not in range(1, MAX_THREADS + 1):
        raise InputError(f"threads: must be a whole number from 1 to {MAX_THREADS}, not {asked!r}.")
    return int(asked)
