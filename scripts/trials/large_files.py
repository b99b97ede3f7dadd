"""Write and read over 2 GiB on each of 2 ranks. Needs 18 GB of memory and 25 GB of disk.

Usage, from scripts/: python -m trials.large_files
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import distnls
from trials.launch import json_from, python

CASE = """
equation = { epsilon = 1, g = 0 }
initial = { formula = "exp(i*x)*exp(2*i*y)" }
grid = { box = [[0, "2*pi"], [0, "2*pi"]], points = [17920, 16384] }
time = { end = 0.2, step = 0.1 }
output = { samples = 2, snapshots = 1 }
"""


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(CASE)
        run = ("-m", "distnls", "run", case, "-o", f"{folder}/out", "--resume", "--no-plot")
        stopped = python(*run, "--max-walltime=0", ranks=2, seconds=1500)
        if stopped.returncode != 75:
            raise RuntimeError(stopped.stderr)
        json_from(*run, "--json", ranks=2, seconds=1500)
        snapshot = distnls.open_run(f"{folder}/out").snapshot(-1)
        x, y = snapshot.axes
        along_x, along_y = np.exp(1j * (x - 2.5 * snapshot.t)), np.exp(2j * y)
        errors = [
            np.abs(block - np.outer(along_x[rows], along_y)).max()
            for (rows, _), block in snapshot.blocks()
        ]
    worst = np.max(errors)  # unlike max, it keeps a NaN
    print(f"{8 * snapshot.mesh.size / 2**30:.2f} GiB a rank. Error of the wave: {worst:.1e}")
    return int(not worst < 1e-11)


if __name__ == "__main__":
    sys.exit(main())
