"""Small files that appear whole or not at all, each with a format version."""

import ctypes
import errno
import glob
import hashlib
import io
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from distnls._errors import InputError, StorageError
from distnls._hdf5 import readable
from distnls._storage.claims import require_still_held
from distnls._version import FORMAT_VERSION

_TOKEN_BYTES = 6  # random, in a temporary name: enough that two never meet
_FIXES = (
    dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), "Free some space, or raise the limit")
    | dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), "Mend the folder's permissions")
    | dict.fromkeys((errno.ENAMETOOLONG, errno.ENOENT, errno.ENOTDIR), "Choose another path")
)


def short_name(path: Path) -> str:
    """The file's name; or a digest, if that would grow too long or mislead MPI-IO."""
    name = os.fsencode(path.name)
    return (
        path.name if len(name) <= 64 and b":" not in name else hashlib.sha256(name).hexdigest()[:16]
    )


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{short_name(path)}.tmp")


def unique_temporary_name(path: Path) -> Path:
    """Open MPI names a semaphore after a file. A job killed while holding it blocks that name."""
    return path.with_name(f".{secrets.token_hex(_TOKEN_BYTES)}.{short_name(path)}.tmp")


def remove_leftovers(path: Path) -> None:
    """What killed writers of `path` left, with the lock files that MPI-IO names after it."""
    pattern = f".{'[0-9a-f]' * 2 * _TOKEN_BYTES}.{glob.escape(short_name(path))}.tmp*"
    with writing(path):
        for leftover in [temporary_name(path), *path.parent.glob(pattern)]:
            leftover.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal into one clear message, and leave no half-written file."""
    require_still_held(path)
    try:
        yield
    except OSError as error:
        require_still_held(path)
        with suppress(OSError):
            temporary_name(path).unlink()
        cause = os.strerror(error.errno) if error.errno else str(error)
        fix = _FIXES.get(
            error.errno or 0, "Mend that, or check the libraries with `distnls doctor`"
        )
        raise StorageError(
            f"cannot write {path}: {cause}. What was written before is whole. {fix}; a run then "
            "goes on with --resume."
        ) from None


def require_writable(path: Path) -> None:
    """Before the work that is to end in it. It leaves nothing behind."""
    with writing(path):
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
        if len(os.fsencode(path.name)) > os.pathconf(folder, "PC_NAME_MAX"):
            raise OSError(errno.ENAMETOOLONG, "")


def publish(temporary: Path, path: Path, keep_as: Path | None = None) -> None:
    """Flush the temporary file, then give it its name. `keep_as` gets the file it replaces."""
    with temporary.open("r+b") as file:
        os.fsync(file.fileno())
    if keep_as is not None and path.exists():
        path.replace(keep_as)
    temporary.replace(path)


def reserve(path: Path, size: int) -> None:
    """Claim the file's space, because HDF5 does not recover from running out of it."""
    with path.open("ab") as file:
        # Not posix_fallocate: where a file system lacks the call, that writes to every block.
        libc = ctypes.CDLL(None, use_errno=True)
        zero = ctypes.c_int64(0)
        length = ctypes.c_int64(size)
        if hasattr(libc, "fallocate") and libc.fallocate(file.fileno(), 0, zero, length) == 0:
            return
    code = ctypes.get_errno()
    if code not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        code = errno.ENOSPC if shutil.disk_usage(path).free < size else 0
    if code:
        raise OSError(code, os.strerror(code))


def write_bytes(path: Path, content: bytes) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary_name(path).write_bytes(content)
        publish(temporary_name(path), path)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_bytes(path, (json.dumps(content, indent=2, allow_nan=False) + "\n").encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise StorageError(f"cannot read {path}: {error}.") from None
    require_known_format(content, path)
    return content


@contextmanager
def new_hdf5(path: Path) -> Iterator[h5py.File]:
    """A small HDF5 file. It is built in memory, so that a full disk is a plain error."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        yield file
    write_bytes(path, image.getvalue())


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """For reading. No lock is needed, as a file never changes once it has its name."""
    try:
        with readable(path) as file:
            require_known_format(file.attrs, path)
            yield file
    except (OSError, KeyError) as error:
        raise StorageError(f"cannot read {path}: {error}.") from None


def require_known_format(content: Mapping[str, Any], path: Path) -> None:
    version = content.get("format_version")
    if version is None:
        raise StorageError(f"{path} has no format_version, so distnls did not write it.")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format_version {version}, and this distnls reads up to "
            f"{FORMAT_VERSION}. Install a newer distnls."
        )


def tables_in(group: h5py.Group) -> dict[str, Any]:
    """Every dataset, by its path from the group."""
    names: list[str] = []
    group.visit(names.append)
    return {name: group[name][:] for name in names if isinstance(group[name], h5py.Dataset)}
