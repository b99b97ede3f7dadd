"""The figures of a spectrum, their errors, and what is to be said of its zero modes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from distnls._errors import InputError

_FAINT = 1e-6  # of the whole mass: the energy's curvature along such a component may count as 0
MOST_MODES = 200  # the dense problem's cost grows as the cube of their number
_VERIFY_MARGIN = 30  # times the accuracy, of the largest rate: a larger error is warned of


def require_count(count: Any) -> None:
    if isinstance(count, bool) or count not in range(1, MOST_MODES + 1):
        raise InputError(f"modes: must be a whole number from 1 to {MOST_MODES}, not {count!r}.")


def mode_figures(
    growth: Any, frequency: Any, signature: Any, residual: Any, edge: float | None, epsilon: float
) -> dict[str, Any]:
    """From energies to rates. A residual is relative to the largest of them."""

    def kind(rate: float, own: float, sign: int) -> str:
        if rate:
            return "growing" if rate > 0 else "decaying"
        if edge is None:
            return "discrete"
        return "continuum" if own >= edge and sign > 0 else "internal"

    return {
        "frequency": np.divide(frequency, epsilon).tolist(),
        "growth_rate": np.divide(growth, epsilon).tolist(),
        "residual": np.divide(residual, np.hypot(growth, frequency).max() or 1).tolist(),
        "signature": list(map(int, signature)),
        "kind": list(map(kind, growth, frequency, signature)),
        "stable": not np.any(np.greater(growth, 0)),
        "continuum": edge and edge / epsilon,
    }


def mode_errors(
    ours: Mapping[str, Any], theirs: Mapping[str, Any], accuracy: float
) -> tuple[dict[str, list[float]], list[str]]:
    """Against the same on other points; and a warning, if they are large."""
    rates, others = (np.multiply(s["frequency"], 1j) + s["growth_rate"] for s in (ours, theirs))
    gaps = np.abs(rates[:, None] - others)
    rows, columns = linear_sum_assignment(gaps)
    nearest = gaps.argmin(axis=1)
    nearest[rows] = columns
    changes = rates - others[nearest]
    errors = {
        "frequency": np.abs(changes.imag).tolist(),
        "growth_rate": np.abs(changes.real).tolist(),
    }
    worst = np.abs(changes)[[kind != "continuum" for kind in ours["kind"]]].max(initial=0)
    if (
        worst <= _VERIFY_MARGIN * accuracy * np.abs(rates).max()
        and ours["stable"] == theirs["stable"]
    ):
        return errors, []
    verdict = "" if ours["stable"] == theirs["stable"] else ", and another verdict on stability"
    return errors, [
        f"Verification finds an error of {worst:.1e} in a mode{verdict}. Use a larger, finer grid."
    ]


def zero_mode_count(flat: int, symmetric: int, masses: Any) -> int:
    """Of the `flat` directions. A faint component's height is one, but only its phase's partner."""
    faint = sum(0 < mass < _FAINT * sum(masses) for mass in masses)
    return int(max(flat - faint, symmetric))


def zero_mode_warnings(found: int, symmetric: int, symmetries: int, floor: float) -> list[str]:
    warnings = []
    if symmetric < symmetries:
        warnings.append(
            "The grid or the box breaks a symmetry of the equation, so the slowest mode may be a "
            "zero mode, and its growth false. Use a larger, finer grid."
        )
    if found > symmetric:
        warnings.append(
            f"{found - symmetric} more mode(s) than the symmetries explain cannot be told from "
            f"zero, and are left out. Growth slower than about {floor:.0e} cannot be ruled out: "
            "the state is at a threshold, or degenerate."
        )
    return warnings
