"""How a function changes when space is turned, at seeded places and at its own features."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from distnls._arrays import AXIS_NAMES, Complex, Real
from distnls._case.case import Case
from distnls._errors import InputError
from distnls._formulas.feature_finders import FeatureFinder

Function = Callable[[Real], Any]  # of places, as rows of the coordinates and t

_COUNT = 1024
_DECADES = 5  # below the box's size, over which half of the places are spread
_ROUND_OFF = 1e-9  # of the values nearby: a long formula may lose some digits
_ASIDE = 1e-12  # relative: farther than a turn's round-off moves a place
_SMALL_ANGLE = 1e-3  # tells charges apart up to some thousands
_ANGLES = (0.9, 2.3)  # no simple fractions of a turn
_TILTS = ((0.5, -0.8, 0.3), (1.9, 0.7, -1.1))  # as rotation vectors, likewise


@dataclass(frozen=True)
class Turning:
    """That of a case's symmetry."""

    case: Case
    places: Real

    @classmethod
    def of(cls, case: Case, at_the_start: bool = False) -> "Turning":
        random = np.random.default_rng(0)
        duration = 0.0 if at_the_start else case.time.duration or 0.0
        low, high = np.transpose([*(case.grid.box or ()), (0, duration)])
        places = random.uniform(low, high, (_COUNT, len(low))).T
        middle = np.clip(0, low, high)[:-1, None]
        shrinking = 10 ** random.uniform(-_DECADES, 0, _COUNT // 2)
        places[:-1, ::2] = middle + (places[:-1, ::2] - middle) * shrinking
        places[-1, ::3] = 0
        return cls(case, places)

    def with_features(self, finders: Iterable[FeatureFinder]) -> "Turning":
        """A narrow one would slip between the others."""
        low, high = np.transpose([*(self.case.grid.box or ()), (0, self.case.time.duration or 1)])
        places = [self.places]
        for finder in finders:
            features = finder.features(low, high, finder.switches(low, high))
            places += [features.point, (features.low + features.high) / 2]
        every = np.hstack(places)
        radii = np.linalg.norm(every[list(self.case.round_axes)], axis=0)
        return replace(self, places=every[:, radii > _ASIDE * high[0]])  # the axis has no angle

    @property
    def is_of_a_ball(self) -> bool:
        return len(self.case.round_axes) == 3

    def turns(self) -> list[tuple[float, Real]]:
        """Each with its angle about z, and its matrix on the places."""
        if not self.is_of_a_ball:
            return [(angle, self._about_z(angle)) for angle in _ANGLES]
        matrices = scipy.spatial.transform.Rotation.from_rotvec(_TILTS).as_matrix()
        return [(0.0, scipy.linalg.block_diag(matrix, 1)) for matrix in matrices]

    def charge_of(self, function: Function) -> int | None:
        """The one that it would have, had it the symmetry. None if it is 0 everywhere."""
        here = _finite(function, self.places)
        if not here.any():
            return None
        if self.is_of_a_ball:
            return 0
        there = _finite(function, self._about_z(_SMALL_ANGLE) @ self.places)
        size = np.abs(here).max()
        return round(float(np.angle(np.vdot(here / size, there / size))) / _SMALL_ANGLE)

    def require_charge(self, key: str, function: Function, charge: int, is_local: bool) -> None:
        """See `require_alike`."""
        turned = [
            np.exp(-1j * charge * angle) * _finite(function, matrix @ self.places)
            for angle, matrix in self.turns()
        ]
        self.require_alike(key, function, turned, is_local)

    def require_alike(
        self, key: str, function: Function, turned: list[Complex], is_local: bool
    ) -> None:
        """With its values after each turn. If `is_local`, a tall part excuses no other's fault."""
        here = _finite(function, self.places)
        scales = np.append(np.full(self.case.dim, _ASIDE), 0)[:, None]
        outside, inside = (_finite(function, self.places * (1 + s * scales)) for s in (1, -1))
        sizes = np.abs(here)
        usual = np.median(sizes) if is_local else sizes.max()
        allowed = _ROUND_OFF * (sizes + usual) + 2 * np.abs(outside - inside)
        excess = np.max([np.abs(own - here) - allowed for own in turned], axis=0)
        if excess.max() <= np.finfo(float).tiny:
            return
        place = self.places[:-1, np.argmax(excess) % self.places.shape[1]]
        named = ", ".join(f"{name} = {x:.3g}" for name, x in zip(AXIS_NAMES, place, strict=False))
        about = "the z axis" if len(self.case.round_axes) < self.case.dim else "the origin"
        raise InputError(
            f"{key}: lacks the {self.case.grid.symmetry} symmetry: a turn about {about} changes it "
            f"near {named}. Centre it there and make it round, or remove grid.symmetry."
        )

    def _about_z(self, angle: float) -> Real:
        matrix = np.eye(self.case.dim + 1)
        matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        return matrix


def _finite(function: Function, places: Real) -> Complex:
    """Where it has no value, the grid's own points name the fault."""
    with np.errstate(all="ignore"):
        values = function(places) + 0j * places[0]
    return np.where(np.isfinite(values), values, 0)
