"""Hold a run against its truth: the last field, and every printed figure at every sample."""

import math
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

import distnls
from trials import plain
from trials.crossed.cases import Draw, draw
from trials.crossed.figures import Figure
from trials.crossed.truth import Truth, gaps, truth_of
from trials.plain import Array

MOST_TOLERANCES = 10  # that a quiet run may be off; and of its own estimates
_MOST_WARNING = 0.02  # of the tame cases
_LONGEST_RUN = 120  # seconds, after which a run counts as one that warned
_ROUND_OFF = 1e-12  # a smaller error says nothing of the estimate


@dataclass(frozen=True)
class Verdict:
    seed: int
    kind: str  # "tame", "chaotic", "leaves" (its box), or "skipped" where there is no truth
    warnings: list[str]  # with a refusal or a failure
    errors: dict[str, float]  # in tolerances, of the field and of each figure
    over_estimate: float = 0.0  # the field's true error over the run's own estimate
    cost: str = ""

    @property
    def ratio(self) -> float:
        return max(self.errors.values(), default=0.0)

    @property
    def is_silently_wrong(self) -> bool:
        return not self.warnings and self.ratio > MOST_TOLERANCES

    def __str__(self) -> str:
        case = draw(self.seed)
        shown = ", ".join(
            f"{name} {error:.3g}"
            for name, error in self.errors.items()
            if name == "field" or error > 1
        )
        return (
            f"{self.seed:4} {'WRONG' if self.is_silently_wrong else '':5} {self.kind:7} "
            f"{self.cost:30} tolerance {case.tables['time']['tolerance']:.0e} "
            f"error/tolerance {self.ratio:8.3g} ({shown}) "
            f"error/estimate {self.over_estimate:.2g} [{' '.join(case.tags)}] "
            f"{' '.join(self.warnings)}"
        )


def trial(seed: int, folder: Path) -> Verdict:
    case = draw(seed)
    truth = truth_of(case)
    if truth is None:
        return Verdict(seed, "skipped", [], {})
    tolerance = case.tables["time"]["tolerance"]
    kind = "tame" if truth.stays else "leaves"
    if truth.round_off > tolerance:
        kind = "chaotic"
    try:
        run = distnls.run(distnls.Case(**case.tables), folder / "run", max_walltime=_LONGEST_RUN)
    except (distnls.InputError, distnls.NumericalError, distnls.RunStopped) as error:
        return Verdict(seed, kind, [f"{type(error).__name__}: {error}"], {})

    summary = run.summary
    errors = errors_of(run, case, truth)
    over_estimate = 0.0
    if kind == "chaotic":  # the truth is no better than round-off, and no run can be
        errors = {"field": min(errors["field"], truth.round_off)}
    elif errors["field"] > truth.doubt + _ROUND_OFF:
        over_estimate = (errors["field"] - truth.doubt) / max(summary["time_error"], _ROUND_OFF)
    in_tolerances = {name: error / tolerance for name, error in errors.items()}
    cost = f"{summary['points']} {summary['steps']} steps"
    return Verdict(seed, kind, list(summary["warnings"]), in_tolerances, over_estimate, cost)


def errors_of(run: distnls.Run, case: Draw, truth: Truth) -> dict[str, float]:
    """The last field's relative error, and for each figure the least that would explain it."""
    summary = run.summary
    sides = zip(summary["box"], summary["points"], strict=True)
    lines = [plain.periodic_axis(*side, points)[0] for side, points in sides]
    phi = _last_field(run).reshape(-1, *summary["points"])
    field = np.max(gaps(phi, lines, truth.last, truth.cube) / truth.scales[-1])
    errors = {"field": float(np.nan_to_num(field, nan=math.inf))}

    printed = dict(run.diagnostics)
    for name in case.tables.get("observables", ()):
        printed[f"observables/{name}"] = run.diagnostics["observables"][name]
    figures = dict(truth.figures)
    if "absorbed_mass" not in printed:  # which says that nothing was
        printed["absorbed_mass"] = np.zeros(len(truth.peaks))
    if "peak" in printed:  # all of an error may lie in one cell
        cell = math.prod(x[1] - x[0] for x in lines)
        slope = np.linalg.norm(truth.scales, axis=1) / math.sqrt(cell)
        figures["peak"] = Figure(truth.peaks, slope, 0.0)
    return errors | {name: own.error_behind(printed[name]) for name, own in figures.items()}


def _last_field(run: distnls.Run) -> Array:
    if run.snapshot_count:
        return run.snapshot(-1).phi
    with h5py.File(run.path / "checkpoint.h5") as file:
        return file["psi"][...]


def summed_up(verdicts: list[Verdict]) -> tuple[str, bool]:
    """A summary, and whether the trial is passed."""
    kinds = [verdict.kind for verdict in verdicts]
    counts = ", ".join(f"{kinds.count(k)} {k}" for k in ("tame", "leaves", "chaotic", "skipped"))
    quiet = [v for v in verdicts if v.errors and not v.warnings]
    ratios = [v.ratio for v in quiet] or [0.0]
    wrong = [v.seed for v in quiet if v.is_silently_wrong]
    needless = [v.seed for v in verdicts if v.kind == "tame" and v.warnings]
    hopeful = [v.seed for v in quiet if v.over_estimate > MOST_TOLERANCES]
    text = (
        f"{len(verdicts)} crossed cases: {counts}. The {len(quiet)} quiet ones' error/tolerance: "
        f"median {np.median(ratios):.2g}, largest {max(ratios):.2g}.\n"
        f"Quiet, and over {MOST_TOLERANCES} tolerances off: {len(wrong)} {wrong}\n"
        f"Tame, and warned: {len(needless)} {needless}\n"
        f"Quiet, and over {MOST_TOLERANCES} of their own estimates off: {len(hopeful)} {hopeful}"
    )
    return text, not wrong and len(needless) <= _MOST_WARNING * kinds.count("tame")
