"""Time the built-in cases here and at an earlier commit, in turns."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from trials.launch import python

ROOT = Path(__file__).parents[2]
RELEASE = "359c556"
# The start of each long run stands for the whole.
SHORTENED = {
    "paper-ergodic": ("time.end=2.2", "output.samples=40", "output.frames=40"),
    "paper-periodic": ("time.end=2.2", "output.samples=40", "output.frames=40"),
    "paper-two-solitons": ("time.end=0.1", "output.samples=1", "output.frames=1"),
}


def unpacked(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def seconds_for(case: str, tree: Path, *settings: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        flags = ("-o", folder, "--no-plot", *(f"--set={setting}" for setting in settings))
        began = time.perf_counter()
        done = python("-m", "distnls", "run", case, *flags, cwd=tree, seconds=900)
        if done.returncode not in (0, 3):  # one case is meant to collapse
            raise RuntimeError(done.stderr)
        return time.perf_counter() - began


def timings(rounds: int = 3) -> Iterator[tuple[str, list[float], list[float]]]:
    """Each case of the release, with the whole command's seconds there and here."""
    with tempfile.TemporaryDirectory() as folder:
        trees = unpacked(RELEASE, Path(folder)), ROOT
        for tree in trees:  # fills the caches
            seconds_for("soliton", tree, "time.end=0.01")
        for path in sorted(trees[0].glob("distnls/cases/*.toml")):
            settings = SHORTENED.get(path.stem, ())
            times = [[seconds_for(path.stem, t, *settings) for t in trees] for _ in range(rounds)]
            yield path.stem, *map(list, zip(*times, strict=True))
