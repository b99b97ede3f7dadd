"""Results as tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from distnls._results.shown import Report, Rows, aligned
from distnls._storage.folder import OBSERVABLES
from distnls._storage.states import BY_MODE
from distnls._study.figures import is_supremum, measures_fringes, uncertainty
from distnls._units import bytes_text

_NOT_LISTED = ("warnings", "minima", "error", "verification", "vortices", "metastable", "overlap")
_HEADLINES = {
    "sup_error": "error of |φ| in the paper's norm (largest over all t)",
    "sup_error_full": "error of φ, at its best phase (largest over all t)",
    "max_error": "error of |φ| in the paper's norm (largest at the samples)",
    "max_error_full": "error of φ, at its best phase (largest at the samples)",
    "final_error": "error of |φ| (final)",
    "final_error_full": "error of φ (final)",
    "max_newton_distance": "distance from Newton's orbit (largest)",
    "max_effective_distance": "distance from the effective orbit (largest)",
    "max_remainder": "remainder of the fit (largest)",
    "final_remainder": "remainder of the fit (final)",
    "max_fit_position_error": "fitted position against Newton's (largest)",
    "max_fit_velocity_error": "fitted velocity against Newton's (largest)",
    "max_fit_mass_change": "change of the fitted mass (largest)",
    "absorbed_mass": "absorbed mass",
    "radiated_mass": "radiated mass",
}
_MOST_LISTED = 4  # overlaps in a row


def _digits(value: float | None, layout: str) -> str:
    return "-" if value is None else format(value, layout)


def _numbers(value: Any, layout: str) -> str:
    """One, or one for each component."""
    if not isinstance(value, list):
        return _digits(value, layout)
    return f"[{', '.join(_numbers(entry, layout) for entry in value)}]"


def _margin(error: float | None) -> str:
    return "" if error is None else f" ± {error:.1e}"


def _mark_if_small(summary: Mapping[str, Any], name: str) -> str:
    floor = summary.get("too_small", {}).get(name)
    return "" if floor is None else f" (too small to vouch for: within {floor:.0e} of 0)"


def grid_text(points: Sequence[int] | None, windows: Sequence[Any] | None = None) -> str:
    """Of several windows, the largest."""
    sizes = " × ".join(map(str, points or "-"))
    return f"{sizes} (largest of {len(windows)})" if windows and len(windows) > 1 else sizes


def _headlines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = []
    for name, label in _HEADLINES.items():
        value = summary.get(name)
        if value is None:
            continue
        error = uncertainty(name, value, summary.get("verification", {}).get(name))
        text = f"{value:.{3 if is_supremum(name) else 6}g}{_margin(error)}"
        if name == "sup_error":
            text += f" at t = {summary['sup_error_time']:.4g}"
        if measures_fringes(name, summary):
            text += ", in an overlap: it only measures fringes"
        rows.append((label, text))
    if overlaps := summary.get("overlaps"):
        times = [f"{first:.4g} to {last:.4g}" for first, last in overlaps[:_MOST_LISTED]]
        others = f", and {len(overlaps) - len(times)} more" if len(overlaps) > len(times) else ""
        rows.append(("solitons overlap", f"from t = {', '.join(times)}{others}"))
    return rows


def _ensemble_text(summary: Mapping[str, Any], path: Path | None) -> Report:
    failures = f", and {summary['failures']:,} that failed" if summary["failures"] else ""
    rows = [
        ("status", summary["status"] + (f": {summary['message']}" if "message" in summary else "")),
        ("paths", f"{summary['paths']:,}{failures}"),
        ("grid", grid_text(summary["points"])),
        ("steps", f"{summary['steps']:,} of {summary['method']}, up to {summary['step']} long"),
        ("time", f"{summary['wall_seconds']:.1f} s"),
        ("ranks", str(summary["ranks"])),
        ("files", str(path or "none")),
    ]
    tables: list[Rows] = [rows]
    if "sampling_error" in summary:
        means = [[f"mean at t = {summary['end']:.6g}", "", "sampling error", "steps' error"]]
        columns = summary, summary["sampling_error"], summary["step_error"]
        own = [name for name in columns[1] if name != "observables"]
        for names, source in (
            (own, columns),
            (summary.get("observables", ()), [c.get("observables", {}) for c in columns]),
        ):
            for name in names:
                means.append(
                    [name, *map(_numbers, (c[name] for c in source), (".7g", ".1e", ".1e"))]
                )
        tables.append(means)
    return Report(tables, [f"warning: {text}" for text in summary["warnings"]])


def run_text(summary: Mapping[str, Any], path: Path | None) -> Report:
    if "paths" in summary:
        return _ensemble_text(summary, path)
    verification = summary.get("verification", {})
    rows = [("status", f"{summary['status']} at t = {summary['t']:.6g} of {summary['end']:.6g}")]
    if "message" in summary:
        rows.append(("cause", summary["message"]))
    if "blow_up_time" in summary:
        margin = _margin(summary["blow_up_time_error"])
        rows.append(("blow-up time (extrapolated)", f"{summary['blow_up_time']:.6g}{margin}"))
    if "blow_up_rate" in summary:
        rate = f"{summary['blow_up_rate']:.3g}{_margin(summary['blow_up_rate_error'])}"
        rows.append(("β of the peak's growth as (T − t)^−β", rate))
    if "lambda" in summary:
        rows.append(
            ("λ (lambda)", ", ".join(_numbers(value, ".11g") for value in summary["lambda"]))
        )
    rows += _headlines(summary)
    if "magnetisation" in summary:
        margin = _margin(verification.get("magnetisation"))
        rows.append(("magnetisation", f"{summary['magnetisation']:.9g}{margin}"))
    if "component_mass" in summary:
        margin = verification.get("component_mass")
        masses = [
            f"{mass:.9g}{_mark_if_small(summary, f'component_mass/{j}')}"
            for j, mass in enumerate(summary["component_mass"], start=1)
        ]
        rows.append(("masses", f"[{', '.join(masses)}]{_margin(margin)}"))
    for name, value in summary.get("observables", {}).items():
        margin = _margin(verification.get("observables", {}).get(name))
        rows.append(
            (name, _digits(value, ".9g") + margin + _mark_if_small(summary, OBSERVABLES + name))
        )
    energy = (
        "energy drift" if summary["conserves_energy"] else "energy change (it is not conserved)"
    )
    figures = {
        "mass that the layer sends back (estimate)": summary.get("returned_mass"),
        "radiated norm (what it could change in φ)": summary.get("radiated_norm"),
        "mass drift": summary.get("mass_drift"),
        energy: summary.get("energy_drift"),
        "energy's change against the work done": summary.get("energy_imbalance"),
        "numerical error of φ (estimate)": summary.get("time_error"),
        "numerical error of φ (verified)": verification.get("field"),
    }
    rows += [(label, f"{value:.1e}") for label, value in figures.items() if value is not None]
    grid = grid_text(summary["points"], summary.get("windows"))
    rows.append(("grid", f"{grid}, {summary['frame']} frame"))
    rows.append(("steps", f"{summary['steps']:,} of {summary['method']}"))
    times = f"{summary['wall_seconds']:.1f} s, {summary['stepping_seconds']:.1f} s of it stepping"
    rows.append(("time", times))
    for part, seconds in summary.get("profile", {}).items():
        rows.append((f"  {part}", f"{seconds:.2f} s ({seconds / summary['wall_seconds']:.0%})"))
    driver = "parallel HDF5" if summary["parallel_hdf5"] else "serial HDF5"
    rows += [("ranks", f"{summary['ranks']}, {driver}"), ("files", str(path or "none"))]
    tables: list[Rows] = [rows]
    if summary.get("collisions"):
        tables.append(_collision_rows(summary["collisions"], verification.get("collisions")))
    return Report(tables, [f"warning: {text}" for text in summary["warnings"]])


def _collision_rows(collisions: list[dict[str, Any]], errors: list[dict[str, Any]] | None) -> Rows:
    """What the samples cannot tell is a dash."""
    changes = {"shift": "shift", "phase_shift": "phase shift", "mass_loss": "loss of mass"}
    rows: list[list[Any]] = [["collision at t", "soliton", *changes.values()]]
    for number, collision in enumerate(collisions):
        for j, soliton in enumerate(collision["solitons"]):
            rows.append([f"{collision['time']:.6g}", soliton])
            for name in changes:
                margin = _margin(errors[number][name][j]) if errors else ""
                rows[-1].append(_numbers(collision[name][j], ".5g") + margin)
    return rows


def state_text(figures: Mapping[str, Any]) -> Report:
    return Report([_state_rows(figures)])


def spectrum_text(figures: Mapping[str, Any]) -> Report:
    errors = figures.get("verification", {})
    numbers = figures.get("angular_number")
    rows: list[list[Any]] = [["mode", "frequency", "growth rate", "residual", "kind"]]
    if numbers:
        rows[0].append("angular number")
    for j, (kind, signature) in enumerate(zip(figures["kind"], figures["signature"], strict=True)):
        rates = [
            f"{figures[name][j]:.9g}{_margin(errors[name][j] if name in errors else None)}"
            for name in ("frequency", "growth_rate")
        ]
        rows.append(
            [
                j,
                *rates,
                f"{figures['residual'][j]:.0e}",
                f"{kind}, of negative energy" if signature < 0 else kind,
            ]
        )
        if numbers:
            rows[-1].append(numbers[j])
    return Report([_state_rows({n: x for n, x in figures.items() if n not in BY_MODE}), rows])


def _state_rows(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    errors = figures.get("verification") or figures.get("error") or {}
    rows = [
        (name, _words(value) + _margin(errors.get(name)))
        for name, value in figures.items()
        if name not in _NOT_LISTED and value is not None
    ]
    if "vortices" in figures:
        charges = Counter(vortex["charge"] for vortex in figures["vortices"])
        listed = [f"{count} of charge {charge:+}" for charge, count in sorted(charges.items())]
        rows.append(("vortices", ", ".join(listed) or "none"))
    if len(figures.get("minima", ())) > 1:
        rows.append(("local minima", ", ".join(f"{energy:.9g}" for energy in figures["minima"])))
    return rows


def _words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else _numbers(value, ".12g")


def check_text(sizes: Mapping[str, Any]) -> str:
    qualifier = {"exact": "", "probed": "about ", "a guess": "very roughly "}[sizes["steps_are"]]
    unit = ", in units of ε about the orbit" if sizes["frame"] == "comoving" else ""
    paths = f" in each of {sizes['paths']:,} paths" if "paths" in sizes else ""
    enlarge = sizes["case"]["grid"]["enlarge"]
    return aligned(
        [
            ("frame", sizes["frame"]),
            ("box", f"{sizes['box']}{unit}"),
            (
                "points",
                grid_text(sizes["points"]) + (" (more if the run needs them)" if enlarge else ""),
            ),
            ("method", sizes["method"] or "chosen when the run starts"),
            ("steps", f"{qualifier}{sizes['steps']:,}{paths}"),
            ("memory per rank", f"{bytes_text(sizes['memory_per_rank'])} on {sizes['ranks']}"),
            ("disk", bytes_text(sizes["disk"])),
            ("ranks that fit", sizes["fitting_ranks"]),
        ]
    )
