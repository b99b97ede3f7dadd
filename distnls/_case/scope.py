"""What the names in a case's formulas stand for."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._errors import FAILURES, InputError
from distnls._formulas.formula import Formula, applied, as_formula, total
from distnls._formulas.functions import (
    density_arguments,
    density_names,
    place_arguments,
    refuse_stored_function,
)
from distnls._formulas.parser import Definitions, parse
from distnls._formulas.tracing import function_as_formula


@dataclass(frozen=True)
class Scope:
    """Its formulas use only the coordinates, rho1, rho2, … and t, which counts from the start."""

    dim: int
    components: int
    epsilon: float
    start: float
    parameters: Definitions

    def formula(self, key: str, given: Any, with_densities: bool = False) -> Formula:
        """From text, a number or a Python function."""
        if isinstance(given, str):
            refuse_stored_function(key, given)
        densities = ["rho", *density_names(self.components)] if with_densities else []
        try:
            if callable(given):
                written = function_as_formula(key, given, self.arguments(given, with_densities))
            else:
                variables = [*AXIS_NAMES[: self.dim], "r", "t", "epsilon", *densities]
                written = parse(str(given), variables, self.parameters)
            return written.substituted(self._meanings())
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def function_of(self, key: str, function: Callable[..., Any], names: list[str]) -> Formula:
        return function_as_formula(key, function, names).substituted(self._meanings())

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

    def arguments(self, function: Callable[..., Any], with_densities: bool) -> list[str]:
        if with_densities:
            return density_arguments(function, self.dim, self.components)
        return place_arguments(function, self.dim)

    def _meanings(self) -> dict[str, Formula]:
        axes = [Formula(name) for name in AXIS_NAMES[: self.dim]]
        squared = total(applied(np.power, x, 2) for x in axes)
        return {
            "epsilon": as_formula(self.epsilon),
            "t": Formula("t") + self.start,
            "r": applied(np.sqrt, squared) if self.dim > 1 else applied(np.abs, axes[0]),
            "rho": total(map(Formula, density_names(self.components))),
        }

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
            names = self.arguments(function, with_densities)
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
