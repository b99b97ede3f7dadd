"""The tables of a case, their keys, and the rules that each must meet by itself."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    model_validator,
)

from distnls._case.durations import parse_duration
from distnls._case.keys import OBSERVABLE_KINDS
from distnls._case.parameters import MAX_COMPONENTS
from distnls._case.values import (
    AS_IT_IS,
    AnyCase,
    AxisOrder,
    Coefficient,
    Expression,
    Expressions,
    FilePath,
    Intervals,
    Masses,
    Matrix,
    Number,
    Numbers,
    ParticleMasses,
    Points,
    Positive,
    Strengths,
    Vector,
    expression,
    one_each_or_matrix,
    one_or_each,
    whole_number,
)
from distnls._errors import suggestion

MAX_OUTPUTS = 999_999  # of samples or snapshots: more is a slip, and would fill a disk
MAX_PATHS = 10**7  # of an ensemble: its sampling error is then 3e-4 of a path's scatter
_LAST_KEY = 2**32 - 1  # a seed and a path are the two words of the generator's key
KERNELS = {"coulomb": (2, 3), "poisson": (1, 2, 3), "dipolar": (3,)}  # and their dimensions
_TIGHTEST_TOLERANCE = 1e-13  # round-off allows no less
_LOOSEST_TOLERANCE = 0.1  # errors are estimated on the assumption that they are small
_LEAST_DURATION = 1e-6  # of the start: the times must keep digits for the steps
_MOST_STEPS = 1e12  # no run would end


def _potential(value: Any) -> Any:
    if isinstance(value, Mapping | ArrayFile):
        source = ArrayFile.model_validate(value)
        if {"density", "modulus", "phase"}.intersection(source.holds or source.columns or ()):
            raise ValueError("only φ has a density, a modulus or a phase. Call it the value.")
        return source
    return expression(value)


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for key in data:
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {_placement(str(key), cls)}")
        return data

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other. Keep one of them.")


Role = Literal["value", "real", "imag", "density", "modulus", "phase"]
Column = Annotated[Literal["x", "y", "z", Role, "skip"], AnyCase]


def _as_a_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class ArrayLayout(Table):
    """Where an array is in its file, and in space."""

    dataset: str | tuple[str, ...] | None = None
    holds: Annotated[tuple[Annotated[Role, AnyCase], ...], BeforeValidator(_as_a_list)] | None = (
        None
    )
    box: Intervals | None = None
    points: Points | None = None
    axes: AxisOrder | None = None
    columns: tuple[Column, ...] | None = None

    @model_validator(mode="after")
    def _one_meaning(self) -> Self:
        self._at_most_one("holds", "columns")
        return self


class ArrayFile(ArrayLayout):
    file: FilePath


class TableFile(Table):
    """Columns of text: the momentum, and the dispersion there."""

    file: FilePath


def _formula_or_table(value: Any) -> Any:
    if isinstance(value, Mapping | TableFile):
        return TableFile.model_validate(value)
    return expression(value)


def _dispersion(value: Any) -> Any:
    return one_each_or_matrix(value, _formula_or_table)


class TermsTable(Table):
    """What a ground state may have of its own."""

    potential: Annotated[Any, one_or_each(_potential), AS_IT_IS] | None = None
    omega: Vector | None = None
    nonlinearity: Expressions | None = None
    coupling: Matrix | None = None
    vector_potential: Expressions | None = None
    rotation: Number | None = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self._at_most_one("potential", "omega")
        if self.nonlinearity is None:
            return self
        for key in "g", "p":
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise ValueError(f"nonlinearity and {key} exclude each other. Keep one of them.")
        return self


class EquationTable(TermsTable):
    epsilon: Positive
    components: Annotated[int, whole_number(1, MAX_COMPONENTS)] = 1
    p: Positive = 1.0
    g: Coefficient = -1.0
    loss: Expressions | None = None
    particle_mass: ParticleMasses = 1.0
    dispersion: Annotated[Any, PlainValidator(_dispersion), AS_IT_IS] | None = None
    term: Expressions | None = None
    damping: Number | None = None
    steepening: Number | None = None
    cutoff: Positive | None = None

    @model_validator(mode="after")
    def _one_dispersion(self) -> Self:
        if self.dispersion is not None and np.any(np.not_equal(self.particle_mass, 1)):
            raise ValueError(
                "dispersion takes the place of k^2/2m, so it excludes particle_mass. Write the "
                "mass into it; 0 is a component that does not disperse."
            )
        return self

    @model_validator(mode="after")
    def _power_given(self) -> Self:
        if self.g and self.nonlinearity is None and "p" not in self.model_fields_set:
            raise ValueError("the key 'p' is missing. Add it: p = 1 is the cubic equation.")
        return self

    @property
    def is_power_law(self) -> bool:
        """Whether the nonlinearity is g ρ^p with a constant g."""
        return self.nonlinearity is None and isinstance(self.g, float)


class InteractionTable(Table):
    kernel: Expression
    strength: Strengths = 1.0
    axis: Vector | None = None
    periodic: bool = False

    @property
    def name(self) -> str | None:
        """None for a formula."""
        name = self.kernel.strip().lower() if isinstance(self.kernel, str) else None
        return name if name in KERNELS else None

    @model_validator(mode="after")
    def _axis_of_dipoles(self) -> Self:
        if self.axis is not None and self.name != "dipolar":
            raise ValueError('axis is that of dipoles. Remove it, or write kernel = "dipolar".')
        if self.axis is not None and not any(self.axis):
            raise ValueError("axis has length zero. Give a direction, as in [0, 0, 1].")
        return self


class SpinTable(Table):
    total: Positive
    exchange: Number = 0.0
    singlet: Number = 0.0
    linear_zeeman: Expression = 0.0
    quadratic_zeeman: Expression = 0.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.total % 0.5 or 2 * self.total + 1 > MAX_COMPONENTS:
            raise ValueError(
                f"total is {self.total:g}, but must be a multiple of 1/2 up to "
                f"{(MAX_COMPONENTS - 1) / 2:g}, for {MAX_COMPONENTS} components at most."
            )
        if self.singlet and (self.total < 2 or self.total % 1):
            reason = "has no such pairs" if self.total % 1 else "has it in g and exchange already"
            raise ValueError(
                f"singlet needs a whole total of 2 or more: a spin of {self.total:g} {reason}. "
                "Remove it."
            )
        return self

    @property
    def projections(self) -> tuple[float, ...]:
        return tuple(self.total - j for j in range(round(2 * self.total) + 1))


class Soliton(Table):
    mass: Masses = 1.0
    position: Vector
    velocity: Vector
    phase: Number = 0.0

    @model_validator(mode="before")
    @classmethod
    def _at_rest(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("velocity") is None:
            position = data.get("position")
            length = len(position) if isinstance(position, list | tuple | np.ndarray) else 1
            return {**data, "velocity": [0] * length}
        return data


def _guess(value: Any) -> Any:
    if isinstance(value, Mapping | ArrayFile):
        return ArrayFile.model_validate(value)
    return tuple(map(expression, value)) if isinstance(value, list | tuple) else expression(value)


class StateTable(TermsTable):
    mass: Masses = 1.0
    guess: Annotated[Any, PlainValidator(_guess), AS_IT_IS] | None = None
    g: Coefficient | None = None
    strength: Strengths | None = None  # of the interaction
    magnetisation: Number | None = None
    linear_zeeman: Expression | None = None
    quadratic_zeeman: Expression | None = None


class StationaryTable(StateTable):
    chemical_potential: Numbers | None = None

    @model_validator(mode="after")
    def _one_constraint(self) -> Self:
        if self.guess is None:
            raise ValueError('needs a guess. Add one, as in guess = "x*exp(-x^2/2)".')
        if self.chemical_potential is not None and "mass" in self.model_fields_set:
            raise ValueError("mass and chemical_potential fix each other. Keep one of them.")
        self._at_most_one("chemical_potential", "magnetisation")
        return self


class Initial(ArrayLayout):
    formula: Expressions | None = None
    file: FilePath | None = None
    ground_state: StateTable | None = None
    stationary: StationaryTable | None = None
    factor: Expressions | None = None
    mass: Masses | None = None

    @property
    def state(self) -> StateTable | None:
        return self.ground_state or self.stationary

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._at_most_one("formula", "file", "ground_state", "stationary")
        if self.file is None and (
            given := [key for key in ArrayLayout.model_fields if getattr(self, key)]
        ):
            raise ValueError(f"{given[0]} describes a file. Add file, or remove it.")
        if self.formula is None and self.file is None and self.state is None:
            raise ValueError(
                "has no data. Give one of formula, file, ground_state and stationary. To change a "
                "soliton by a factor or a mass, save it with `ground-state CASE -o FILE`, and give "
                "that file."
            )
        return self


Wall = Annotated[Literal["periodic", "dirichlet", "neumann"], AnyCase]
Walls = Annotated[tuple[Wall, ...], BeforeValidator(_as_a_list)]


class GridTable(Table):
    frame: Annotated[Literal["auto", "lab", "comoving"], AnyCase] = "auto"
    box: Intervals | None = None
    points: Points | None = None
    enlarge: tuple[Annotated[Literal["box", "points"], AnyCase], ...] | None = None
    force: bool = False
    walls: Walls | None = None
    symmetry: Annotated[Literal["radial", "cylindrical"], AnyCase] | None = None
    radiation: Annotated[Literal["follow", "absorb"], AnyCase] | None = None


Method = Literal["strang", "blanes-moan-4", "blanes-moan-6", "rkn-4", "rkn-6", "exponential-4"]


class Time(Table):
    start: Number = 0.0
    end: Number | None = None
    method: Annotated[Method, AnyCase] | None = None
    step: Positive | None = None
    tolerance: Positive | None = None
    stagger: bool | None = None

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        self._at_most_one("step", "tolerance")
        tolerance = self.tolerance
        if tolerance is not None and not _TIGHTEST_TOLERANCE <= tolerance <= _LOOSEST_TOLERANCE:
            raise ValueError(
                f"tolerance is {tolerance:g}. "
                f"Give one from {_TIGHTEST_TOLERANCE:g} to {_LOOSEST_TOLERANCE:g}."
            )
        if self.duration is not None and self.duration <= _LEAST_DURATION * abs(self.start):
            raise ValueError(
                f"end is {self.end:.12g}, but must be after start = {self.start:.12g}, by a "
                "millionth of it at least. Raise end."
            )
        if self.step and self.duration and self.duration / self.step > _MOST_STEPS:
            raise ValueError(f"step = {self.step:g} makes over 1e12 steps. Give a longer one.")
        return self

    @property
    def duration(self) -> float | None:
        return None if self.end is None else self.end - self.start


class Output(Table):
    samples: Annotated[int, whole_number(1, MAX_OUTPUTS)] = 100
    snapshots: Annotated[int, whole_number(0, MAX_OUTPUTS)] = 10
    frames: Annotated[int, whole_number(0, MAX_OUTPUTS)] = 0
    checkpoint_interval: Annotated[float, BeforeValidator(parse_duration)] = 900.0


class NoiseTable(Table):
    temperature: Expressions | None = None
    additive: Expressions | None = None
    potential: Expressions | None = None
    initial: Numbers | None = None
    seed: Annotated[int, whole_number(0, _LAST_KEY)] = 0
    paths: Annotated[int, whole_number(1, MAX_PATHS)] = 1
    path: Annotated[int, whole_number(0, _LAST_KEY - MAX_PATHS)] = 0  # the first one's number

    @model_validator(mode="after")
    def _some_noise(self) -> Self:
        if self.potential is None and not self.in_space:
            raise ValueError("has no noise. Give temperature, additive, potential or initial.")
        if np.any(np.less(self.initial or 0, 0)):
            raise ValueError("initial is a mass in each mode. Give 0 or more, as in 0.5.")
        return self

    @property
    def in_space(self) -> list[str]:
        """Its keys that are white in space."""
        return [
            key for key in ("temperature", "additive", "initial") if getattr(self, key) is not None
        ]


class AbsorberTable(Table):
    speed: Positive
    width: Positive | None = None


def _observable_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError("cannot be a name. Use up to 64 letters, digits, _ and -.")
    return name


def _observable(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return expression(value)
    for kind in value:
        if kind not in OBSERVABLE_KINDS:
            raise ValueError(f"unknown key '{kind}'. {suggestion(str(kind), OBSERVABLE_KINDS)}")
    if len(value) != 1:
        raise ValueError('needs one of max and spectrum, as in { max = "rho" }.')
    return {kind: expression(given) for kind, given in value.items()}


Observables = dict[
    Annotated[str, AfterValidator(_observable_name)],
    Annotated[Any, PlainValidator(_observable), AS_IT_IS],
]


def _placement(key: str, table: type[Table]) -> str:
    homes: dict[str, type[Table]] = {
        "equation": EquationTable,
        "[soliton]": Soliton,
        "interaction": InteractionTable,
        "spin": SpinTable,
        "noise": NoiseTable,
        "grid": GridTable,
        "time": Time,
        "output": Output,
    }
    for name, home in homes.items():
        if key in home.model_fields:
            return f"It belongs in [{name}]."
    return suggestion(key, table.model_fields)
