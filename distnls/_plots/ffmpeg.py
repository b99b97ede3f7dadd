"""Encode pictures as an MP4. imageio-ffmpeg only finds FFmpeg: its writer ignores failures."""

import itertools
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from PIL import Image

from distnls._errors import DistnlsError
from distnls._installation import install_command

_CRF = 15  # H.264's loss, from 0 to 51: thin lines and text stay sharp
_QUANTISER = 10  # the same for an encoder without that scale, from 1 to 31
_COMPLAINT_LINES = 8  # of FFmpeg's last: the cause, and what followed from it


class FFmpegError(DistnlsError):
    """Its text is the cause alone."""


def write_mp4(images: Iterator[Image.Image], path: Path, fps: int) -> None:
    program = _program()
    first = next(images)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {fps} -i -"
    # No encoder is named: FFmpeg takes libx264 if it has it, and else another that MP4 allows.
    target = f"-pix_fmt yuv420p -crf {_CRF} -qscale:v {_QUANTISER} -f mp4"
    line = [program, *f"-y -v level+error {source} {target}".split(), str(path.absolute())]
    with tempfile.TemporaryFile() as log:  # a pipe would fill up, and block FFmpeg
        status, took_all = _feed(line, itertools.chain([first], images), log)
        log.seek(0)
        complaints = log.read().decode(errors="replace").strip().splitlines()
    # Some versions end with status 0 after an error in the file's trailer.
    if status or not took_all or any("[error]" in complaint for complaint in complaints):
        ending = _ending(status, took_all)
        raise FFmpegError("\n  ".join([f"FFmpeg {ending}.", *complaints[-_COMPLAINT_LINES:]]))


def _program() -> str:
    try:
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        raise FFmpegError(f"MP4 needs FFmpeg: {install_command('imageio-ffmpeg')}") from None


def _feed(line: list[str], images: Iterator[Image.Image], log: IO[bytes]) -> tuple[int, bool]:
    """FFmpeg's status, and whether it took every image."""
    try:
        child = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=log)
    except OSError as error:
        raise FFmpegError(f"FFmpeg cannot be started as {line[0]}: {error.strerror}.") from None
    assert child.stdin is not None
    took_all = False
    try:
        with suppress(BrokenPipeError), child.stdin as pipe:
            for image in images:
                pipe.write(image.tobytes())
            pipe.flush()
            took_all = True
        return child.wait(), took_all
    finally:
        child.kill()  # if an error or an interrupt has left it running
        child.wait()


def _ending(status: int, took_all: bool) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    if status:
        return f"failed with status {status}"
    return "reported an error" if took_all else "ended before the last frame"
