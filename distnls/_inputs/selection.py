"""Choose among a file's arrays, and join those that make up one field."""

import json
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from distnls._arrays import AXIS_NAMES, LARGE_SLAB, slabs
from distnls._inputs import names as naming
from distnls._inputs import views
from distnls._inputs.contents import Array, Catalogue, Contents, Request, Unusable, Variable
from distnls._inputs.coordinates import coordinates_beside
from distnls._inputs.names import COMPANIONS, own_name

_SIGNED = 0.1  # of the largest value: no noise takes a measured density so far below 0
_ROOM = 3  # times the field's longest axis: a bound on a vector's size may be so loose
_MOST_LISTED = 20  # names in a message


class FieldPart(NamedTuple):
    name: str
    role: str
    is_stated: bool = False  # whether the case gave the role


def selected(catalogue: Catalogue, request: Request) -> Contents:
    names = list(catalogue.variables)
    fields = [name for name in names if not naming.axis_named(own_name(name))]
    fields = fields or [name for name in names if own_name(name).lower() not in tuple(AXIS_NAMES)]
    parts = _parts(names, fields, request)
    variables = [catalogue.variables[part.name]() for part in parts]
    parts = [_as_its_values_allow(*pair) for pair in zip(parts, variables, strict=True)]
    _require_alike(parts, variables)
    chosen = [part.name for part in parts]
    shape = variables[0].values.shape
    coordinates, doubts = coordinates_beside(catalogue, chosen, shape, request.dim)
    longest = _ROOM * max(shape, default=0)
    spares = {
        name: load
        for name, load in catalogue.variables.items()
        if catalogue.sizes.get(name, 0) <= longest and name not in chosen
    }
    notes = []
    arrays = []
    for own in _by_component(parts):
        leader = parts[own[0]]
        arrays.append(_joined(leader, [variables[j] for j in own], parts[own[-1]]))
        if leader.role in ("density", "modulus"):
            notes.append(_polar_note([parts[j] for j in own]))
        if len(own) == 1 and not leader.is_stated:
            doubts += _doubts(leader, variables[own[0]], fields, request.is_field)
    return Contents(
        arrays=arrays,
        coordinates=coordinates,
        dimensions=variables[0].dimensions,
        spares=spares,
        habitual=catalogue.habitual,
        attributes=catalogue.attributes,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )


def nameless(variable: Variable, request: Request) -> Contents:
    """Of a file that is one array."""
    return selected(Catalogue({"": lambda: variable}), request._replace(dataset=()))


def _parts(names: list[str], fields: list[str], request: Request) -> list[FieldPart]:
    pairs = naming.complex_pairs(fields)
    wanted = request.dataset or _by_default(fields, pairs, request.is_field)
    if request.holds:
        if len(request.holds) != len(wanted):
            raise Unusable("needs a dataset for each entry of holds. Name them in dataset")
        found = [_found(name, names) for name in wanted]
        return [FieldPart(*pair, is_stated=True) for pair in zip(found, request.holds, strict=True)]
    parts: list[FieldPart] = []
    for name in wanted:
        stem = _match(name.lower(), {stem.lower(): stem for stem in pairs})
        if stem is not None and _match(name, {own: own for own in names}) is None:
            parts += map(FieldPart, pairs[stem], ("real", "imag"))
        else:
            parts.append(FieldPart(_found(name, names, pairs), "value"))
    chosen = [part.name for part in parts]
    return [part._replace(role=_role_among(part.name, chosen, pairs, request)) for part in parts]


def sole_field(fields: list[str], is_field: bool) -> list[str]:
    """The only array, or the two parts of the only field; or nothing."""
    if len(fields) == 1:
        return fields
    pairs = list(naming.complex_pairs(fields).values())
    others = [name for name in fields if not any(name in pair for pair in pairs)]
    by_role = {naming.polar_role(name): name for name in others}
    if None in by_role or len(by_role) < len(others) or len(pairs) > 1:
        return []
    if pairs:  # the others only repeat what it holds
        return list(pairs[0])
    size = by_role.get("density") or by_role.get("modulus")
    return [size, by_role["phase"]] if is_field and size and "phase" in by_role else []


def _by_default(fields: list[str], pairs: dict[str, tuple[str, str]], is_field: bool) -> list[str]:
    if found := sole_field(fields, is_field):
        return found
    if "phi" in fields:
        return ["phi"]
    unpaired = [name for name in fields if not any(name in pair for pair in pairs.values())]
    choices = [*unpaired, *pairs][:_MOST_LISTED]
    if not choices:
        raise Unusable("holds no array of numbers. Save one")
    raise Unusable(f"holds several arrays. Set dataset to one of {choices}, or to a list of them")


def _match(wanted: str, by_name: dict[str, str]) -> str | None:
    """The groups may be left out where that is clear."""
    path = wanted.lstrip("/")
    if path in by_name:
        return by_name[path]
    found = [value for name, value in by_name.items() if name.endswith(f"/{path}")]
    return found[0] if len(found) == 1 else None


