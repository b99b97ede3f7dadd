"""The points of a projected equation, and its data."""

import math
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._dynamics.stepping.stage_program import waves_of
from distnls._errors import InputError
from distnls._formulas.structure import degree
from distnls._mesh import fast_size
from distnls._parallel.grid import Grid
from distnls._parallel.spectral.transform import whole_transform
from distnls._physics.equation import Equation
from distnls._physics.stochastic.cutoff import MOST_MODE_NUMBER, bases_of, highest_mode, within

_CUBIC = 3
_SMOOTH = 5  # the degree that stands for terms of which no points are sure to hold the aliases off


def without_noise(case: Case) -> Case:
    """Its data are sampled on points of their own, so that their modes are the same on any."""
    changes: dict[str, Any] = {
        "noise": None,
        "equation.cutoff": None,
        "grid.points": None,
        "grid.enlarge": [],
    }
    changes |= {"observables": None, "time.method": None, "time.step": None, "time.tolerance": None}
    return changed(case, changes | {"grid.frame": "lab"})


def points_for_the_cutoff(case: Case, equation: Equation) -> tuple[int, ...]:
    """A product of q fields has no alias among the modes up to m on more than (q + 1)·m points."""
    assert equation.cutoff is not None
    power = _degree_in_the_field(equation)
    potentials = [*equation.potentials, *(equation.noise.potential if equation.noise else ())]
    is_exact = math.isfinite(power) and not equation.terms.spatial and not equation.terms.layer
    is_exact = is_exact and not any(potential.has_rest for potential in potentials)
    amplitudes = equation.noise.amplitudes if equation.noise else []
    is_exact = is_exact and all(own.names <= {"t"} for own in amplitudes)
    power = power if math.isfinite(power) else _CUBIC
    least = []
    ample = []
    for name, basis in zip(AXIS_NAMES, bases_of(case), strict=False):
        number = highest_mode(basis, equation.cutoff)
        if _SMOOTH * number > MOST_MODE_NUMBER:
            raise InputError(
                f"equation.cutoff: gives {number:,} waves along {name}, and the limit is "
                f"{MOST_MODE_NUMBER // _SMOOTH:,}. Lower it, or shorten grid.box."
            )
        share = basis.count / basis.periodic.count
        least.append(math.floor((power + 1) * number * share) + 1)
        ample.append(least[-1] if is_exact else (max(power, _SMOOTH) + 1) * number * share)
    if case.grid.points is None:
        return tuple(map(fast_size, ample))
    if np.any(np.less(case.grid.points, least)):
        raise InputError(
            f"grid.points: are too few for equation.cutoff = {case.equation.cutoff:g}, whose "
            f"products would be aliased. Give {least} or more, or leave them out."
        )
    return case.grid.points


def _degree_in_the_field(equation: Equation) -> float:
    """A potential, with waves up to twice the cutoff, counts as a density does."""
    waves = waves_of(equation.components)
    names = {part.head: 1 for wave in waves for part in wave}
    has_potential = not all(potential.is_zero for potential in equation.potentials)
    has_potential |= bool(equation.noise and equation.noise.potential)
    degrees: list[float] = [_CUBIC if has_potential or equation.terms.whole_field else 1]
    for term in equation.terms.local:
        actions = term.written_action(waves)
        if actions is None:
            return math.inf
        degrees += [degree(part, names) for action in actions for part in action]
    return max(degrees)


def project(grid: Grid, cutoff: float, field: Complex) -> None:
    """In place. Collective."""
    transform = whole_transform(grid)
    modes = transform.new_modes(len(field))
    transform.forward(field, modes)
    modes *= within(cutoff, transform.wavenumbers)
    transform.backward(modes, field)
