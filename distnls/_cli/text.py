"""Results as text."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from distnls._units import bytes_text

_HEADLINES = {
    "max_newton_distance": "distance from Newton's orbit (largest)",
    "max_error": "error of |φ| in the paper's norm (largest)",
    "max_error_full": "error of φ, at its best phase (largest)",
    "absorbed_mass": "absorbed mass",
}


def aligned(rows: Iterable[Sequence[Any]]) -> str:
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _digits(value: float | None, layout: str) -> str:
    return "-" if value is None else format(value, layout)


def _numbers(value: Any, layout: str) -> str:
    """One, or one for each component."""
    if not isinstance(value, list):
        return _digits(value, layout)
    return f"[{', '.join(_digits(entry, layout) for entry in value)}]"


def _margin(error: float | None) -> str:
    return "" if error is None else f" ± {error:.1e}"


def _grid(points: Sequence[int] | None) -> str:
    return " × ".join(map(str, points or "-"))


def run_text(summary: Mapping[str, Any], path: Path | None) -> str:
    verification = summary.get("verification", {})
    rows = [("status", f"{summary['status']} at t = {summary['t']:.6g} of {summary['end']:.6g}")]
    if "message" in summary:
        rows.append(("cause", summary["message"]))
    if "lambda" in summary:
        rows.append(
            ("λ (lambda)", ", ".join(_numbers(value, ".11g") for value in summary["lambda"]))
        )
    for key, label in _HEADLINES.items():
        if summary.get(key) is not None:
            rows.append((label, f"{summary[key]:.6g}{_margin(verification.get(key))}"))
    if "component_mass" in summary:
        margin = verification.get("component_mass")
        rows.append(("masses", _numbers(summary["component_mass"], ".9g") + _margin(margin)))
    for name, value in summary.get("observables", {}).items():
        rows.append(
            (name, _digits(value, ".9g") + _margin(verification.get("observables", {}).get(name)))
        )
    energy = (
        "energy drift" if summary["conserves_energy"] else "energy change (it is not conserved)"
    )
    figures = {
        "mass drift": summary.get("mass_drift"),
        energy: summary.get("energy_drift"),
        "energy's change against the work done": summary.get("energy_imbalance"),
        "error of φ from the steps (estimate)": summary.get("time_error"),
        "numerical error of φ (verified)": verification.get("field"),
    }
    rows += [(label, f"{value:.1e}") for label, value in figures.items() if value is not None]
    rows.append(("grid", f"{_grid(summary['points'])}, {summary['frame']} frame"))
    rows.append(("steps", f"{summary['steps']:,} of {summary['method']}"))
    times = f"{summary['wall_seconds']:.1f} s, {summary['stepping_seconds']:.1f} s of it stepping"
    rows.append(("time", times))
    for part, seconds in summary.get("profile", {}).items():
        rows.append((f"  {part}", f"{seconds:.2f} s ({seconds / summary['wall_seconds']:.0%})"))
    driver = "parallel HDF5" if summary["parallel_hdf5"] else "serial HDF5"
    rows += [("ranks", f"{summary['ranks']}, {driver}"), ("files", str(path))]
    return "\n".join([aligned(rows), *(f"warning: {text}" for text in summary["warnings"])])


def state_text(figures: Mapping[str, Any]) -> str:
    errors = figures.get("verification") or figures.get("error") or {}
    rows = [
        (name, _numbers(value, ".12g") + _margin(errors.get(name)))
        for name, value in figures.items()
        if name not in ("warnings", "minima", "error", "verification", "vortices")
    ]
    if "vortices" in figures:
        charges = Counter(vortex["charge"] for vortex in figures["vortices"])
        listed = [f"{count} of charge {charge:+}" for charge, count in sorted(charges.items())]
        rows.append(("vortices", ", ".join(listed) or "none"))
    if len(figures.get("minima", ())) > 1:
        rows.append(("local minima", ", ".join(f"{energy:.9g}" for energy in figures["minima"])))
    return aligned(rows)


def check_text(sizes: Mapping[str, Any]) -> str:
    qualifier = {"exact": "", "probed": "about ", "a guess": "very roughly "}[sizes["steps_are"]]
    unit = ", in units of ε about the orbit" if sizes["frame"] == "comoving" else ""
    enlarge = sizes["case"]["grid"]["enlarge"]
    return aligned(
        [
            ("frame", sizes["frame"]),
            ("box", f"{sizes['box']}{unit}"),
            ("points", _grid(sizes["points"]) + " (more if the run needs them)" * bool(enlarge)),
            ("method", sizes["method"] or "chosen when the run starts"),
            ("steps", f"{qualifier}{sizes['steps']:,}"),
            ("memory per rank", f"{bytes_text(sizes['memory_per_rank'])} on {sizes['ranks']}"),
            ("disk", bytes_text(sizes["disk"])),
            ("ranks that fit", sizes["fitting_ranks"]),
        ]
    )


def study_text(study: Mapping[str, Any], path: Path) -> str:
    def with_margin(name: str, margins: str, index: int) -> str:
        margin = study[margins][index]
        return _digits(study[name][index], ".5e") + ("" if margin is None else f" ± {margin:.0e}")

    figures = [
        ("max_error", "numerical_error", "order"),
        ("max_error_full", "numerical_error_full", "order_full"),
        ("max_newton_distance", "numerical_error_newton", "order_newton"),
    ]
    header = ["error", "order", "full error", "order", "Newton distance", "order"]
    if study["observables"] and not any(study["max_error"]):
        figures, header = [], []
    rows = [[study["key"], *study["observables"], *header]]
    rows[0] += ["φ's error", "order", "points", "steps", "seconds", "status"]
    for index, value in enumerate(study["values"]):
        row = [value]
        for name, last in study["observables"].items():
            row.append(
                _digits(last[index], ".7g") + _margin(study["observable_errors"][name][index])
            )
        for name, margins, order in figures:
            doubt = "?" if index and study[f"{order}_doubtful"][index - 1] else ""
            observed = _digits(study[order][index - 1] if index else None, ".3f")
            row += [with_margin(name, margins, index), observed + doubt]
        row += [
            _digits(study["field_error"][index], ".1e"),
            _digits(study["order_field"][index - 1] if index else None, ".2f"),
            _grid(study["points"][index]),
            study["steps"][index],
            _digits(study["wall_seconds"][index], ".1f"),
            study["status"][index],
        ]
        rows.append(row)
    lines = [aligned(rows), ""]
    if any(any(study[f"{order}_doubtful"]) for _, _, order in figures):
        lines.append("? The numerical error is unknown, or too large to trust this order.")
    for name, messages in zip(study["members"], study["messages"], strict=True):
        lines += [f"{name}: {message}" for message in messages]
    return "\n".join([*lines, f"files: {path}"])
