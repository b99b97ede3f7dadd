"""The linear spectrum of a free soliton, on request."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from distnls._case.case import DEFAULT_TOLERANCE, Case
from distnls._errors import InputError
from distnls._formulas.functions import variables_at
from distnls._modes.figures import (
    mode_errors,
    mode_figures,
    require_count,
    zero_mode_count,
    zero_mode_warnings,
)
from distnls._modes.radial_modes import DEGREE, RadialModes, RadialSpectrum
from distnls._parallel.team import Team
from distnls._physics.equation import equation_of
from distnls._physics.free_terms import FreeTerms
from distnls._physics.profile import FreeState, Profile
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._reporter import Reporter
from distnls._states.search.errors import gap
from distnls._states.solitons.branch import soliton_states, weights_text
from distnls._states.solitons.radial import unit_profile
from distnls._states.solitons.record import OTHER_FINENESS, note_the_start
from distnls._storage.profiles import profile_figures
from distnls._storage.states import Held, SpectrumRecord, write_radial_spectrum

Solve = Callable[[float, int], tuple[FreeState, RadialSpectrum]]  # at a fineness and a degree
_OTHER_DEGREE = DEGREE + 3  # of the elements that verify a spectrum


def soliton_spectrum(
    case: Case, count: int, team: Team, reporter: Reporter, path: Path | None, verify: bool
) -> SpectrumRecord:
    """Of the case's first soliton, in free space."""
    with team.agreed():
        equation = equation_of(case)
        at = variables_at(list(np.array(case.soliton[0].position)), 0.0)
    if left_out := equation.others.local:
        raise InputError(
            f"{left_out[0].key}: is left out of a [[soliton]], which so is not stationary. Use "
            "initial.ground_state or initial.stationary."
        )
    if equation.nonlinearity.names & set("xyzt"):
        reporter.note("The nonlinearity is taken where the soliton is at the start.")
    note_the_start(case, equation.terms.whole_field, reporter)
    free = FreeTerms(equation.nonlinearity, equation.further)
    weights = team.on_root(lambda: free.weights)
    if weights is not None and any(weights != 1):
        reporter.note(weights_text(weights))

    def solve(fineness: float, degree: int) -> tuple[FreeState, RadialSpectrum]:
        state = soliton_states(case, fineness)[0]
        modes = RadialModes(state, free, at, degree)
        return state, modes.spectrum(count)

    return _record(solve, equation.epsilon, team, reporter, path, verify)


def profile_spectrum(
    profile: Profile, count: int, team: Team, reporter: Reporter, path: Path | None, verify: bool
) -> SpectrumRecord:
    """At ε = 1. The profile is made anew by Newton's method, whose far tail is the truer."""
    require_count(count)
    dim = profile.dim
    p = profile.p
    g = profile.g

    def solve(fineness: float, degree: int) -> tuple[FreeState, RadialSpectrum]:
        unit = unit_profile(dim, p, fineness)
        state = FreeState.of(unit.with_eigenvalue(profile.eigenvalue, g))
        modes = RadialModes(state, FreeTerms(PowerLaw(g, p, dim), ()), {}, degree)
        return state, modes.spectrum(count)

    return _record(solve, 1.0, team, reporter, path, verify)


def _figures(state: FreeState, found: RadialSpectrum, epsilon: float) -> dict[str, Any]:
    growth, frequency, signature, residual, numbers, *_ = zip(*found.modes, strict=True)
    figures = mode_figures(growth, frequency, signature, residual, found.edge, epsilon)
    zero_modes = zero_mode_count(found.zero_modes, found.symmetric, state.masses)
    figures |= {"angular_number": list(numbers), "zero_modes": zero_modes}
    return figures | {name: x for name, x in profile_figures(state).items() if name != "residual"}


def _record(
    solve: Solve, epsilon: float, team: Team, reporter: Reporter, path: Path | None, verify: bool
) -> SpectrumRecord:
    state, found = team.on_root(lambda: solve(1.0, DEGREE))
    figures = _figures(state, found, epsilon)
    warnings = zero_mode_warnings(
        figures["zero_modes"], found.symmetric, found.symmetries, found.floor / epsilon
    )
    doubts = [
        m.doubt for m, kind in zip(found.modes, figures["kind"], strict=True) if kind != "continuum"
    ]
    if max(doubts, default=0) > DEFAULT_TOLERANCE * state.depth:
        warnings.append(
            f"The highest frequencies may be wrong by {max(doubts) / epsilon:.0e}: their modes "
            "reach beyond the soliton's last digits, where f is not yet 0. Ask for fewer modes."
        )
    if verify:
        other = team.on_root(lambda: _figures(*solve(OTHER_FINENESS, _OTHER_DEGREE), epsilon))
        errors, doubt = mode_errors(figures, other, DEFAULT_TOLERANCE)
        figures["verification"] = errors | {
            n: gap(figures[n], other[n]) for n in ("lambda", "energy", "mass", "peak")
        }
        warnings += doubt
    for text in warnings:
        reporter.warn(text)
    phi = Held.along(found.radii, np.array([r(found.radii) for r in state.components]))
    modes = [
        (Held.along(found.radii, mode.u), Held.along(found.radii, mode.v)) for mode in found.modes
    ]
    record = SpectrumRecord(figures | {"warnings": warnings}, phi, modes, path)
    if path:
        team.on_root(lambda: write_radial_spectrum(path, record))
    return record
