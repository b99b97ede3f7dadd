"""Is the true error within 10 × time.tolerance, on random cases left to the solver's choices?

Usage, from scripts/: python -m trials.tolerance [CASES [FIRST_SEED [STRIDE]]]
"""

import logging
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import distnls
from trials.families import SEEDS, problem_of


@dataclass(frozen=True)
class Outcome:
    family: str
    ratio: float  # the true error over the tolerance
    smooth: bool
    run: distnls.Case
    summary: dict


def trial(seed: int, folder: Path) -> Outcome:
    family, problem = problem_of(seed)
    run = distnls.run(distnls.Case(**problem.tables), folder / "run")
    last = run.snapshot(-1)
    exact = problem.truth()(last.axes)
    error = np.linalg.norm(last.phi - exact) / np.linalg.norm(exact)
    ratio = float(error / run.case.time.tolerance)
    return Outcome(family, ratio, problem.smooth, run.case, dict(run.summary))


def main(count: int = SEEDS, first: int = 0, stride: int = 1) -> int:
    logging.disable(logging.WARNING)
    outcomes = []
    for seed in range(first, first + count * stride, stride):
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(found := trial(seed, Path(folder)))
        summary = found.summary
        print(
            f"{seed:4} {found.family:19} {found.run.grid.frame:8} {summary['points']!s:15} "
            f"{summary['method']:13} {summary['steps']:6} steps {summary['wall_seconds']:5.1f} s "
            f"of {time.monotonic() - began:5.1f} tolerance {found.run.time.tolerance:.0e} "
            f"error/tolerance {found.ratio:7.3f} {' '.join(summary['warnings'])}",
            flush=True,
        )
    quiet = [found.ratio for found in outcomes if not found.summary["warnings"]]
    smooth = [bool(found.summary["warnings"]) for found in outcomes if found.smooth]
    dimensions = np.bincount([found.run.dim for found in outcomes], minlength=4)[1:]
    print(
        f"{count} cases, {dimensions.tolist()} by dimension. {count - len(quiet)} warned, "
        f"{sum(smooth)} of them among the {len(smooth)} that are smooth in space. The others' "
        f"error/tolerance: median {np.median(quiet):.2g}, largest {max(quiet):.2g}."
    )
    return int(max(quiet) > 10 or np.mean(smooth) > 0.02)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
