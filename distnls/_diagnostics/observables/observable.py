"""An observable of the case, with what can be told of it before there is a field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import AXIS_NAMES, Real, densities
from distnls._bases.straight import PERIODIC
from distnls._bases.symmetry import Symmetry
from distnls._case.case import Case
from distnls._case.scope import Scope
from distnls._diagnostics.observables.directions import Directions
from distnls._elementary.table import step
from distnls._errors import InputError
from distnls._formulas.complex_parts import is_real
from distnls._formulas.field_names import field_name, field_names, is_complex_name, momentum_names
from distnls._formulas.formula import Formula, in_order
from distnls._formulas.functions import Variables, density_names, variables_at
from distnls._formulas.structure import degree, term_sizes, vanishes_with
from distnls._formulas.tracing import Opaque
from distnls._physics.equation import Equation
from distnls._physics.interfaces.local import LEAST_DENSITY

_OF_REALS = (np.heaviside, step, np.maximum, np.minimum, np.floor, np.mod, np.arctan2, np.hypot)
_PROBES = 256  # made-up values of the field: cheap, and hard to slip between
_SPREAD = 3.0  # of their logarithms, so that they lie on both sides of a threshold
_ROUND_OFF = 1e-12  # of the terms' sizes: a long formula may leave this much
_NOTHING = 1e-30  # of the values at the probes: all that LEAST_DENSITY may leave of an empty field


class Reading(NamedTuple):
    """An observable's value. The `error` is that of taking it on the grid, and has a `cause`."""

    value: float
    error: float = 0.0
    cause: str = ""


@dataclass(frozen=True)
class Observable:
    key: str
    kind: str  # "integral", "max" or "spectrum"
    formula: Formula
    ignores_phase: bool  # whether a phase that φ and its slopes share leaves it as it is
    vanishes: bool  # where the field does
    is_linear: bool  # in the densities

    @property
    def of_phi(self) -> bool:
        """Whether it needs more than the densities."""
        return any(map(is_complex_name, self.formula.names))

    @property
    def is_polynomial(self) -> bool:
        """In the momentum. Such a sum over the modes is an integral of φ and its slopes."""
        return math.isfinite(degree(self.formula, dict.fromkeys(momentum_names(3), 1)))

    @property
    def obstacle(self) -> str | None:
        """Why its values on fields that do not overlap cannot be `combined`."""
        if self.kind == "spectrum" and not self.is_linear:
            return "is not linear in rho, so it feels the fringes between the fields' spectra"
        if self.kind == "spectrum" and not self.is_polynomial:
            return "is no polynomial in the momentum, so it feels the fields' interference"
        if not self.vanishes:
            return "is not 0 where φ is, so it needs the space between the fields too"
        return None

    def combined(self, readings: Sequence[Reading]) -> Reading:
        """Of the sum of fields that do not overlap, from that of each."""
        together: Any = np.max if self.kind == "max" else np.sum
        worst = max(readings, key=lambda reading: reading.error)
        value = float(together([reading.value for reading in readings]))
        return Reading(value, float(together([reading.error for reading in readings])), worst.cause)


def observables_of(
    case: Case, equation: Equation, symmetry: Symmetry | None = None
) -> dict[str, Observable]:
    """By their names. One that cannot be served is refused."""
    scope = case.scope()
    probes = _probes(case, case.dim) if case.observables else {}
    observables = {}
    for name, given in case.observables.items():
        observable = _observable(scope, f"observables.{name}", given, probes)
        if observable.kind == "spectrum" and (term := equation.terms.gauge_term):
            raise InputError(
                f"{observable.key}: with {term.key}, the spectrum of φ depends on the gauge, and "
                "the grid does not resolve it. Write the figure as an integral of phi and its "
                "slopes."
            )
        if observable.kind == "spectrum":
            _require_even_between_walls(observable, case, probes)
        observables[name] = _over_directions(observable, case, symmetry) if symmetry else observable
    return observables


def _over_directions(observable: Observable, case: Case, symmetry: Symmetry) -> Observable:
    if observable.kind == "spectrum" and not (observable.is_linear and observable.is_polynomial):
        raise InputError(
            f"{observable.key}: with grid.symmetry it must be rho times a polynomial in the "
            "momentum, as the modes are not those of the box. Change it, or remove grid.symmetry."
        )
    probes = _probes(case, len(AXIS_NAMES))
    directions = Directions(case.dim, len(case.round_axes), symmetry.charges, probes)
    mean = directions.mean(
        observable.key, observable.formula, observable.kind == "max", observable.ignores_phase
    )
    return replace(observable, formula=mean)


def _require_even_between_walls(observable: Observable, case: Case, probes: Variables) -> None:
    for name, wall in zip(momentum_names(case.dim), case.walls, strict=False):
        mirrored = values_of(observable.formula, probes | {name: -probes[name]})
        if wall != PERIODIC and not _agree(values_of(observable.formula, probes), mirrored):
            raise InputError(
                f"{observable.key}: is not even in {name}, and the modes between walls have no "
                f"direction. Write it in abs({name}), or as an integral of phi and its slopes."
            )


def fields_for_observables(case: Case) -> int:
    """How many more fields they take in memory: one for each axis of a slope, one for a search."""
    if not case.observables:
        return 0
    scope = case.scope()
    stated = [_stated(scope, f"observables.{name}", g) for name, g in case.observables.items()]
    axes = {name[-1] for _, formula in stated for name in formula.names if "_" in name}
    return len(axes) + any(kind == "max" for kind, _ in stated)


