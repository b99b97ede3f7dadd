"""Each way in which FFmpeg can fail."""

import shlex

import imageio_ffmpeg
import pytest
from helpers import small_case
from in_process import command_here

import distnls
from distnls._plots import movie

FFMPEG = shlex.quote(imageio_ffmpeg.get_ffmpeg_exe())
FRAME_BYTES = 800 * 608 * 3
SPOIL = 'for last; do :; done; echo half > "${last#file:}"'
# A script in FFmpeg's place, and what the message must hold.
FAILURES = {
    "at the start": (f'exec {FFMPEG} -no_such_flag "$@"', "no_such_flag"),
    "midway": (f"head -c {FRAME_BYTES} >/dev/null; {SPOIL}; echo No room >&2; exit 1", "No room"),
    "at the very end": (f'{FFMPEG} "$@"; echo Bad trailer >&2; exit 3', "Bad trailer"),
    "killed": (f"head -c {FRAME_BYTES} >/dev/null; {SPOIL}; kill -KILL $$", "signal 9"),
    "killed at the end": (f"cat >/dev/null; {SPOIL}; kill -KILL $$", "signal 9"),
    "with a file too large": (f'trap "" XFSZ; ulimit -f 2; exec {FFMPEG} "$@"', "File too large"),
    "with an error but status 0": (f"cat >/dev/null; {SPOIL}; echo '[error] Full' >&2", "Full"),
    "leaving early with status 0": (SPOIL, "before the last frame"),
    "after a flood of words": ("yes Flood | head -n 50000 >&2; echo Last >&2; exit 1", "Last"),
}


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    return distnls.run(small_case(1), tmp_path_factory.mktemp("a: run")).movie()


@pytest.fixture
def earlier_movie(filmed):
    """It must outlive the test, and nothing else may be left."""
    content = filmed.read_bytes()
    files = set(filmed.parent.iterdir())
    yield filmed
    assert filmed.read_bytes() == content and set(filmed.parent.iterdir()) == files


def replace_ffmpeg(script, folder, monkeypatch):
    (folder / "ffmpeg").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "ffmpeg").chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(folder / "ffmpeg"))


@pytest.mark.slow
def test_a_remark_is_no_failure(earlier_movie, tmp_path, monkeypatch):
    replace_ffmpeg(f'echo no version information >&2; exec {FFMPEG} "$@"', tmp_path, monkeypatch)
    assert command_here("movie", earlier_movie.parent).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_is_told(earlier_movie, tmp_path, monkeypatch, failure):
    script, complaint = FAILURES[failure]
    replace_ffmpeg(script, tmp_path, monkeypatch)
    done = command_here("movie", earlier_movie.parent)
    assert done.returncode == 1 and "FFmpeg" in done.stderr and complaint in done.stderr
    assert len(done.stderr) < 2000


@pytest.mark.slow
def test_an_ffmpeg_that_is_not_there(earlier_movie, tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "nothing"))
    done = command_here("movie", earlier_movie.parent)
    assert done.returncode == 1 and "FFmpeg" in done.stderr and "nothing" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mp4", "gif"])
def test_an_interrupt_leaves_nothing(earlier_movie, monkeypatch, kind):
    def interrupted(*arguments, images=movie._images):
        yield from images(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(movie, "_images", interrupted)
    assert command_here("movie", earlier_movie.parent, "--format", kind).returncode == 130
