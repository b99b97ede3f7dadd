"""Is the true error within 10 × time.tolerance, on random cases left to the solver's choices?

Usage, from scripts/: python -m trials.tolerance [CASES [FIRST_SEED [STRIDE]]]
                      python -m trials.tolerance --case SEED    prints that case as TOML

Seeds under 1430 are of chosen families. The next 1000 are `trials.crossed`, whose truths are kept
between runs if TRIAL_TRUTHS names a folder. Then 100 are `trials.windows`, 300 `trials.wider`,
200 `trials.bounded`, and 100 `trials.spinors`.
"""

import logging
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
import tomli_w

import distnls
from trials import bounded, spinors, windows
from trials.crossed import cases, judge
from trials.families import SEEDS, problem_of
from trials.wider import cases as wider_cases
from trials.wider import judge as wider_judge

# Each draws, and judges.
_PARTS = (
    (cases, judge),
    (windows, windows),
    (wider_cases, wider_judge),
    (bounded, bounded),
    (spinors, spinors),
)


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


def main(count: int = spinors.SEEDS.stop, first: int = 0, stride: int = 1) -> int:
    logging.disable(logging.WARNING)
    seeds = range(first, first + count * stride, stride)
    of_families = [seed for seed in seeds if seed < SEEDS]
    passed = True
    if of_families:
        passed &= _families_pass(of_families)
    for drawer, own_judge in _PARTS:
        if own := [seed for seed in seeds if seed in drawer.SEEDS]:
            passed &= _verdicts_pass(own_judge, own)
    return int(not passed)


def _families_pass(seeds: list[int]) -> bool:
    outcomes = []
    for seed in seeds:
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
        f"{len(seeds)} cases, {dimensions.tolist()} by dimension. "
        f"{len(seeds) - len(quiet)} warned, "
        f"{sum(smooth)} of them among the {len(smooth)} that are smooth in space. The others' "
        f"error/tolerance: median {np.median(quiet):.2g}, largest {max(quiet):.2g}."
    )
    return bool(max(quiet) <= 10 and np.mean(smooth) <= 0.02)


def _verdicts_pass(judge: ModuleType, seeds: list[int]) -> bool:
    verdicts = []
    for seed in seeds:
        began = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            verdicts.append(judge.trial(seed, Path(folder)))
        print(f"{time.monotonic() - began:5.1f} s {verdicts[-1]}", flush=True)
    summary, passed = judge.summed_up(verdicts)
    print(summary)
    return passed


def case_as_toml(seed: int) -> str:
    if seed < SEEDS:
        return tomli_w.dumps(problem_of(seed)[1].tables)
    drawer = next(drawer for drawer, _ in _PARTS if seed in drawer.SEEDS)
    return tomli_w.dumps(drawer.draw(seed).tables)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        print(case_as_toml(int(sys.argv[2])), end="")
    else:
        sys.exit(main(*map(int, sys.argv[1:])))
