"""A run of the wider equation, held against its truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import distnls
from trials import plain
from trials.plain import Array
from trials.wider.cases import Drawn, draw
from trials.wider.truth import WiderEquation

_FIRST_TOP = {1: 10, 2: 6, 3: 4.5}  # wavenumber of the truth's first grid, by dimension
_MOST_GRIDS = {1: 6, 2: 4, 3: 3}
_REFINEMENT = 1.4
_MOST_WARNED = 0.15  # of the cases: their boxes are given, and many a wave reaches the edge


@dataclass(frozen=True)
class WiderVerdict:
    seed: int
    ratio: float | None  # the worst component's error over the tolerance; None if it is unknown
    summary: dict

    def __str__(self) -> str:
        summary = self.summary
        ratio = "unknown" if self.ratio is None else f"{self.ratio:7.3f}"
        return (
            f"{self.seed} {summary['points']!s:15} {summary['method']:13} {summary['steps']:6} "
            f"steps error/tolerance {ratio} {' '.join(summary['warnings'])}"
        )


def trial(seed: int, folder: Path) -> WiderVerdict:
    drawn = draw(seed)
    run = distnls.run(distnls.Case(**drawn.tables), folder / "run")
    summary = dict(run.summary)
    last = run.snapshot(-1)
    truth = None if summary["warnings"] else _truth(drawn, last.axes)
    if truth is None:
        return WiderVerdict(seed, None, summary)
    error = worst_error(last.phi.reshape(truth.shape), truth)
    return WiderVerdict(seed, error / run.case.time.tolerance, summary)


def summed_up(verdicts: list[WiderVerdict]) -> tuple[str, bool]:
    warned = sum(bool(verdict.summary["warnings"]) for verdict in verdicts)
    ratios = [verdict.ratio for verdict in verdicts if verdict.ratio is not None]
    text = (
        f"{len(verdicts)} cases. {warned} warned, and "
        f"{len(verdicts) - warned - len(ratios)} have no truth. The others' error/tolerance: "
        f"median {np.median(ratios):.2g}, largest {max(ratios):.2g}."
    )
    return text, max(ratios) <= 10 and warned <= _MOST_WARNED * len(verdicts)


def _truth(drawn: Drawn, axes: list[Array]) -> Array | None:
    """On those axes, once two grids agree to the tolerance."""
    tolerance = drawn.tables["time"]["tolerance"]
    coarse = None
    for refinements in range(_MOST_GRIDS[len(axes)]):
        equation = WiderEquation(drawn, _FIRST_TOP[len(axes)] * _REFINEMENT**refinements)
        phi = equation.solved(max(tolerance / 300, 1e-13))
        fine = np.array([plain.series_at(part, equation.axes, axes) for part in phi])
        if coarse is not None and worst_error(coarse, fine) < tolerance:
            return fine
        coarse = fine
    return None


def worst_error(phi: Array, truth: Array) -> float:
    pairs = zip(phi, truth, strict=True)
    return max(float(np.linalg.norm(a - b) / np.linalg.norm(b)) for a, b in pairs)
