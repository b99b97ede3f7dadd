"""All of a case's observables, on one grid."""

from collections.abc import Mapping, Sequence

import numpy as np

from distnls._diagnostics.observables.integrals import Integrals
from distnls._diagnostics.observables.maxima import maximum
from distnls._diagnostics.observables.moment import Moment
from distnls._diagnostics.observables.observable import (
    Observable,
    Reading,
    in_empty_space,
    values_of,
)
from distnls._diagnostics.observables.sharp import SharpPlaces
from distnls._diagnostics.observables.spectra import spectral_sums
from distnls._parallel.round.section import section_of
from distnls._parallel.sweeps import Fourier

_BEYOND = (
    "it is not 0 where φ is, and that part of it reaches beyond the co-moving window. Use "
    'frame = "lab", with a grid.box that holds it.'
)
_BEYOND_THE_RIM = (
    "it is not 0 where φ is, and that part of it reaches the rim of the round grid, which leaves "
    "the box's corners out. Remove grid.symmetry."
)


class Observer:
    """`peak` is about the largest density."""

    def __init__(self, fourier: Fourier, peak: float, periodic: Sequence[bool]) -> None:
        self._periodic = periodic
        grid = fourier.grid
        if grid.mesh.symmetry:
            periodic = [False, *periodic[grid.mesh.round_axes[-1] + 1 :]]
            grid = section_of(grid).grid
        self._sharp = SharpPlaces(grid, peak)
        self.integrals = Integrals(grid, self._sharp, periodic)

    def readings(
        self, observables: Mapping[str, Observable], moment: Moment, level: float
    ) -> dict[str, Reading]:
        """`level` is the run's accuracy. Collective."""
        integrals = [o for o in observables.values() if o.kind == "integral"]
        spectra = [o for o in observables.values() if o.kind == "spectrum"]
        found = {
            o: maximum(o, moment.straight, self._sharp)
            for o in observables.values()
            if o.kind == "max"
        }
        if integrals:
            found |= zip(integrals, self.integrals(integrals, moment.straight, level), strict=True)
        if spectra:
            found |= zip(spectra, spectral_sums(spectra, moment, self._periodic), strict=True)
        for observable, reading in found.items():
            is_cut = moment.moves or moment.fourier.grid.mesh.symmetry
            if is_cut and not observable.vanishes and observable.kind != "spectrum":
                beyond = _beyond_the_window(observable, reading, moment.straight)
                if beyond > reading.error:
                    cause = _BEYOND if moment.moves else _BEYOND_THE_RIM
                    found[observable] = Reading(reading.value, beyond, cause)
        return {name: found[observable] for name, observable in observables.items()}


def _beyond_the_window(observable: Observable, reading: Reading, moment: Moment) -> float:
    """An estimate of what is missed of a formula such as the distance from an exact solution.

    Its part that needs no field should fall off towards the faces. If it does not, or is not in
    the window at all, as much as the whole value may lie outside.
    """
    grid = moment.fourier.grid
    inside = 0.0
    on_faces = 0.0
    slabs = moment.slabs_at((0.0,) * grid.dim, observable.formula.names)
    with grid.team.agreed():
        for rows, at in slabs:
            sizes = np.nan_to_num(np.abs(values_of(observable.formula, in_empty_space(at))))
            inside = max(inside, sizes.max(initial=0))
            for axis, part in enumerate(grid.region_of(rows)):
                if axis and moment.section_of:
                    continue
                is_face = np.isin(range(part.start, part.stop), [0, grid.mesh.points[axis] - 1])
                on_faces = max(on_faces, sizes.compress(is_face, axis).max(initial=0))
    inside, on_faces = grid.team.max([inside, on_faces]).tolist()
    if on_faces >= inside / 2:
        return abs(reading.value)
    if observable.kind == "max":
        return max(on_faces - reading.value, 0.0)
    return float(on_faces * np.prod((moment.section_of or grid.mesh).lengths) / moment.unit)
