"""What the names in a case's formulas stand for."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._case.keys import kind_of, observable_kind, takes_momenta
from distnls._errors import FAILURES, InputError
from distnls._formulas.field_names import (
    field_name,
    field_names,
    is_slope_name,
    momentum_names,
    unnumbered_names,
)
from distnls._formulas.formula import Formula, applied, as_formula, total
from distnls._formulas.functions import (
    density_arguments,
    density_names,
    place_arguments,
    refuse_stored_function,
)
from distnls._formulas.parser import Definitions, names_in, parse, takes_complex_parts
from distnls._formulas.tracing import function_as_formula


def _length(names: Sequence[str]) -> Formula:
    parts = [Formula(name) for name in names]
    if len(parts) == 1:
        return applied(np.abs, parts[0])
    return applied(np.sqrt, total(applied(np.power, x, 2) for x in parts))


def _time_alone(function: Callable[..., Any]) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a compiled function
        return ["t"]
    needed = [p.name for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    if len(needed) > 1 or not parameters or set(needed) & {*AXIS_NAMES, "r"}:
        raise InputError(
            f"the function takes ({', '.join(needed)}), but may depend on t alone. Write it as "
            "lambda t: …"
        )
    return ["t"]


def _by_name(function: Callable[..., Any], ours: list[str]) -> list[str]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a compiled function
        raise InputError(f"wrap the function, with arguments from {', '.join(ours)}.") from None
    names = [p.name for p in parameters if p.default is p.empty or p.name in ours]
    if not set(names) <= set(ours):
        raise InputError(
            f"the function takes ({', '.join(names)}), which is unclear. Name its arguments from "
            f"{', '.join(ours)}."
        )
    return names


@dataclass(frozen=True)
class Scope:
    """Its formulas use only the coordinates, rho1, rho2, … and t, which counts from the start.

    An observable's also use phi1, phi1_x, …; or in a spectrum kx, ky, kz for the coordinates.
    A dispersion's use those too, and a term's phi1, phi2, ….
    """

    dim: int
    components: int
    epsilon: float
    start: float
    parameters: Definitions

    def formula(self, key: str, given: Any, with_densities: bool = False) -> Formula:
        """From text, a number or a Python function."""
        if isinstance(given, Formula):
            return given
        if isinstance(given, str):
            refuse_stored_function(key, given)
        try:
            if callable(given):
                names = self.arguments(key, given, with_densities)
                written = function_as_formula(key, given, names)
            else:
                written = self._parsed(key, str(given), with_densities)
            unnumbered = sorted(written.names.intersection(unnumbered_names(self.dim)))
            if unnumbered and self.components > 1:
                raise InputError(
                    f"{unnumbered[0]} is unclear with {self.components} components. Name one, as "
                    f"in {unnumbered_names(self.dim)[unnumbered[0]]}."
                )
            if kind_of(key) == "strength" and written.names & {*AXIS_NAMES, "r"}:
                raise InputError(
                    "depends on the place, but may depend on t alone: the term would be no "
                    "convolution, and would have no energy. Put what depends on the separation "
                    "into interaction.kernel."
                )
            return written.substituted(self._meanings)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def function_of(self, key: str, function: Callable[..., Any], names: list[str]) -> Formula:
        return function_as_formula(key, function, names).substituted(self._meanings)

    def formulas(self, key: str, given: Any, with_densities: bool = False) -> tuple[Formula, ...]:
        """One for each component: from one value, a list, or a function that gives a list."""
        if callable(given):
            counted = self.components, "equation.components", "for all components, or one for each"
            given = self._entries_of(key, given, with_densities, *counted) or given
        if not isinstance(given, tuple):
            return (self.formula(key, given, with_densities),) * self.components
        return tuple(self.formula(f"{key}[{j}]", v, with_densities) for j, v in enumerate(given))

    def vector(self, key: str, given: Any) -> list[Formula]:
        """One for each axis: from a list, or a function that gives a list."""
        if callable(given):
            given = self._entries_of(key, given, False, self.dim, "the dimension", "for each axis")
        if isinstance(given, str):
            refuse_stored_function(key, given)
        if len(given) != self.dim:
            raise InputError(f"{key}: the function must give a list, with an entry for each axis.")
        return [self.formula(f"{key}[{axis}]", entry) for axis, entry in enumerate(given)]

    def matrix(self, key: str, given: Any) -> list[list[Formula]]:
        """Of formulas in t: from one for all entries, rows, or a function that gives rows."""
        count = self.components
        if callable(given):
            given = self._rows_of(key, given) or given
        if not isinstance(given, tuple):
            return [[self.formula(key, given)] * count] * count
        return [
            [self.formula(f"{key}[{j}][{k}]", entry) for k, entry in enumerate(row)]
            for j, row in enumerate(given)
        ]

    def arguments(self, key: str, function: Callable[..., Any], with_densities: bool) -> list[str]:
        if kind_of(key) == "strength":
            return _time_alone(function)
        if kind_of(key) == "dispersion":
            return _by_name(function, [*self._own_names(key), "t"])
        if kind_of(key) == "term":
            others = ["rho", *density_names(self.components), *AXIS_NAMES[: self.dim], "r", "t"]
            return _by_name(function, [*self._own_names(key), *others])
        if not with_densities:
            return place_arguments(function, self.dim)
        axes = list(AXIS_NAMES[: self.dim])
        if observable_kind(key) == "spectrum":
            axes = momentum_names(self.dim)
        return density_arguments(function, self.components, axes, self._own_names(key))

    def _own_names(self, key: str) -> list[str]:
        """Those that only this kind of key has. A parameter may have taken any of them."""
        if takes_momenta(key):
            return [*momentum_names(self.dim), "k"]
        if kind_of(key) == "term":
            return ["phi", *map(field_name, range(self.components))]
        if observable_kind(key):
            return [*unnumbered_names(self.dim), *field_names(self.components, self.dim)]
        return []

    def _parsed(self, key: str, text: str, with_densities: bool) -> Formula:
        kind = observable_kind(key)
        own = self._own_names(key)
        clashes = sorted(names_in(text).intersection(own, self.parameters))
        if clashes and kind != "integral":
            raise InputError(
                f"{clashes[0]} has a meaning of its own here, and is a parameter too. Give the "
                "parameter another name."
            )
        slopes = [name for name in names_in(text) if is_slope_name(name)]
        if kind_of(key) == "term" and set(slopes).difference(self.parameters):
            raise InputError(
                f"takes the slope {min(slopes)}, but must be local. Write a linear part in "
                "equation.dispersion, where kx stands for −iε∂x, or use equation.steepening."
            )
        variables = [] if takes_momenta(key) else [*AXIS_NAMES[: self.dim], "r"]
        variables += ["t", "epsilon"]
        if with_densities:
            variables += ["rho", *density_names(self.components)]
        variables += [name for name in own if name not in self.parameters]
        written = parse(text, variables, self.parameters)
        if not own and takes_complex_parts(written):
            raise InputError(
                "conj, real and imag are for observables only, and for equation.term and "
                "equation.dispersion. Write the part out."
            )
        return written

    @functools.cached_property
    def _meanings(self) -> dict[str, Formula]:
        return {
            "epsilon": as_formula(self.epsilon),
            "t": Formula("t") + self.start,
            "r": _length(AXIS_NAMES[: self.dim]),
            "k": _length(momentum_names(self.dim)),
            "rho": total(map(Formula, density_names(self.components))),
            **{short: Formula(name) for short, name in unnumbered_names(self.dim).items()},
        }

    def _rows_of(self, key: str, function: Callable[..., Any]) -> tuple[Any, ...]:
        """Empty unless the function gives a list."""
        try:
            with np.errstate(all="ignore"):
                shape = np.shape(function(np.float64(self.start)))
        except FAILURES:  # its evaluation names the cause
            return ()
        count = self.components
        if shape not in ((), (count, count)):
            raise InputError(
                f"{key}: the function gives the shape {shape}, but equation.components is {count}. "
                f"Return one number, or a {count} × {count} matrix."
            )

        def entry(j: int, k: int) -> Callable[..., Any]:
            return functools.wraps(function)(lambda t: function(t)[j][k])

        return tuple([entry(j, k) for k in range(count)] for j in range(count) if shape)

    def _entries_of(
        self,
        key: str,
        function: Callable[..., Any],
        with_densities: bool,
        count: int,
        counted: str,
        remedy: str,
    ) -> tuple[Callable[..., Any], ...]:
        try:
            names = self.arguments(key, function, with_densities)
            with np.errstate(all="ignore"):
                values = function(*(self.start if n == "t" else np.full(1, 0.5) for n in names))
        except FAILURES:  # it need not be defined there
            return ()
        stacked = isinstance(values, np.ndarray) and values.shape[1:] == (1,) and len(values) > 1
        if not (isinstance(values, list | tuple) or stacked):
            return ()
        if len(values) != count:
            raise InputError(
                f"{key}: the function gives {len(values)} values, but {counted} is {count}. "
                f"Return one {remedy}."
            )

        def entry(index: int) -> Callable[..., Any]:
            return functools.wraps(function)(lambda *arguments: function(*arguments)[index])

        return tuple(map(entry, range(count)))
