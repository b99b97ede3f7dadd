"""How much memory a rank may still take."""

import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from distnls._parallel.team import Team


def memory_per_rank(team: Team) -> float:
    """The bytes left for each rank, on the node that has the least."""
    process = psutil.Process().memory_info()
    ranks = team.ranks_on_node()
    left = [psutil.virtual_memory().available / ranks]
    left += [limit / ranks - process.rss for limit in _control_group_limits()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        left.append(address_space - process.vms)
    return float(-team.max(-min(left)))


def _control_group_limits() -> Iterator[int]:
    """The limits that SLURM or a container sets, under cgroup version 2 or 1."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    yield int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text())
