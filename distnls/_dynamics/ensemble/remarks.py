"""What is to be said of an ensemble's means. None of it is collective."""

import math

import numpy as np

from distnls._dynamics.ensemble.ensemble import FINAL_LUCK, Ensemble
from distnls._dynamics.ensemble.errors import step_errors, worst_of
from distnls._grids.remedies import edge_warning
from distnls._grids.resources import warning_level
from distnls._storage.folder import OBSERVABLES


def warnings_of(ensemble: Ensemble) -> list[str]:
    tally = ensemble.tally
    warnings = list(ensemble.paths.simulation.guards.state.warnings.values())
    if tally.failures:
        others = ", …" if tally.failures > len(tally.failed) else ""
        warnings.append(
            f"{tally.failures} of {tally.paths} paths did not stay finite, and are left out of "
            f"the means, which that biases: {', '.join(map(str, tally.failed))}{others}. "
            f"Shorten the step, or look at one: {ensemble.alone(tally.failed[0])}."
        )
    if tally.figures.count:
        level = warning_level(ensemble.tolerance)
        for judge in _of_the_steps, _of_the_grid, _of_the_observables:
            warnings += judge(ensemble, level)
    return warnings


def advice_of(ensemble: Ensemble) -> list[str]:
    """Of the observables if there are any, as those are what the user is after."""
    tally = ensemble.tally
    tolerance = ensemble.tolerance
    observed = {name: size for name, size in ensemble.sizes.items() if name.startswith(OBSERVABLES)}
    sampling = worst_of(tally.figures.errors, observed or ensemble.sizes)
    steps = worst_of(step_errors(tally), observed or ensemble.sizes)
    if not math.isfinite(sampling.error) or sampling.error <= max(steps.error, tolerance):
        return []
    needed = float(f"{tally.figures.count * (sampling.error / tolerance) ** 2:.2g}")
    return [
        f"The sampling error is the larger: up to {sampling.error:.1e} of the size of "
        f"{_key(sampling.name)}, against at most {steps.error:.1e} from the steps. About "
        f"{needed:,.0f} paths would bring it to {tolerance:g}. Raise noise.paths, and "
        "pass --resume."
    ]


def _key(name: str) -> str:
    return name.replace("/", ".")


def _of_the_steps(ensemble: Ensemble, level: float) -> list[str]:
    tally = ensemble.tally
    remedy = f"Give a time.step under {ensemble.steps.max() / 2:.2g}."
    if tally.step_errors.count < tally.figures.count:
        return [f"The steps are near their limit of stability. {remedy}"]
    worst = ensemble.step_error(FINAL_LUCK)
    if ensemble.plan.case.time.step:  # which promises nothing, so it need only beat the sampling
        sampling = worst_of(tally.figures.errors, {worst.name: ensemble.sizes[worst.name]})
        level = max(level, sampling.error)
    if worst.error <= level:
        return []
    return [
        f"The steps' error in the mean {_key(worst.name)} is {worst.error:.1e} of its size. "
        f"{remedy}"
    ]


def _of_the_grid(ensemble: Ensemble, level: float) -> list[str]:
    case = ensemble.plan.case
    edges, tail = ensemble.levels
    warnings = []
    if edges.max() > level:
        warnings.append(edge_warning(case, edges, case.time.end or 0.0).replace("At t", "By t"))
    if tail > level:
        warnings.append(
            "The grid does not resolve the paths or their terms, which may cost "
            f"{min(tail, 1):.1e} of their L² norm. Try grid.points = {ensemble.more_points}."
        )
    return warnings


def _of_the_observables(ensemble: Ensemble, level: float) -> list[str]:
    tally = ensemble.tally
    sizes = ensemble.sizes
    warnings = []
    for name in ensemble.plan.observables:
        error = tally.readings.get(name, 0.0)
        if np.isnan(tally.figures.means[OBSERVABLES + name]).any():
            warnings.append(f"observables.{name} is not real and finite in every path.")
        elif error > level * max(sizes.get(OBSERVABLES + name, 0), sizes.get("mass", 0)):
            warnings.append(f"observables.{name} errs by up to {error:.1e} in a path. Smooth it.")
    return warnings
