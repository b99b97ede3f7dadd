"""The summary's figures of the modulation, and their numerical errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.solitons.collisions import CHANGES, Collisions
from distnls._diagnostics.solitons.model import SolitonModel


def modulation_summary(rows: Mapping[str, Real], model: SolitonModel) -> dict[str, Any]:
    """Empty for diagnostics without a fit, which a run has if it began without one."""
    if "fit/mass" not in rows:
        return {}
    figures = modulation_figures(rows, model)
    summary: dict[str, Any] = {name: x if np.isfinite(x) else None for name, x in figures.items()}
    summary["unfitted_samples"] = int(np.isnan(rows["fit/remainder"]).sum())
    if len(model.states) > 1:
        summary["collisions"] = Collisions(model, rows).listed()
    return summary


def modulation_figures(rows: Mapping[str, Real], model: SolitonModel) -> dict[str, float]:
    """The largest are over the samples that have a fit. They are NaN unless the last has one."""
    times = np.minimum(rows["t"] - rows["t"][0], model.orbits.times[-1])
    velocities = np.moveaxis(model.orbits(times).velocity, -1, 0)
    series = {
        "max_remainder": rows["fit/remainder"],
        "final_remainder": rows["fit/remainder"][-1:],
        "max_fit_position_error": np.linalg.norm(rows["fit/position"] - rows["newton"], axis=-1),
        "max_fit_velocity_error": np.linalg.norm(rows["fit/velocity"] - velocities, axis=-1),
        "max_fit_mass_change": np.abs(rows["fit/mass"] - model.masses),
    }
    figures = {
        name: float(np.nanmax(values)) if np.isfinite(values[-1]).all() else np.nan
        for name, values in series.items()
    }
    if "effective" in rows:
        distances = np.linalg.norm(rows["soliton_center"] - rows["effective"], axis=-1)
        is_whole = np.isfinite(rows["effective"]).all()
        largest = float(np.fmax.reduce(distances.ravel()))
        figures["max_effective_distance"] = largest if is_whole else np.nan
    return figures


def modulation_errors(
    coarse: Mapping[str, Real], fine: Mapping[str, Real], model: SolitonModel
) -> dict[str, float]:
    """How much each figure moves, between diagnostics at the same times."""
    if "fit/mass" not in coarse or "fit/mass" not in fine:
        return {}
    theirs = modulation_figures(fine, model)
    return {name: abs(x - theirs[name]) for name, x in modulation_figures(coarse, model).items()}


def collision_errors(
    coarse: Mapping[str, Real], fine: Mapping[str, Real], model: SolitonModel, factor: float
) -> dict[str, Any]:
    """The same for `collisions`, times a factor, with one number for each soliton and change.

    None is under the change's own uncertainty, which the two runs share.
    """
    if len(model.states) == 1 or "fit/mass" not in coarse or "fit/mass" not in fine:
        return {}
    ours, theirs = (Collisions(model, rows).listed() for rows in (coarse, fine))
    if [entry["solitons"] for entry in ours] != [entry["solitons"] for entry in theirs]:
        return {}
    errors = []
    for one, other in zip(ours, theirs, strict=True):
        gaps = {name: _gaps(name, one, other, factor) for name in CHANGES}
        errors.append({"time": factor * abs(one["time"] - other["time"])} | gaps)
    return {"collisions": errors}


def _gaps(name: str, ours: dict[str, Any], theirs: dict[str, Any], factor: float) -> list[Any]:
    gaps: list[float | None] = []
    for one, other, doubt in zip(ours[name], theirs[name], ours["uncertainty"][name], strict=True):
        if one is None or other is None:
            gaps.append(None)
            continue
        gap = float(np.linalg.norm(np.subtract(one, other)))
        if name == "phase_shift":
            gap = min(gap, 2 * np.pi - gap)
        gaps.append(max(factor * gap, doubt))
    return gaps
