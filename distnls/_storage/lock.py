"""One writer to a folder.

The kernel drops a dead job's flock. Some shared file systems lack flock, or keep it within one
node, so the holder also writes a heartbeat into the file, which other nodes watch.
"""

import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from distnls._errors import InputError
from distnls._storage.claims import claim, give_up
from distnls._storage.files import writing

LOCK_NAME = ".lock"
BEAT_SECONDS = 2.0  # between the holder's signs of life: no load for a shared file system
SILENT_BEATS = 15  # after these, the holder on another node counts as dead
_DYING_SECONDS = 4.0  # ranks outlive a killed launcher for a moment
_RETRY_SECONDS = 0.1  # between tries for the lock: too short to notice
_RECORD_BYTES = 320  # of the holder's name and time: padded, so that each covers the one before


class FolderLock:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / LOCK_NAME
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        self._name = f"{socket.gethostname()} process {os.getpid()}"
        with writing(self._path):
            self._made_folder = not folder.exists()
            folder.mkdir(parents=True, exist_ok=True)
            self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                self._acquire()
                self._beat()
            except BaseException:
                os.close(self._file)
                raise
        claim(self._path, self._file)
        self._heart.start()

    def release(self) -> None:
        give_up(self._file)
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            os.ftruncate(self._file, 0)
            if self._made_folder and list(self._folder.iterdir()) == [self._path]:
                self._path.unlink()
                self._folder.rmdir()
        os.close(self._file)

    def _acquire(self) -> None:
        locked = self._flock()
        seen = self._holder()
        if not seen or (locked and seen.split()[0] == socket.gethostname()):
            return
        for _ in range(SILENT_BEATS):
            time.sleep(BEAT_SECONDS)
            now = self._holder()
            if not now:
                return
            if now != seen:
                raise self._busy()

    def _flock(self) -> bool:
        """Whether the file system has flock."""
        deadline = time.monotonic() + _DYING_SECONDS
        while True:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise self._busy() from None
                time.sleep(_RETRY_SECONDS)
            except OSError:
                return False
            else:
                return True

    def _busy(self) -> InputError:
        holder = self._holder().partition(" at ")[0]
        return InputError(
            f"{self._folder} is locked: another job is writing it ({holder}). "
            "Wait for that job, stop it, or choose another folder."
        )

    def _holder(self) -> str:
        return self._path.read_text(errors="replace").strip()  # a fresh open gets past NFS's cache

    def _beat(self) -> None:
        os.pwrite(self._file, f"{self._name} at {time.time():.3f}".ljust(_RECORD_BYTES).encode(), 0)
        os.fsync(self._file)

    def _keep_beating(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError):
                self._beat()
