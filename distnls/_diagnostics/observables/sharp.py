"""The jumps and narrow places of an observable in space."""

from contextlib import suppress
from functools import partial

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._diagnostics.observables.moment import Moment
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._formulas.feature_finders import formula_finder
from distnls._formulas.field_names import is_complex_name
from distnls._formulas.formula import Formula, as_formula, total
from distnls._formulas.structure import degree, factors_of, parts_without
from distnls._formulas.tracing import Opaque
from distnls._numbers import DENSITY_RATIO
from distnls._parallel.grid import Grid
from distnls._physics.interfaces.local import with_densities

_SHARP = 16  # cells: a feature wider than this is summed well on the grid
_FAR = 2.0**200  # in any units, a slope taken over this length loses no digit


def setting_of(formula: Formula, moment: Moment) -> tuple[float, ...]:
    """While this stays the same, so does a formula of place on the grid."""
    return (*moment.placement.origin.tolist(), moment.t if "t" in formula.names else 0.0)


class SharpPlaces:
    """On one grid. `peak` is about the largest density. Every method is collective."""

    def __init__(self, grid: Grid, peak: float) -> None:
        self._grid = grid
        self._mesh = grid.mesh
        self.peak = peak
        self._searched: dict[Formula, tuple[tuple[float, ...], Features]] = {}

    def features(self, formula: Formula, moment: Moment) -> Features:
        features = self._all_features(formula, moment)
        if not len(features):
            return features
        return features[features.cell <= _SHARP * self._mesh.spacing[features.axis]]

    def cuts(self, line: Formula, axis: int, moment: Moment) -> Real | None:
        """Between which a formula of one coordinate is smooth. None if it is nowhere sharp."""
        jumps = _straight_jumps(line, AXIS_NAMES[axis], moment.t)
        if jumps is not None:
            low, high = np.add(self._mesh.box[axis], moment.placement.origin[axis])
            return jumps if np.any((low <= jumps) & (jumps <= high)) else None
        if not len(self.features(line, moment)):
            return None
        features = self._all_features(line, moment)
        return np.append(features.low[axis], features.high[axis])

    def _all_features(self, formula: Formula, moment: Moment) -> Features:
        in_space = not formula.names.isdisjoint(AXIS_NAMES)
        setting = setting_of(formula, moment) if in_space else ()
        if formula not in self._searched or self._searched[formula][0] != setting:
            found = Features.none(self._mesh.dim + 1)
            if in_space:
                found = self._grid.team.on_root(partial(self._search, formula, moment))
            self._searched[formula] = setting, found
        return self._searched[formula][1]

    def _search(self, formula: Formula, moment: Moment) -> Features:
        rho = [as_formula(self.peak * DENSITY_RATIO**j) for j in range(len(moment.field))]
        box = np.array(self._mesh.box) + moment.placement.origin[:, None]
        low, high = np.transpose([*box, (0, 1)])
        values = {"t": as_formula(moment.t)}
        of_phi = frozenset(filter(is_complex_name, formula.names))
        if isinstance(formula.head, Opaque):
            values |= dict.fromkeys(of_phi, as_formula(np.sqrt(self.peak) * np.exp(1j)))
        elif of_phi:  # real and imag have no bounds, but the parts that hold no φ do
            formula = total(parts_without(formula, of_phi))
        with suppress(InputError):  # it has no value at that time or density
            now = with_densities(formula, rho).substituted(values)
            return formula_finder(now, self._mesh.dim).features(low, high, np.empty(0))
        return Features.none(len(low))


def _straight_jumps(line: Formula, name: str, t: float) -> Real | None:
    """The places of a product of steps such as (x > t), which need no search. Or else None."""
    places = []
    for factor in factors_of(line):
        if factor.head is not np.heaviside or degree(factor.arguments[0], {name: 1}) != 1:
            return None
        with np.errstate(all="ignore"):
            at_zero, far_off = factor.arguments[0]({name: np.array([0.0, _FAR]), "t": t})
            places.append(_FAR * at_zero / (at_zero - far_off))
    return np.array(places) if np.isrealobj(places) and np.isfinite(places).all() else None
