"""Time the built-in cases here and at an earlier commit, in turns."""

import compileall
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from trials.launch import json_from, python

ROOT = Path(__file__).parents[2]
RELEASE = "fa7397e"
# The start of each long run stands for the whole.
SHORTENED = {
    "paper-ergodic": ("time.end=2.2", "output.samples=40", "output.frames=40"),
    "paper-periodic": ("time.end=2.2", "output.samples=40", "output.frames=40"),
    "paper-two-solitons": ("time.end=2.2", "output.samples=22", "output.frames=22"),
}


def unpacked(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    compileall.compile_dir(folder / "distnls", quiet=1)  # as an installed package is
    return folder


def seconds_for(case: str, tree: Path, *settings: str, **options: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        flags = ("-o", folder, "--no-plot", *(f"--set={setting}" for setting in settings))
        began = time.perf_counter()
        done = python("-m", "distnls", "run", case, *flags, cwd=tree, seconds=900, **options)
        if done.returncode not in (0, 3):  # one case is meant to collapse
            raise RuntimeError(done.stderr)
        return time.perf_counter() - began


def seconds_of(problem: str, tree: Path, *threads: int, **options: Any) -> float:
    script, path = Path(__file__).with_name("release.py"), {"PYTHONPATH": str(tree)}
    return json_from(script, problem, *threads, environment=path, seconds=900, **options)


def first_start(tree: Path) -> float:
    """The whole command's seconds, with an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as cache:
        return seconds_for("soliton", tree, "time.end=0.01", environment={"NUMBA_CACHE_DIR": cache})


def paper(tree: Path) -> float:
    """The runs of scripts/paper, the long ones over their start, and without its pictures."""
    names = [path.stem for path in sorted(tree.glob("distnls/cases/paper-*.toml"))]
    return sum(seconds_for(name, tree, *SHORTENED.get(name, ())) for name in names)


def races() -> Iterator[tuple[str, list[float], list[float]]]:
    """Each measure, with its seconds at the release and here."""
    rounds = {
        "a 256³ step": 3,
        "a co-moving 64² step": 5,
        "quartic, ε = 1e-3": 3,
        "quartic, ε = 1e-4": 1,
        "a stirred 256² condensate": 3,
    }
    measures = [(name, partial(seconds_of, name), count) for name, count in rounds.items()]
    measures += [("the paper's cases", paper, 1), ("a first start", first_start, 3)]
    with contestants() as trees:
        for name, measure, count in measures:
            times = [list(map(measure, trees)) for _ in range(count)]
            yield name, *map(list, zip(*times, strict=True))


@contextmanager
def contestants() -> Iterator[tuple[Path, Path]]:
    with tempfile.TemporaryDirectory() as folder:
        trees = unpacked(RELEASE, Path(folder)), ROOT
        for tree in trees:  # fills the caches
            seconds_for("soliton", tree, "time.end=0.01")
        yield trees


def timings(rounds: int = 3) -> Iterator[tuple[str, list[float], list[float]]]:
    """Each case of the release, with the whole command's seconds there and here."""
    with contestants() as trees:
        for path in sorted(trees[0].glob("distnls/cases/*.toml")):
            settings = SHORTENED.get(path.stem, ())
            times = [[seconds_for(path.stem, t, *settings) for t in trees] for _ in range(rounds)]
            yield path.stem, *map(list, zip(*times, strict=True))
