"""What a spin, walls, a symmetry, noise and an interaction each ask of the rest of a case."""

from typing import TYPE_CHECKING

from distnls._arrays import AXIS_NAMES
from distnls._bases.straight import PERIODIC
from distnls._bases.symmetry import CYLINDRICAL
from distnls._case.tables import KERNELS
from distnls._errors import suggestion

if TYPE_CHECKING:
    from distnls._case.case import Case


def require_fitting_options(case: "Case") -> None:
    """It raises ValueError, as a table's own rules do."""
    for require in _of_spinor, _of_walls, _of_symmetry, _of_noise, _of_interaction:
        require(case)


def _of_spinor(case: "Case") -> None:
    own = case.initial and case.initial.state
    if case.spin is None:
        for name in "magnetisation", "linear_zeeman", "quadratic_zeeman":
            if getattr(own, name, None) is not None:
                raise ValueError(f"{case.state_key}.{name}: needs a [spin] table.")
        return
    if case.soliton:
        raise ValueError(
            "spin: changes the shape of a [[soliton]] with its spinor, which that table does "
            "not state. Start from an [initial] table."
        )
    if own and isinstance(own.mass, tuple):
        raise ValueError(
            f"{case.state_key}.mass: with [spin] it is the total, as the components exchange "
            "mass. Give one number, and perhaps magnetisation."
        )
    if own and abs(own.magnetisation or 0) > case.spin.total:
        raise ValueError(
            f"{case.state_key}.magnetisation: is {own.magnetisation:g}, but it is per unit "
            f"mass. Give one from {-case.spin.total:g} to {case.spin.total:g}."
        )


def _of_walls(case: "Case") -> None:
    given = case.grid.walls
    if given is not None and len(given) not in (1, case.dim):
        raise ValueError(
            f"grid.walls: has length {len(given)}, but the case is {case.dim}-D. Give one kind "
            "for all axes, or one for each."
        )
    if case.walls and case.grid.box is None:
        raise ValueError("grid.box: grid.walls stand at its ends. Give it.")


def _of_symmetry(case: "Case") -> None:
    kind = case.grid.symmetry
    if kind is None:
        return
    if case.soliton:
        raise ValueError(
            "grid.symmetry: a [[soliton]] is followed on the whole grid, where the co-moving "
            "frame saves as much. Remove it, or start from an [initial] table."
        )
    if case.dim == 1 or (kind == CYLINDRICAL and case.dim == 2):
        remedy = 'Use "radial".' if case.dim == 2 else "Remove it."
        raise ValueError(f'grid.symmetry: "{kind}" has no meaning in {case.dim}-D. {remedy}')
    for axis in case.round_axes:
        name = AXIS_NAMES[axis]
        low, high = (case.grid.box or ())[axis]
        if not low < 0 < high:
            raise ValueError(
                f"grid.box: must hold {name} = 0, about which grid.symmetry turns. Give the "
                "box of the whole space."
            )
        if case.walls and case.walls[axis] != PERIODIC:
            raise ValueError(
                f"grid.walls: flat walls along {name} break the {kind} symmetry. Confine the "
                "field by a round potential, or remove grid.symmetry."
            )


def _of_noise(case: "Case") -> None:
    noise = case.noise
    has_cutoff = case.equation.cutoff is not None
    if noise and noise.in_space and not has_cutoff:
        raise ValueError(
            f"noise.{noise.in_space[0]}: is white in space, which has no limit as the grid is "
            "refined. Give equation.cutoff, the largest momentum that exists."
        )
    if noise and noise.temperature is not None and not case.equation.damping:
        raise ValueError(
            "noise.temperature: is that of a bath, which equation.damping couples to the "
            "field. Give a damping above 0."
        )
    if case.grid.symmetry and (noise or has_cutoff):
        raise ValueError("grid.symmetry: takes no noise and no cutoff. Remove it.")
    if has_cutoff and (case.grid.box is None or "box" in (case.grid.enlarge or ())):
        raise ValueError("grid.box: the modes under equation.cutoff need one that stays. Give it.")


def _of_interaction(case: "Case") -> None:
    table = case.interaction
    own = case.initial and case.initial.state
    if table is None:
        if own and own.strength is not None:
            raise ValueError(f"{case.state_key}.strength: needs an [interaction] table.")
        return
    if table.name and case.dim not in KERNELS[table.name]:
        raise ValueError(
            f"interaction.kernel: {table.name} has no meaning in {case.dim}-D, only in "
            f"{' and '.join(f'{n}-D' for n in KERNELS[table.name])}. Write the kernel of the "
            "reduced problem as a formula."
        )
    word = table.kernel if isinstance(table.kernel, str) and not table.name else ""
    if word.isalpha() and word not in (*"rxyz", *case.parameters):
        raise ValueError(f"interaction.kernel: unknown name '{word}'. {suggestion(word, KERNELS)}")
    if table.periodic and (case.grid.box is None or "box" in (case.grid.enlarge or ())):
        raise ValueError("grid.box: a periodic interaction needs one that stays. Give it.")
