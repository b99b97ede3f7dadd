"""Find a field's coordinates among the other arrays of its file."""

import math

from distnls._arrays import AXIS_NAMES
from distnls._inputs.contents import Array, Catalogue, Unusable
from distnls._inputs.names import axis_named, own_name


def coordinates_beside(
    catalogue: Catalogue, chosen: list[str], shape: tuple[int, ...], dim: int
) -> tuple[dict[str, Array], list[str]]:
    """By axis, for the `chosen` arrays of that shape; and doubts about those that do not fit."""

    def fitness(name: str) -> tuple[int, int, str]:
        """The nearest to the field's own group. A vector x is preferred to a mesh X, and to xs."""
        group = name.removesuffix(own_name(name))
        return len(group) if chosen[0].startswith(group) else -1, -len(own_name(name)), name

    names = {}
    for name in sorted(catalogue.variables.keys() - set(chosen), key=fitness):
        if axis := axis_named(own_name(name)):
            names[axis] = name
    if dim == 1 and len(names) == 1:  # a line may run along any axis
        names = {"x": names.popitem()[1]}
    found = {}
    doubts = []
    is_flat = dim > 1 and math.prod(shape) == max(shape, default=0)
    for axis in names.keys() & set(AXIS_NAMES[:dim]):
        name = names[axis]
        values = catalogue.variables[name]().values
        size = math.prod(values.shape)
        if is_flat or tuple(values.shape) == tuple(shape) or size in shape:
            found[axis] = values
        elif name.lower() == axis and catalogue.is_workspace:
            raise Unusable(f"has {size} values of {name} for the shape {shape}. Make them agree")
        elif own_name(name).lower() == axis:
            doubts.append(f"its '{name}' fits no axis, and is not taken as coordinates. Check that")
    return found, sorted(doubts)
