"""Kill a run with SIGKILL at random moments, resume it, and compare with one left in peace.

Usage, from scripts/: python -m trials.kills [KILLS]
"""

import contextlib
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from trials.compare import difference
from trials.launch import ENVIRONMENT, command_line, json_from

# Adaptive steps, a grid that grows, and a checkpoint after every leg: most of the time is writing.
SETTINGS = ("time.end=0.4", "output.samples=20", "output.snapshots=5", "output.frames=4")
RUN = ("-m", "distnls", "run", "soliton", "--resume", "--no-plot", "--json")
RUN += tuple(f"--set={s}" for s in (*SETTINGS, "output.checkpoint_interval=0"))


def undisturbed(folder: Path) -> float:
    """Returns the seconds from the first file to the last."""
    json_from(*RUN, "-o", folder)
    return (folder / "summary.json").stat().st_mtime - (folder / "case.toml").stat().st_mtime


def kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def kill_and_resume(seed: int, folder: Path, seconds: float) -> bool:
    """Returns whether the kill fell in the middle of a write."""
    chance = random.Random(seed)
    line = command_line(*RUN, "-o", folder, ranks=chance.choice([1, 2]))
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(line, env=ENVIRONMENT, **quiet) as job:
        while not (folder / "summary.json").exists() and job.poll() is None:
            time.sleep(0.002)
        processes = [*job.children(recursive=True), job]
        time.sleep(chance.uniform(0, 0.9 * seconds))
        kill_all(processes)
    writing = any(folder.rglob("*.tmp"))
    json_from(*RUN, "-o", folder, ranks=chance.choice([1, 2, 3]))
    return writing


def main(count: int) -> int:
    differences, during_writes = [], 0
    with tempfile.TemporaryDirectory() as name:
        reference = Path(name, "undisturbed")
        seconds = undisturbed(reference)
        for seed in range(count):
            folder = Path(name, str(seed))
            during_writes += kill_and_resume(seed, folder, seconds)
            differences.append(difference(reference, folder))
            print(f"{seed:3} difference {differences[-1]:.1e}", flush=True)
    print(
        f"{count} kills, {during_writes} during a write. Largest difference {max(differences):.1e}."
    )
    return int(max(differences) > 1e-11)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 100))
