"""Whether the ranks see one file system. On a node's own disk, such as /tmp, they do not."""

import os
import socket
from pathlib import Path

from distnls._parallel.team import Team
from distnls._storage.files import temporary_name, writing


def rank_name(team: Team) -> str:
    return f"rank {team.rank} on {socket.gethostname()}"


def first_rank_cut_off(team: Team, path: Path) -> str | None:
    """A rank that cannot write the file which rank 0 knows as `path`, if there is one."""
    if team.size == 1:
        return None
    probe = temporary_name(path)

    def leave_token() -> bytes:
        token = os.urandom(16)  # another node may hold a stale file of the same name
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            probe.write_bytes(token)
        return token

    def remove_token() -> None:
        with writing(path):
            probe.unlink()

    token = team.on_root(leave_token)
    try:
        with probe.open("r+b") as file:
            reached = file.read(len(token)) == token
    except OSError:
        reached = False
    names = team.collect(None if reached else rank_name(team))
    team.on_root(remove_token)
    return next(filter(None, names), None)
