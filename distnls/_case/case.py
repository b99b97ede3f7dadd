"""A case: its tables and keys, and the rules that each and all of them must meet."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    model_validator,
)

from distnls._arrays import AXIS_NAMES
from distnls._case.durations import parse_duration
from distnls._case.values import (
    AnyCase,
    AxisOrder,
    Expression,
    FilePath,
    Intervals,
    Number,
    Points,
    Positive,
    Vector,
    dumped,
    expression,
    whole_number,
)
from distnls._errors import InputError, suggestion
from distnls._formulas import formula
from distnls._formulas.functions import FUNCTION_MARK
from distnls._version import FORMAT_VERSION

DEFAULT_TOLERANCE = 1e-6
MAX_OUTPUTS = 999_999


def _potential(value: Any) -> Any:
    if isinstance(value, Mapping | ArrayFile):
        return ArrayFile.model_validate(value)
    return expression(value)


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {_placement(str(key), cls)}")
        return data

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other. Keep one of them.")


Column = Annotated[Literal["x", "y", "z", "value", "real", "imag", "skip"], AnyCase]


class ArrayLayout(Table):
    """Where an array is in its file, and in space."""

    dataset: str | None = None
    box: Intervals | None = None
    axes: AxisOrder | None = None
    columns: tuple[Column, ...] | None = None


class ArrayFile(ArrayLayout):
    file: FilePath


class Trap(Table):
    """The two ways to give a potential."""

    potential: Annotated[Any, PlainValidator(_potential), PlainSerializer(dumped)] | None = None
    omega: Vector | None = None

    @model_validator(mode="after")
    def _one_potential(self) -> Self:
        self._at_most_one("potential", "omega")
        return self


class EquationTable(Trap):
    epsilon: Positive
    p: Positive = 1.0
    g: Number = -1.0

    @model_validator(mode="after")
    def _power_given(self) -> Self:
        if self.g and "p" not in self.model_fields_set:
            raise ValueError("the key 'p' is missing. Add it: p = 1 is the cubic equation.")
        return self


class Soliton(Table):
    mass: Positive = 1.0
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


class TrappedState(Trap):
    mass: Positive = 1.0
    g: Number | None = None


class Initial(ArrayLayout):
    formula: Expression | None = None
    file: FilePath | None = None
    ground_state: TrappedState | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._at_most_one("formula", "file", "ground_state")
        if self.file is None and (self.dataset or self.box or self.axes or self.columns):
            raise ValueError(
                "dataset, box, axes and columns describe a file. Add file, or remove them."
            )
        if self.formula is None and self.file is None and self.ground_state is None:
            raise ValueError("is empty. Give one of formula, file and ground_state.")
        return self


class GridTable(Table):
    frame: Annotated[Literal["auto", "lab", "comoving"], AnyCase] = "auto"
    box: Intervals | None = None
    points: Points | None = None
    enlarge: tuple[Annotated[Literal["box", "points"], AnyCase], ...] | None = None
    force: bool = False


class Time(Table):
    end: Positive | None = None
    method: Annotated[Literal["strang", "blanes-moan-4", "blanes-moan-6"], AnyCase] | None = None
    step: Positive | None = None
    tolerance: Positive | None = None
    stagger: bool | None = None

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        self._at_most_one("step", "tolerance")
        if self.tolerance is not None and not 1e-13 <= self.tolerance <= 0.1:
            raise ValueError(f"tolerance is {self.tolerance:g}. Give one from 1e-13 to 0.1.")
        if self.step and self.end and self.end / self.step > 1e12:
            raise ValueError(f"step = {self.step:g} makes over 1e12 steps. Give a longer one.")
        return self


class Output(Table):
    samples: Annotated[int, whole_number(1, MAX_OUTPUTS)] = 100
    snapshots: Annotated[int, whole_number(0, MAX_OUTPUTS)] = 10
    frames: Annotated[int, whole_number(0, MAX_OUTPUTS)] = 0
    checkpoint_interval: Annotated[float, BeforeValidator(parse_duration)] = 900.0


class Absorber(Table):
    speed: Positive
    width: Positive | None = None


def _tables(value: Any) -> Any:
    return [value] if isinstance(value, Mapping) else value


class Case(Table):
    """A problem and how to solve it. Each keyword is a table of the case file, as a dict.

    A potential or an initial formula may be a Python function of the coordinates.
    """

    format_version: int = FORMAT_VERSION
    equation: EquationTable
    soliton: Annotated[tuple[Soliton, ...], BeforeValidator(_tables)] = ()
    initial: Initial | None = None
    grid: GridTable = GridTable()
    time: Time = Time()
    output: Output = Output()
    absorber: Absorber | None = None

    def __init__(self, /, **tables: Any) -> None:
        version = tables.get("format_version", FORMAT_VERSION)
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"format_version: this distnls reads up to {FORMAT_VERSION}, not {version!r}. "
                "Install a newer distnls."
            )
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None

    @property
    def dim(self) -> int:
        return len(self.soliton[0].position if self.soliton else self.grid.box or ())

    def array_files(self) -> dict[str, ArrayFile]:
        """The files that it reads, by key."""
        initial, found = self.initial, {"equation.potential": self.equation.potential}
        if initial and initial.ground_state:
            found["initial.ground_state.potential"] = initial.ground_state.potential
        if initial and initial.file:
            found["initial.file"] = ArrayFile(**initial.model_dump(exclude_none=True))
        return {key: source for key, source in found.items() if isinstance(source, ArrayFile)}

    def tables(self) -> dict[str, Any]:
        """The case as nested dicts and lists, which the constructor takes back."""
        tables: dict[str, Any] = _listed(self.model_dump(exclude_none=True))
        return {name: table for name, table in tables.items() if table != []}

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if bool(self.soliton) == (self.initial is not None):
            raise ValueError("a case starts from [[soliton]] tables or from [initial]. Give one.")
        for name, table in (("initial", self.initial), ("absorber", self.absorber)):
            if table is not None and self.grid.box is None:
                raise ValueError(f"grid.box: a case with [{name}] needs a box. Add one.")
        return self

    @model_validator(mode="after")
    def _equal_lengths(self) -> Self:
        first = "soliton[0].position" if self.soliton else "grid.box"
        for key, value in flattened(self.tables()).items():
            per_axis = key.rpartition(".")[2] in (
                "position",
                "velocity",
                "omega",
                "box",
                "points",
                "axes",
            )
            if per_axis and len(value) != self.dim:
                raise ValueError(
                    f"{key}: has length {len(value)}, but {first} has length {self.dim}. "
                    "Give every vector one entry for each axis."
                )
        return self

    @model_validator(mode="after")
    def _readable_formulas(self) -> Self:
        space = [*AXIS_NAMES[: self.dim], "epsilon"]
        for key, value in flattened(self.tables()).items():
            is_formula = key.endswith((".potential", ".formula")) and isinstance(value, str)
            if is_formula and not value.startswith(FUNCTION_MARK):
                try:
                    formula.parse(value, [*space, "t"] if key.endswith("potential") else space)
                except InputError as error:
                    raise ValueError(f"{key}: {error}") from None
        return self

    @model_validator(mode="after")
    def _solitons_exist(self) -> Self:
        if self.soliton and self.equation.g >= 0:
            raise ValueError(
                f"equation.g: a soliton needs g < 0, not {self.equation.g:g}. "
                "Make g negative, or start from an [initial] table."
            )
        if self.soliton and self.equation.p * self.dim >= 2 - 1e-12:
            raise ValueError(
                f"equation.p: a soliton in {self.dim}-D needs p < 2/N = {2 / self.dim:.4g}, not "
                f"{self.equation.p:g}. Lower p, or start from an [initial] table."
            )
        return self

    @model_validator(mode="after")
    def _frame_possible(self) -> Self:
        if self.grid.frame == "comoving" and self.comoving_obstacle:
            raise ValueError(
                f'grid.frame: the co-moving frame {self.comoving_obstacle}. Use frame = "lab".'
            )
        return self

    @property
    def comoving_obstacle(self) -> str | None:
        """Why this case cannot run in the co-moving frame."""
        if len(self.soliton) != 1:
            return (
                f"follows the orbit of one soliton, and this case has {len(self.soliton)} solitons"
            )
        if isinstance(self.equation.potential, ArrayFile):
            return "needs a potential given as a formula or a function, not a file"
        return "has no absorbing layer" if self.absorber else None


def flattened(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Every value under its full key, such as soliton[0].mass."""
    flat: dict[str, Any] = {}
    for name, value in tables.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{name}.")
        elif name == "soliton":
            for index, table in enumerate(value):
                flat |= flattened(table, f"{name}[{index}].")
        else:
            flat[prefix + name] = value
    return flat


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, tuple | list) else value


def _placement(key: str, table: type[Table]) -> str:
    homes: dict[str, type[Table]] = {
        "equation": EquationTable,
        "[soliton]": Soliton,
        "grid": GridTable,
        "time": Time,
        "output": Output,
    }
    for name, home in homes.items():
        if key in home.model_fields:
            return f"It belongs in [{name}]."
    return suggestion(key, table.model_fields)


def _explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's findings, as key, cause and fix."""
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    match error["type"]:
        case "value_error":
            cause = str(error["ctx"]["error"])
        case "missing":
            cause = "is missing. Add it."
        case "literal_error":
            known = error["ctx"]["expected"].split("'")[1::2]
            cause = f"unknown value {error['input']!r}. {suggestion(str(error['input']), known)}"
        case "model_type":
            cause = f"must be one table, as in [{key[1:]}], not {error['input']!r}."
        case _:
            cause = f"{error['msg'].lower()}, not {error['input']!r}."
    return f"{key[1:]}: {cause}" if key else cause
