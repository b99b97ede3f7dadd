"""Emitted machine code on disk, beside Numba's own. No trouble with a file stops a run."""

import hashlib
import uuid
from contextlib import suppress
from pathlib import Path

import llvmlite

from distnls._kernels.jit import DIGEST, cache_folder

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def load(name: str) -> bytes | None:
    """None if it is missing or damaged: LLVM would crash on a file that was cut short."""
    try:
        stored = _path(name).read_bytes()
    except OSError:
        return None
    code = stored[_CHECKSUM_BYTES:]
    return code if stored[:_CHECKSUM_BYTES] == hashlib.sha256(code).digest() else None


def save(name: str, code: bytes) -> None:
    """Many processes may do so at once. Each moves a whole file into place."""
    with suppress(OSError):
        path = _path(name)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _path(name: str) -> Path:
    """The digest is of the kernels' sources and of the processor."""
    return cache_folder() / f"{name}-{DIGEST}-{llvmlite.__version__}.code"
