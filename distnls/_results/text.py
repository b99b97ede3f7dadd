"""Results as tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from distnls._results.shown import Report, aligned
from distnls._storage.folder import OBSERVABLES
from distnls._storage.states import BY_MODE
from distnls._study.branch_table import OF_A_STATE
from distnls._units import bytes_text

_NOT_LISTED = ("warnings", "minima", "error", "verification", "vortices", "metastable", "overlap")
_HEADLINES = {
    "max_newton_distance": "distance from Newton's orbit (largest)",
    "max_error": "error of |φ| in the paper's norm (largest)",
    "max_error_full": "error of φ, at its best phase (largest)",
    "absorbed_mass": "absorbed mass",
}


def _digits(value: float | None, layout: str) -> str:
    return "-" if value is None else format(value, layout)


def _numbers(value: Any, layout: str) -> str:
    """One, or one for each component."""
    if not isinstance(value, list):
        return _digits(value, layout)
    return f"[{', '.join(_digits(entry, layout) for entry in value)}]"


def _margin(error: float | None) -> str:
    return "" if error is None else f" ± {error:.1e}"


def _mark_if_small(summary: Mapping[str, Any], name: str) -> str:
    floor = summary.get("too_small", {}).get(name)
    return "" if floor is None else f" (too small to vouch for: within {floor:.0e} of 0)"


def _grid(points: Sequence[int] | None) -> str:
    return " × ".join(map(str, points or "-"))


def run_text(summary: Mapping[str, Any], path: Path | None) -> Report:
    verification = summary.get("verification", {})
    rows = [("status", f"{summary['status']} at t = {summary['t']:.6g} of {summary['end']:.6g}")]
    if "message" in summary:
        rows.append(("cause", summary["message"]))
    if "blow_up_time" in summary:
        margin = _margin(summary["blow_up_time_error"])
        rows.append(("blow-up time (extrapolated)", f"{summary['blow_up_time']:.6g}{margin}"))
    if "lambda" in summary:
        rows.append(
            ("λ (lambda)", ", ".join(_numbers(value, ".11g") for value in summary["lambda"]))
        )
    for key, label in _HEADLINES.items():
        if summary.get(key) is not None:
            rows.append((label, f"{summary[key]:.6g}{_margin(verification.get(key))}"))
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
        "mass drift": summary.get("mass_drift"),
        energy: summary.get("energy_drift"),
        "energy's change against the work done": summary.get("energy_imbalance"),
        "numerical error of φ (estimate)": summary.get("time_error"),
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
    rows += [("ranks", f"{summary['ranks']}, {driver}"), ("files", str(path or "none"))]
    return Report([rows], [f"warning: {text}" for text in summary["warnings"]])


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
    enlarge = sizes["case"]["grid"]["enlarge"]
    return aligned(
        [
            ("frame", sizes["frame"]),
            ("box", f"{sizes['box']}{unit}"),
            (
                "points",
                _grid(sizes["points"]) + (" (more if the run needs them)" if enlarge else ""),
            ),
            ("method", sizes["method"] or "chosen when the run starts"),
            ("steps", f"{qualifier}{sizes['steps']:,}"),
            ("memory per rank", f"{bytes_text(sizes['memory_per_rank'])} on {sizes['ranks']}"),
            ("disk", bytes_text(sizes["disk"])),
            ("ranks that fit", sizes["fitting_ranks"]),
        ]
    )


def study_text(study: Mapping[str, Any], path: Path) -> Report:
    rows, remarks = (_branch_rows if "of" in study else _run_rows)(study)
    for name, messages in zip(study["members"], study["messages"], strict=True):
        remarks += [f"{name}: {message}" for message in messages]
    return Report([rows], ["", *remarks, f"files: {path}"])


def _branch_rows(study: Mapping[str, Any]) -> tuple[list[list[Any]], list[str]]:
    names = [name for name in OF_A_STATE[:-1] if any(x is not None for x in study[name])]
    of_modes = ["growth rate", "frequencies"] if "stable" in study else []
    rows = [[study["key"], *names, *of_modes, "status"]]
    for j, (value, errors) in enumerate(zip(study["values"], study["verification"], strict=True)):
        row = [value, *(_numbers(study[n][j], ".9g") + _margin(errors.get(n)) for n in names)]
        if "stable" in study:
            fastest = (study["growth_rate"][j] or [None])[0]
            margin = errors.get("growth_rate", [None])[0]
            row += [
                _digits(fastest, ".6g") + _margin(margin or None),
                _numbers(study["frequency"][j], ".6g"),
            ]
        rows.append([*row, study["status"][j]])
    return rows, [
        "Between {} = {} and {}, {}.".format(study["key"], *event["between"], event["event"])
        for event in study["events"]
    ]


def _run_rows(study: Mapping[str, Any]) -> tuple[list[list[Any]], list[str]]:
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
        figures = []
        header = []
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
    lines = []
    if any(any(study[f"{order}_doubtful"]) for _, _, order in figures):
        lines.append("? The numerical error is unknown, or too large to trust this order.")
    return rows, lines
