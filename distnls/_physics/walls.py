"""What can act between walls: sines and cosines take only what a mirror leaves as it is."""

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._bases.straight import PERIODIC
from distnls._case.case import Case
from distnls._errors import InputError
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.term_sum import TermSum
from distnls._physics.potential import Potential

_PROBES = 256  # places or wavenumbers
_DECADES = 4  # that those span, from the box's longest wave to far past any grid's
_TIMES = 4  # at which a dispersion is probed
_NEAR_THE_WALL = 1e-7  # of the box, for a difference
_SLOPE = 1e-3  # of a potential's range over the box's side: a smaller slope is none
_ROUND_OFF = 1e-9  # relative: a table's spline is even no better


def require_terms_between_walls(case: Case, terms: TermSum) -> None:
    for axis in _walled_axes(case):
        for term in terms:
            if not term.takes_walls(axis):
                raise InputError(
                    f"{term.key}: cannot act between the walls along {AXIS_NAMES[axis]}, as it "
                    "turns their sines or cosines into neither. Remove it, or confine the field "
                    "by a potential in place of grid.walls."
                )


def require_even_dispersion(case: Case, dispersion: Dispersion) -> None:
    if dispersion.is_galilean or not case.walls:
        return
    random = np.random.default_rng(0)
    longest = np.pi / np.ptp(case.grid.box or (), axis=1)[:, None]
    k = longest * 10 ** random.uniform(0, _DECADES, (case.dim, _PROBES))
    for axis in _walled_axes(case):
        mirrored = np.where(np.arange(case.dim)[:, None] == axis, -k, k)
        for t in random.uniform(0, case.time.duration or 0, _TIMES):
            here, there = (dispersion.symbol(list(own), t) for own in (k, mirrored))
            if not np.allclose(here, there, rtol=_ROUND_OFF, atol=0):
                name = AXIS_NAMES[axis]
                raise InputError(
                    f"{dispersion.key}: is not even in k{name}, so it cannot act between the "
                    f"walls along {name}. Remove its odd part, or make that axis periodic."
                )


def has_slope_at_a_wall(case: Case, potential: Potential) -> bool:
    """Its mirror image then makes a kink there."""
    places = _places_in(case)
    typical = np.ptp(_heights(potential, places))
    for axis in _walled_axes(case):
        low, high = (case.grid.box or ())[axis]
        for wall, inward in (low, high - low), (high, low - high):
            heights = []
            for depth in _NEAR_THE_WALL, 2 * _NEAR_THE_WALL:
                near = places.copy()
                near[axis] = wall + depth * inward
                heights.append(_heights(potential, near))
            if np.abs(heights[1] - heights[0]).max() > _SLOPE * _NEAR_THE_WALL * typical:
                return True
    return False


def largest_height(case: Case, potential: Potential) -> float:
    """Roughly, in the box."""
    return float(np.abs(_heights(potential, _places_in(case))).max())


def _places_in(case: Case) -> Real:
    """With t last."""
    low, high = np.transpose([*(case.grid.box or ()), (0, case.time.duration or 0)])
    return np.random.default_rng(0).uniform(low, high, (_PROBES, len(low))).T


def _heights(potential: Potential, places: Real) -> Real:
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(np.real(potential.finder(list(places)))) + 0 * places[0])


def _walled_axes(case: Case) -> list[int]:
    return [axis for axis, wall in enumerate(case.walls) if wall != PERIODIC]
