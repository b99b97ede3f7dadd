"""The folders that this process holds. Nothing is written into one that has since gone."""

import os
from pathlib import Path

from distnls._errors import StorageError


class FolderGone(StorageError):
    pass


_open_locks: dict[Path, int] = {}  # the descriptor of each lock file


def claim(lock: Path, descriptor: int) -> None:
    _open_locks[lock.absolute()] = descriptor


def give_up(descriptor: int) -> None:
    for lock, own in list(_open_locks.items()):
        if own == descriptor:
            del _open_locks[lock]


def require_still_held(path: Path) -> None:
    """Writing would make the folder again, or spoil another run that has taken its name."""
    for lock, descriptor in list(_open_locks.items()):
        if path.absolute().is_relative_to(lock.parent) and not _is_open_as(lock, descriptor):
            raise vanished(lock.parent)


def vanished(folder: Path) -> FolderGone:
    return FolderGone(
        f"{folder} was removed, emptied or moved while it was being written. If it was moved, go "
        "on there with --resume; otherwise start again."
    )


def _is_open_as(lock: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(lock.stat(), os.fstat(descriptor))
    except OSError:
        return False