def doubts_about_observables(case: Case, observables: dict[str, Observable]) -> dict[str, str]:
    """Warnings, by their kinds."""
    if case.grid.box and "box" not in (case.grid.enlarge or ()):
        return {}
    return {
        observable.key: f"{observable.key} is not linear in rho, so it depends on the size of "
        "the box, which the solver chooses and may change. Give grid.box."
        for observable in observables.values()
        if observable.kind == "spectrum" and not observable.is_linear
    }


def values_of(formula: Formula, at: Variables) -> Any:
    """At each point of the variables, among which is a density. They may be complex or NaN."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(formula(at), at["rho1"].shape)


def real_values(formula: Formula, at: Variables) -> Real:
    """NaN where it is not real."""
    values = values_of(formula, at)
    if not np.iscomplexobj(values):
        return np.asarray(values, dtype=float)
    return np.where(_is_complex(formula, at, values), np.nan, values.real)


def with_phase(at: Variables, angle: float) -> Variables:
    """The same, with φ and its slopes turned."""
    return at | {name: x * np.exp(1j * angle) for name, x in at.items() if is_complex_name(name)}


def in_empty_space(at: Variables) -> Variables:
    """The same, with no field."""
    empty = {name: 0 * x for name, x in at.items() if is_complex_name(name)}
    empty |= {name: 0 * x + LEAST_DENSITY for name, x in at.items() if name.startswith("rho")}
    return at | empty


def _is_complex(formula: Formula, at: Variables, values: Any) -> Any:
    doubtful = np.abs(values.imag) > _ROUND_OFF * np.abs(values.real)
    if not doubtful.any():
        return doubtful
    return np.abs(values.imag) > _ROUND_OFF * values_of(term_sizes(formula), at) + LEAST_DENSITY


def _stated(scope: Scope, key: str, given: Any) -> tuple[str, Formula]:
    """Its kind and its formula."""
    if not isinstance(given, dict):
        return "integral", scope.formula(key, given, with_densities=True)
    ((kind, inner),) = given.items()
    return kind, scope.formula(f"{key}.{kind}", inner, with_densities=True)


def _observable(scope: Scope, key: str, given: Any, probes: Variables) -> Observable:
    kind, formula = _stated(scope, key, given)
    of_phi = any(map(is_complex_name, formula.names))
    if of_phi:
        formula = _with_real_arguments(key, formula, probes)
        _require_real(key, "is not real", formula, probes)
    rho = density_names(scope.components)
    is_linear = False
    if kind == "spectrum":
        others = {name: np.roll(probes[name], 1) for name in rho}
        summed = {name: probes[name] + others[name] for name in rho}
        parts = values_of(formula, probes) + values_of(formula, probes | others)
        is_linear = _agree(values_of(formula, probes | summed), parts)
    ignores_phase = True
    if of_phi:
        turned = values_of(formula, with_phase(probes, 1.0))
        ignores_phase = _agree(values_of(formula, probes), turned)
    names = frozenset([*rho, *field_names(scope.components, scope.dim)])
    return Observable(
        key, kind, formula, ignores_phase, _vanishes(formula, names, probes), is_linear
    )


def _agree(first: Any, second: Any) -> bool:
    """But for round-off, even where terms have cancelled to a thousandth."""
    return bool(np.allclose(first, second, rtol=1e3 * _ROUND_OFF, atol=0, equal_nan=True))


def _vanishes(formula: Formula, names: frozenset[str], probes: Variables) -> bool:
    """A Python function is tried at the probes."""
    if not isinstance(formula.head, Opaque):
        return vanishes_with(formula, names)
    usual = np.nan_to_num(np.abs(values_of(formula, probes))).max()
    return bool(np.all(np.abs(values_of(formula, in_empty_space(probes))) <= _NOTHING * usual))


def _with_real_arguments(key: str, formula: Formula, probes: Variables) -> Formula:
    """A comparison takes no complex number, even one such as conj(phi)*phi."""
    done: dict[Formula, Formula] = {}
    for node in in_order([formula]):
        arguments = [done[argument] for argument in node.arguments]
        if arguments and node.head in _OF_REALS:
            for j, argument in enumerate(arguments):
                if not is_real(argument):
                    _require_real(key, "compares or rounds what is not real", argument, probes)
                    arguments[j] = Formula(np.real, (argument,))
        done[node] = Formula(node.head, tuple(arguments))
    return done[formula]


def _require_real(key: str, fault: str, formula: Formula, probes: Variables) -> None:
    values = values_of(formula, probes)
    if np.iscomplexobj(values) and _is_complex(formula, probes, values).any():
        raise InputError(
            f"{key}: {fault}, as φ and its slopes are complex. Take a part with real(…), imag(…) "
            "or abs(…)."
        )


def _probes(case: Case, dim: int) -> Variables:
    """Made-up fields and modes in that dimension, at places that the run may reach."""
    random = np.random.default_rng(0)

    def of_any_size() -> Real:
        return np.copysign(random.lognormal(0, _SPREAD, _PROBES), random.normal(size=_PROBES))

    if case.soliton:
        centres = random.choice([soliton.position for soliton in case.soliton], _PROBES).T
        point = [centre + case.equation.epsilon * of_any_size() for centre in centres]
    else:
        point = [random.uniform(*ends, _PROBES) for ends in case.grid.box or ()]
    at = variables_at(point, 0.0)
    at |= {name: of_any_size() for name in momentum_names(case.dim)}
    for name in field_names(case.equation.components, dim):
        at[name] = of_any_size() * np.exp(1j * random.uniform(0, math.pi, _PROBES))
    for j, name in enumerate(density_names(case.equation.components)):
        at[name] = densities(at[field_name(j)])
    at["t"] = random.choice(np.linspace(0, case.time.duration or 0, 8), _PROBES)
    return at