def _found(wanted: str, names: list[str], stems: Collection[str] = ()) -> str:
    name = _match(wanted, {own: own for own in names})
    if name is None:
        choices = [*stems, *names][:_MOST_LISTED]
        raise Unusable(f"has no dataset '{wanted}'. Set dataset to one of {choices}")
    return name


def _role_among(
    name: str, chosen: list[str], pairs: dict[str, tuple[str, str]], request: Request
) -> str:
    for pair in pairs.values():
        if name in pair and set(pair) <= set(chosen):
            return "real" if name == pair[0] else "imag"
    role = naming.polar_role(name) if request.is_field else None
    if role is None or (role == "phase" and len(chosen) == 1):
        return "value"
    return role


def _as_its_values_allow(part: FieldPart, variable: Variable) -> FieldPart:
    kind = variable.values.dtype.kind
    if part.role == "value" or kind in "iuf":
        return part
    if kind == "c" and not part.is_stated:  # as an "amplitude" may well be
        return part._replace(role="value")
    raise Unusable(
        f"holds values of type {variable.values.dtype} in '{part.name}'. Save real numbers there"
    )


def _require_alike(parts: list[FieldPart], variables: list[Variable]) -> None:
    def layout(variable: Variable) -> tuple[object, ...]:
        return variable.values.shape, [dimension.name for dimension in variable.dimensions]

    for part, variable in zip(parts, variables, strict=True):
        if layout(variable) != layout(variables[0]):
            raise Unusable(
                f"has '{parts[0].name}' and '{part.name}' in different shapes or dimensions. Save "
                "them alike"
            )


def _by_component(parts: Sequence[FieldPart]) -> list[list[int]]:
    """The indices of each one's parts. They may come in either order, but side by side."""
    leaders = [j for j, part in enumerate(parts) if part.role not in COMPANIONS.values()]
    components = [[j] for j in leaders]
    for j, part in enumerate(parts):
        if j in leaders:
            continue
        fitting = [
            own
            for own in components
            if len(own) == 1 and COMPANIONS.get(parts[own[0]].role) == part.role
        ]
        if not fitting:
            lacking = "real part" if part.role == "imag" else "density or modulus"
            raise Unusable(f"has no {lacking} to go with '{part.name}'. Name one beside it")
        # The nearest; of two that are as near, the one before it.
        min(fitting, key=lambda own: abs(own[0] - j + 0.5)).append(j)
    return components


def _joined(leader: FieldPart, variables: list[Variable], last: FieldPart) -> Array:
    first = variables[0].values
    if leader.role == "density":
        first = views.root_of(first)
    if len(variables) == 1:
        return first
    if leader.role == "real":
        return views.cartesian(first, variables[1].values)
    radians = naming.radians_in_the_unit(f"{last.name} {variables[1].unit}")
    return views.polar(first, variables[1].values, radians)


def _is_signed(values: Array) -> bool:
    """As far as the rows round its middle show."""
    if values.dtype.kind not in "iuf" or not values.shape:
        return False
    blocks = list(slabs(values.shape, LARGE_SLAB))
    block = values[(blocks[len(blocks) // 2], *[slice(None)] * (len(values.shape) - 1))]
    return bool(np.min(block) < -_SIGNED * np.max(block))


def _polar_note(own: list[FieldPart]) -> str:
    size = f"'{own[0].name}' is" if own[0].name else "it is"
    meaning = "|φ|²" if own[0].role == "density" else "|φ|"
    phase = f"'{own[1].name}' as the phase" if len(own) > 1 else "the phase as 0"
    return f"{size} taken as {meaning}, and {phase}"


def _doubts(part: FieldPart, variable: Variable, fields: list[str], is_field: bool) -> list[str]:
    """About an array that stands alone, and whose meaning only its name tells."""
    confirm = f'confirm it with holds = "{part.role}"'
    for pair in naming.complex_pairs(fields).values():
        if part.name in pair:
            return [
                f"'{part.name}' is only one part of a complex array, but is taken as all of it. "
                f"Write dataset = {json.dumps(pair, ensure_ascii=False)}, or {confirm}"
            ]
    if not is_field or variable.values.dtype.kind == "c":
        return []
    shown = f"'{part.name}'" if part.name else "it"
    roles = {name: naming.polar_role(name) for name in fields if name != part.name}
    phases = [name for name, role in roles.items() if role == "phase"]
    if part.role != "value" and phases:
        both = json.dumps([part.name, phases[0]], ensure_ascii=False)
        return [f"its '{phases[0]}' is left out. Write dataset = {both}, or {confirm}"]
    if part.role != "value":
        return []
    is_phase = naming.polar_role(part.name) == "phase"
    is_phase |= part.name == "phi" and any(role in COMPANIONS for role in roles.values())
    if is_phase or naming.is_imaginary(part.name):
        return [f"{shown} is taken as φ itself, but may be only a part. Name both, or {confirm}"]
    if naming.may_be_a_density(part.name, variable.description) and not _is_signed(variable.values):
        return [
            f'{shown} is taken as φ itself. If it is |φ|², write holds = "density"; or {confirm}'
        ]
    return []
