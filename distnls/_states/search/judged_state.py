"""A state on one mesh, with what is known of its errors and its rivals."""

from dataclasses import dataclass

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.distributions import Distributions
from distnls._features.features import Features
from distnls._grids.first_data import Start
from distnls._grids.resolution import (
    ResolutionErrors,
    place_of,
    place_text,
    points_to_see,
    tidy_place,
)
from distnls._mesh import Mesh, fast_size
from distnls._parallel.gauged import gauged
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import Equation
from distnls._physics.gauges import lab_gauge
from distnls._states.energy.short_waves import SOFT, Wave
from distnls._states.search.minima import Search

_HARMONICS = 2  # of a soft wave, that a grid must hold for a crystal to form on it
_MOST_LISTED = 6  # minima in a note, which should fit a line or two
_ROUGHNESS_MARGIN = 30  # a minimum's energy may err by this times its part in the top wavenumbers
_ELSEWHERE = 4  # a minimum whose centre differs by one part in so many of its width is elsewhere


def own_levels(found: Distributions) -> tuple[Real, Real]:
    """The spectral tails and the boundary levels, by component and axis, each over its own norm."""
    present = [part for part in found.components if part.total > 0]
    tails = [part.tails(part.total) for part in present]
    edges = [part.edges(part.total) for part in present]
    return np.array(tails), np.array(edges)


@dataclass(frozen=True)
class TrappedState:
    """`field` is this rank's block on `mesh`."""

    mesh: Mesh
    search: Search
    found: Distributions
    resolution_errors: ResolutionErrors
    unseen_wells: Features  # that could hold a lower state
    remarks: tuple[str, ...]
    equation: Equation
    plain_tails: Real  # of φ itself, where `found` is of its kinetic momentum
    short_wave: Wave  # the softest of those that are too short for the mesh
    doubts: dict[str, str]  # warnings of the search
    label: str
    overlap: float | None  # with its guess or its neighbour
    tie: float  # of its own energies: minima this close need not be told apart

    @property
    def field(self) -> Complex:
        return self.search.best.field

    @property
    def levels_by_component(self) -> tuple[Real, Real]:
        return own_levels(self.found)

    @property
    def tails(self) -> Real:
        """For each axis, the worst of the components'."""
        return np.asarray(self.levels_by_component[0].max(axis=0))

    @property
    def edges(self) -> Real:
        return np.asarray(self.levels_by_component[1].max(axis=0))

    @property
    def missed(self) -> Real:
        return np.asarray(np.maximum(self.tails, self.resolution_errors.levels))

    def as_start(self, fourier: Fourier) -> Start:
        """On the grid of `fourier`, which may be another."""
        grid = fourier.grid
        field = self.field
        series = gauged(fourier, lab_gauge(self.equation.terms.gauge_term, grid.mesh.box))
        if self.mesh.symmetry:  # the grid's own charges may be others
            series = fourier.on(grid.mesh.with_charges(self.mesh.symmetry.charges).bases)
        if (grid.mesh.box, grid.mesh.shape) != (self.mesh.box, self.mesh.shape):
            field = carried(self.mesh, field, grid, series.gauge)
        remarks = self.notes, tuple(self.warnings.items())
        return Start(field, self.tails, np.zeros(grid.dim), None, *remarks, series=series)

    @property
    def points_for_wells(self) -> Real:
        return points_to_see(self.unseen_wells, self.unseen_wells.height, 0.0, self.mesh)

    @property
    def points_for_waves(self) -> Real:
        """Those that hold a soft wave which is too short for the mesh; or 0."""
        if self.short_wave.softening < SOFT:
            return np.zeros(self.mesh.dim)
        return np.asarray(_HARMONICS * self.short_wave.wavenumber * self.mesh.lengths / np.pi)

    @property
    def has_blurred_rival(self) -> bool:
        """Whether another minimum is resolved too poorly to be sure that it is higher."""
        best, *others = self.search.minima
        size = self.search.best.scale * self.search.best.figures["mass"]
        doubts = [
            (other.energy - best.energy, _ROUGHNESS_MARGIN * size * other.roughness)
            for other in others
        ]
        return any(max(lead, self.tie * size) < doubt for lead, doubt in doubts)

    @property
    def notes(self) -> tuple[str, ...]:
        minima = self.search.minima
        apart = any(
            np.any(abs(m.centre - minima[0].centre) > m.widths / _ELSEWHERE) for m in minima
        )
        listed = []
        for minimum in minima[:_MOST_LISTED]:
            place = place_text(tidy_place(minimum.centre, self.mesh)) if apart else ""
            listed.append(f"{minimum.energy:.9g}{place}")
        text = (
            f"{len(minima)} local minima were found, and the lowest is taken. Their energies are "
            f"{'; '.join(listed)}{'; …' if len(minima) > _MOST_LISTED else '.'}"
        )
        return (*self.remarks, text) if len(minima) > 1 else self.remarks

    @property
    def warnings(self) -> dict[str, str]:
        """That another state may be lower."""
        warnings = dict(self.doubts)
        if len(self.unseen_wells) and not self.resolution_errors.stuck.any():
            deepest = self.unseen_wells[[np.argmax(self.unseen_wells.height)]]
            warnings["wells"] = (
                f"The grid does not resolve the potential{place_text(place_of(deepest, self.mesh))}"
                ", which could hold a lower state. Leave grid.points out."
            )
        elif self.has_blurred_rival and not self.resolution_errors.stuck.any():
            warnings["wells"] = (
                "Another local minimum is resolved too poorly to be sure that it is higher. Leave "
                "grid.points out, or use more."
            )
        if self.short_wave.softening > 1:
            points = [fast_size(n) for n in np.maximum(self.points_for_waves, self.mesh.points)]
            warnings["waves"] = (
                f"A wave of length {2 * np.pi / self.short_wave.wavenumber:.3g}, too short for the "
                f"grid, could lower the energy. Try grid.points = {points}."
            )
        if not self.search.stable:
            warnings["saddle"] = (
                "The state is no minimum: a small change lowers its energy, but no stable state "
                "was reached from it. Give a guess, or use more grid.points."
            )
        if not self.search.complete:
            warnings["starts"] = (
                "The potential has more wells of nearly equal energy than were tried, or more ways "
                "to share them among the components, so another state may be lower. Give a guess, "
                "or make grid.box smaller, about the wells that are meant."
            )
        return warnings
