"""A case, and the rules that its tables must meet together."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from distnls._bases.straight import PERIODIC
from distnls._bases.symmetry import round_axes
from distnls._case.held_arrays import with_arrays_as_files
from distnls._case.keys import (
    PER_AXIS,
    PER_COMPONENT,
    USERS_TABLES,
    entries,
    flattened,
    holds_formulas,
    kind_of,
    takes_densities,
)
from distnls._case.options import require_fitting_options
from distnls._case.parameters import as_written, definitions_of, in_force
from distnls._case.scope import Scope
from distnls._case.tables import (
    AbsorberTable,
    ArrayFile,
    EquationTable,
    GridTable,
    Initial,
    InteractionTable,
    NoiseTable,
    Observables,
    Output,
    Soliton,
    SpinTable,
    Table,
    TableFile,
    Time,
)
from distnls._case.values import (
    Parameter,
)
from distnls._errors import InputError, suggestion
from distnls._formulas.functions import FUNCTION_MARK
from distnls._numbers import CRITICAL_POWER
from distnls._version import FORMAT_VERSION

DEFAULT_TOLERANCE = 1e-6  # of the field's L² norm: well under what a figure can show
NOISY_TOLERANCE = 1e-3  # steps with noise have a low order, and means a sampling error
MOST_WINDOWS = 250  # each takes up to 4 communicators, of which MPICH has 2048
_UNWRITTEN_DEFAULTS = {"equation": ("components", "particle_mass"), "time": ("start",)}


def _tables(value: Any) -> Any:
    return [value] if isinstance(value, Mapping) else value


class Case(Table):
    """A problem and how to solve it. Each keyword is a table of the case file, as a dict.

    A formula may be a Python function.
    """

    format_version: int = FORMAT_VERSION
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    spin: SpinTable | None = None  # before the equation, whose components it sets
    equation: EquationTable
    interaction: InteractionTable | None = None
    noise: NoiseTable | None = None
    soliton: Annotated[tuple[Soliton, ...], BeforeValidator(_tables)] = ()
    initial: Initial | None = None
    grid: GridTable = GridTable()
    time: Time = Time()
    output: Output = Output()
    absorber: AbsorberTable | None = None
    observables: Observables = Field(default_factory=dict)
    _tables: dict[str, Any] = PrivateAttr()

    def __init__(self, /, **tables: Any) -> None:
        tables = with_arrays_as_files(tables)
        version = tables.get("format_version", FORMAT_VERSION)
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"format_version: this distnls reads up to {FORMAT_VERSION}, not {version!r}. "
                "Install a newer distnls."
            )
        defined = definitions_of(tables.get("parameters", {}))
        equation = tables.get("equation")
        epsilon = (
            equation.get("epsilon")
            if isinstance(equation, Mapping)
            else getattr(equation, "epsilon", None)
        )
        try:
            with in_force(defined, epsilon):
                super().__init__(**tables)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None
        self._tables = as_written(self.values(), tables, {*defined, "epsilon"})

    @property
    def dim(self) -> int:
        return len(self.soliton[0].position if self.soliton else self.grid.box or ())

    @property
    def walls(self) -> tuple[str, ...]:
        """The kind of each axis; empty if all are periodic."""
        given = self.grid.walls or ()
        if set(given) <= {PERIODIC}:
            return ()
        return given * self.dim if len(given) == 1 else given

    @property
    def projections(self) -> tuple[float, ...]:
        """The components' m, if they are a spinor's."""
        return self.spin.projections if self.spin else ()

    def masses(self, given: Any) -> tuple[float, ...]:
        """For each component. A spinor's one number is its total, which they share."""
        if self.spin and not isinstance(given, tuple):
            return self.each(given / self.equation.components)
        return self.each(given)

    @property
    def paths(self) -> int:
        return self.noise.paths if self.noise else 1

    @property
    def default_tolerance(self) -> float:
        return NOISY_TOLERANCE if self.noise else DEFAULT_TOLERANCE

    @property
    def round_axes(self) -> tuple[int, ...]:
        """Those that `grid.symmetry` turns into one another."""
        return round_axes(self.grid.symmetry, self.dim)

    @property
    def state_key(self) -> str:
        return (
            "initial.stationary"
            if self.initial and self.initial.stationary
            else "initial.ground_state"
        )

    def scope(self) -> Scope:
        equation = self.equation
        defined = definitions_of(self.parameters)
        return Scope(self.dim, equation.components, equation.epsilon, self.time.start, defined)

    def each(self, value: Any) -> tuple[Any, ...]:
        """A key's value for each component."""
        return value if isinstance(value, tuple) else (value,) * self.equation.components

    def array_files(self) -> dict[str, ArrayFile]:
        """The files that it reads, by key."""
        initial = self.initial
        found = entries("equation.potential", self.equation.potential)
        if initial and initial.state:
            found |= entries(f"{self.state_key}.potential", initial.state.potential)
            found[f"{self.state_key}.guess"] = initial.state.guess
        if initial and initial.file:
            layout = initial.model_dump(include=set(ArrayFile.model_fields), exclude_none=True)
            found["initial.file"] = ArrayFile(**layout)
        return {key: source for key, source in found.items() if isinstance(source, ArrayFile)}

    def dispersion_files(self) -> dict[str, str]:
        """The tables that it reads, by key."""
        found = entries("equation.dispersion", self.equation.dispersion)
        return {key: table.file for key, table in found.items() if isinstance(table, TableFile)}

    def tables(self) -> dict[str, Any]:
        """The case as nested dicts and lists, which the constructor takes back."""
        tables: dict[str, Any] = _listed(self._tables)
        return tables

    def values(self) -> dict[str, Any]:
        """The same, with the value of each number that is written in terms of parameters."""
        tables: dict[str, Any] = _listed(self.model_dump(exclude_none=True))
        for name, keys in _UNWRITTEN_DEFAULTS.items():
            table = getattr(self, name)
            for key in set(keys) - table.model_fields_set:
                del tables[name][key]
        if self.spin:
            tables["equation"].pop("components", None)
        if "chemical_potential" in (own := tables.get("initial", {}).get("stationary", {})):
            del own["mass"]
        if self.equation.nonlinearity is not None:
            del tables["equation"]["g"], tables["equation"]["p"]
        return {name: table for name, table in tables.items() if table not in ([], {})}

    @field_validator("equation")
    @classmethod
    def _with_the_spins_components(
        cls, equation: EquationTable, info: ValidationInfo
    ) -> EquationTable:
        spin = info.data.get("spin")
        if spin is None:
            return equation
        count = len(spin.projections)
        if "components" in equation.model_fields_set and equation.components != count:
            raise ValueError(
                f"components is {equation.components}, but spin.total = {spin.total:g} has "
                f"{count}. Remove it."
            )
        return equation.model_copy(update={"components": count})

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if bool(self.soliton) == (self.initial is not None):
            raise ValueError("a case starts from [[soliton]] tables or from [initial]. Give one.")
        for name, table in (("initial", self.initial), ("absorber", self.absorber)):
            if table is not None and self.grid.box is None:
                raise ValueError(f"grid.box: a case with [{name}] needs a box. Add one.")
        return self

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        require_fitting_options(self)
        return self

    @model_validator(mode="after")
    def _equal_lengths(self) -> Self:
        first = "soliton[0].position" if self.soliton else "grid.box"
        count = self.equation.components
        source = "equation.components is"
        if self.spin:
            source = f"with spin.total = {self.spin.total:g} the number of components is"
        values = self.values()
        for key, value in (flattened(values, split_lists=False) | flattened(values)).items():
            name = kind_of(key)
            if name in PER_AXIS and len(value) != self.dim:
                raise ValueError(
                    f"{key}: has length {len(value)}, but {first} has length {self.dim}. "
                    "Give every vector one entry for each axis."
                )
            if name in ("vector_potential", "rotation") and self.dim == 1:
                raise ValueError(f"{key}: has no meaning in 1-D. Remove it, or add an axis.")
            if key.endswith(".vector_potential") and name not in USERS_TABLES:
                self._require_vector(key, value)
            if name in PER_COMPONENT and isinstance(value, list) and len(value) != count:
                raise ValueError(
                    f"{key}: has length {len(value)}, but {source} {count}. Give "
                    "one value for all components, or a list with an entry for each."
                )
            if _is_matrix(key, value) and [len(row) for row in value] != [count] * count:
                raise ValueError(
                    f"{key}: is not {count} × {count}, and {source} {count}. Give a "
                    "row and a column for each component."
                )
        return self

    def _require_vector(self, key: str, value: Any) -> None:
        is_function = callable(value) or str(value).startswith(FUNCTION_MARK)
        length = len(value) if isinstance(value, list) else 1
        if length != self.dim and not is_function:
            raise ValueError(
                f"{key}: has length {length}, but the case is {self.dim}-D. Give one formula for "
                'each axis, as in ["-y/2", "x/2"].'
            )

    @model_validator(mode="after")
    def _readable_formulas(self) -> Self:
        scope = self.scope()
        for key, value in flattened(self.values()).items():
            if (
                holds_formulas(key)
                and isinstance(value, str)
                and not value.startswith(FUNCTION_MARK)
                and not (kind_of(key) == "kernel" and self.interaction and self.interaction.name)
            ):
                formula = scope.formula(key, value, takes_densities(key))
                if kind_of(key) == "vector_potential" and "t" in formula.names:
                    raise ValueError(f"{key}: depends on t, but must be static. Remove t from it.")
        own = self.initial and self.initial.state
        if own and own.g is not None and self.equation.nonlinearity is not None:
            raise ValueError(
                f"{self.state_key}.g: goes with equation.p, and this case has a nonlinearity. "
                "Give the state a nonlinearity of its own."
            )
        return self

    @model_validator(mode="after")
    def _solitons_exist(self) -> Self:
        equation = self.equation
        if not self.soliton:
            return self
        if math.inf in self.each(equation.particle_mass):
            raise ValueError(
                "equation.particle_mass: is infinite, and a [[soliton]] needs dispersion in every "
                "component. Start from an [initial] table."
            )
        if equation.rotation and self._has_unlike_masses:
            raise ValueError(
                "equation.particle_mass: differs between the components, which a rotation then "
                "turns unequally. Give one value, or start from an [initial] table."
            )
        if self.interaction:  # it may bind them, or hold off a collapse
            return self
        if equation.is_power_law and equation.g >= 0:
            raise ValueError(
                f"equation.g: a soliton needs g < 0, not {equation.g:g}. "
                "Make g negative, or start from an [initial] table."
            )
        if equation.nonlinearity is None and equation.p * self.dim >= CRITICAL_POWER:
            raise ValueError(
                f"equation.p: a soliton in {self.dim}-D needs p < 2/N = {2 / self.dim:.4g}, not "
                f"{equation.p:g}. Lower p, or start from an [initial] table."
            )
        return self

    @model_validator(mode="after")
    def _frame_possible(self) -> Self:
        if self.grid.frame == "comoving" and self.comoving_obstacle:
            raise ValueError(
                f'grid.frame: the co-moving frame {self.comoving_obstacle}. Use frame = "lab".'
            )
        return self

    @model_validator(mode="after")
    def _radiation_can_leave(self) -> Self:
        if self.grid.radiation != "absorb":
            return self
        if self.grid.frame == "lab":
            raise ValueError(
                'grid.radiation: "absorb" is for the co-moving frame. Use frame = "comoving", or '
                "add an [absorber]."
            )
        if self.comoving_obstacle:
            raise ValueError(
                f'grid.radiation: "absorb" needs the co-moving frame, which '
                f"{self.comoving_obstacle}. Remove it."
            )
        if self.grid.frame == "auto" and self.grid.box:
            raise ValueError(
                'grid.radiation: "absorb" needs the co-moving frame, in which grid.box is about '
                'the orbit, in units of ε. Say frame = "comoving", or remove the box.'
            )
        return self

    @property
    def has_windows(self) -> bool:
        """Whether its grids are made anew on the way: joined, parted and moved."""
        has_several = len(self.soliton) > 1
        return self.grid.frame == "comoving" and (has_several or self.grid.radiation == "absorb")

    @property
    def _has_unlike_masses(self) -> bool:
        return len(set(self.each(self.equation.particle_mass))) > 1

    @property
    def comoving_obstacle(self) -> str | None:
        """Why this case cannot run in the co-moving frame."""
        if not self.soliton:
            return "follows the orbits of solitons, and this case has no [[soliton]]"
        if len(self.soliton) > MOST_WINDOWS:
            return f"follows up to {MOST_WINDOWS} solitons, and this case has {len(self.soliton)}"
        if self._has_unlike_masses:
            return "has one carrier wave, and unlike particle masses need one each"
        if self.walls:
            return "has no walls"
        if self.noise or self.equation.cutoff:
            return "takes no noise and no cutoff"
        if self.array_files():
            return "needs a potential given as a formula or a function, not a file"
        if self.interaction and self.interaction.periodic:
            return "has no periodic box for interaction.periodic"
        return "has no absorbing layer" if self.absorber else None


def _is_matrix(key: str, value: Any) -> bool:
    if not isinstance(value, list):
        return False
    if key == "equation.dispersion":
        return any(isinstance(row, list) for row in value)
    return kind_of(key) in ("coupling", "strength") and key.endswith(kind_of(key))


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, tuple | list) else value


def _explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's findings, as key, cause and fix."""
    key = "".join(
        f"[{part}]" if isinstance(part, int) else f".{part}"
        for part in error["loc"]
        if part != "[key]"
    )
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
