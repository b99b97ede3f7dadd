"""Whole commands, as users type them, here and at the last release in turns."""

import shlex
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from trials.launch import python

from benchmarks.cases import contestants

CASES = {
    "line.toml": """
equation = { epsilon = 0.01, p = 1, potential = "x^4 + x^2" }
soliton = [{ position = [-0.5] }]
time = { end = 1 }
""",
    "pair.toml": """
equation = { epsilon = 0.02, p = 1, omega = [1] }
soliton = [
    { mass = 2, position = [-0.5], velocity = [4] },
    { mass = 2, position = [0.5], velocity = [-4] },
]
time = { end = 0.25, tolerance = 1e-5 }
""",
}
# Each has its rounds: the long ones scatter less.
COMMANDS = {
    "run line.toml --no-plot": 3,
    "study pair.toml --epsilon 0.02,0.01,0.005": 1,
    "run quartic --no-plot --set equation.epsilon=2e-3": 3,
    "run quartic --no-plot --set equation.epsilon=2e-3 --verify": 1,
    "ground-state vortex-lattice --set equation.g=100 --set equation.rotation=0.8": 1,
}


def seconds_of(command: str, tree: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in CASES.items():
            Path(folder, name).write_text(text)
        line = "-m", "distnls", *shlex.split(command)
        began = time.perf_counter()
        done = python(*line, cwd=folder, environment={"PYTHONPATH": str(tree)}, seconds=900)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return time.perf_counter() - began


def timings() -> Iterator[tuple[str, list[float], list[float]]]:
    with contestants() as trees:
        for command, rounds in COMMANDS.items():
            times = [[seconds_of(command, tree) for tree in trees] for _ in range(rounds)]
            yield command, *map(list, zip(*times, strict=True))
