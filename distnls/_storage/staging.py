"""A file that several ranks fill, before it gets its name."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distnls._parallel.team import Team
from distnls._storage.files import unique_temporary_name, writing

_LONGEST_FOR_MPI = 160  # bytes


def rank_name(team: Team) -> str:
    return f"rank {team.rank} on {socket.gethostname()}"


@contextmanager
def staged(team: Team, path: Path) -> Iterator[Path]:
    """An empty file beside `path`, which is gone afterwards."""

    def create() -> Path:
        new = unique_temporary_name(path)
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            new.touch()
        return new

    file = team.on_root(create)
    try:
        yield file
    finally:
        if team.is_root:
            with suppress(OSError):
                file.unlink()


def first_rank_cut_off(team: Team, file: Path) -> str | None:
    """A rank that cannot write a staged file, as when that is on another node's own disk."""
    try:
        file.open("r+b").close()
        name = None
    except OSError:
        name = rank_name(team)
    return next(filter(None, team.collect(name)), None)


@contextmanager
def name_for_mpi(team: Team, file: Path) -> Iterator[str]:
    """The staged file's path; or where MPI-IO would trip on that, one through its open folder.

    Open MPI 4.1 copies a path into 256 bytes, and ROMIO takes "a:b" for b on a file system a.
    """
    if len(os.fsencode(file.absolute())) <= _LONGEST_FOR_MPI and ":" not in str(file.absolute()):
        yield str(file)
        return
    with team.agreed():
        folder = os.open(file.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{file.name}"
    finally:
        os.close(folder)
