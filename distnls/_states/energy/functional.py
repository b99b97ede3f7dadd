"""The energy of a state at given masses, on one grid."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from distnls._arrays import Real, densities, open_mesh
from distnls._diagnostics.conserved import variables_on
from distnls._mesh import INTERIOR
from distnls._parallel.filters.by_axes import GaugedSum
from distnls._parallel.filters.layouts import Plan
from distnls._parallel.filters.whole import whole_filter
from distnls._parallel.gauged import gauged, summed_over_axes
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import AxisSymbol, Fourier, squared
from distnls._physics.equation import Equation
from distnls._physics.gauges import LabGauge, lab_gauge
from distnls._physics.interfaces.term import Values
from distnls._physics.potential import Potential
from distnls._states.energy.bands import Bands
from distnls._states.energy.local_matrix import LocalMatrix
from distnls._states.energy.masses import MagnetisedMasses, Masses

LEAST_RESIDUAL = 1e-13  # of the state's own energies: a few digits above round-off
_NO_LOBE = 1e-8  # of a component's mass: less of the other sign is the grid's ringing
_IMAGINARY_ROUND_OFF = 1e-18  # of a group's mass: a state with less in its imaginary part is real
_LEAST_SCALE = 1e-6  # of the shortest wave's kinetic energy
_NUDGE_SIZE = 1e-8  # relative: far above round-off, yet its square is lost in the energy
_SEED = 0.1  # of a spinor: in its empty components, where its magnetisation needs them
_NUDGE_SLOPES = (1, 0.7, 0.6)  # along each axis: unequal, so that no exchange of axes keeps them
_SPREAD_HEIGHT = 0.1  # of the mean potential: the spread guess falls off above this height
_SPREAD_POWER = 4  # of that fall: a power, as an exponential would leave a high well empty
_TOP_BAND = 0.6  # of the top wavenumber's square: about the last quarter of the wavenumbers


def first_values(potentials: Sequence[Potential], grid: Grid) -> Real:
    """On this rank's points, if it has any."""
    if 0 in grid.shape:
        return np.zeros((len(potentials), *grid.shape))
    return np.array([potential(open_mesh(grid.axes), 0.0) for potential in potentials])


class Functional:
    """E(u) at the first time, and its derivatives. A state u has an axis of components first.

    Its components are those of φ times the roots of the equation's `weights`, and so are the masses
    that it holds. Its `equation` is theirs.
    """

    def __init__(self, fourier: Fourier, equation: Equation, masses: Sequence[float]) -> None:
        assert equation.weights is not None
        self._problem = equation, masses
        self.weights = equation.weights
        equation = equation.rescaled
        self.grid = fourier.grid
        self.equation = equation
        self.fourier = gauged(fourier, lab_gauge(equation.terms.gauge_term, self.grid.mesh.box))
        self._centring: Values | None = None
        self.epsilon = equation.epsilon
        team = fourier.grid.team
        self.at = variables_on(self.grid, open_mesh(self.grid.axes), 0.0)
        shared = len(equation.distinct_potentials) == 1
        with team.agreed():
            values = first_values(equation.potentials[: 1 if shared else None], self.grid)
        self.lowest = -float(team.max(-values.min(initial=np.inf)))
        self.potential = values - self.lowest
        self.bands = (
            None if equation.dispersion.is_galilean else Bands(self.grid, equation.dispersion)
        )
        if self.bands:  # so that the kinetic energy is positive too
            self.lowest += self.bands.bottom
        self.typical = float(team.sum(self.potential.sum())) / self.grid.mesh.size / len(values)
        self.matrix = LocalMatrix(self.grid, equation, self.at)
        # Whether its states are. `admit` and the search for a minimum may make them so.
        self.is_complex = self.matrix.is_complex or any(t.is_complex for t in equation.terms)
        self.is_complex |= not equation.dispersion.is_galilean  # it may be least away from k = 0
        self.masses = Masses((self.weights * masses).tolist(), self.matrix.groups)
        spinor = equation.terms.spinor
        if spinor and spinor.held_magnetisation is not None:
            self.masses = MagnetisedMasses(masses, spinor.projections, spinor.held_magnetisation)
        self._weight = self.grid.mesh.cell / self.epsilon**self.grid.dim
        self._shape = equation.components, *self.grid.shape
        self._symbols: dict[bool, list[Plan]] = {}  # the kinetic term's, for real states or not
        self._inverses: tuple[tuple[bool, float] | None, list[Plan]] = None, []  # the last ones
        self.operators = [term.on(self.grid) for term in equation.terms.whole_field]

        # A state with a larger spectral tail goes on to a finer grid, so it need not settle here.
        self.passing_tail = math.inf
        self.settled_residual = LEAST_RESIDUAL  # at which a descent ends

    def on(self, fourier: Fourier) -> "Functional":
        """The same on another grid."""
        other = Functional(fourier, *self._problem)
        other.is_complex = self.is_complex
        return other

    @property
    def has_one_minimum(self) -> bool:
        is_plain = self.equation.dispersion.is_galilean and self.equation.terms.gauge_term is None
        simple = self.equation.convex and is_plain
        return simple and not (self.masses.are_exchanged or self.matrix.is_frustrated)

    def admit(self, start: Values) -> Values:
        """The u of a field φ. A complex one makes the states complex."""
        imaginary, whole = self.products((start.imag, start.imag), (start, start))
        self.is_complex |= bool(
            np.any(imaginary > _IMAGINARY_ROUND_OFF * self.masses.pooled(whole))
        )
        return np.asarray(start * self.column(np.sqrt(self.weights)))

    def in_users_terms(self, u: Values) -> Values:
        """The φ of a state or a mode."""
        return np.asarray(u / self.column(np.sqrt(self.weights)))

    def products(self, *pairs: tuple[Values, Values]) -> Real:
        """ε^−N Re ∫ ā b, by pair and component."""
        sums = []
        for a, b in pairs:
            whole = b if b.shape == a.shape else np.broadcast_to(b, a.shape)
            whole = self.grid.weighted(whole)
            sums.append([np.vdot(a[j], whole[j]).real for j in range(len(a))])
        return self._weight * self.grid.team.sum(sums)

    def inner(self, first: Values, second: Values) -> float:
        return float(self.products((first, second)).sum())

    @cached_property
    def top(self) -> float:
        """The kinetic energy of the shortest wave."""
        return self.equation.dispersion.top_energy(self.grid.mesh)

    @cached_property
    def top_masses(self) -> Real:
        """The particle masses that give the shortest waves their kinetic energy."""
        dispersion = self.equation.dispersion
        if self.bands is None:
            return np.array(dispersion.masses)
        k = float(self.grid.mesh.top_wavenumbers.min())
        energies = np.abs(dispersion.bends(self.grid.dim, k)).min(axis=0)
        return np.asarray((self.epsilon * k) ** 2 / 2 / np.maximum(energies, self.least_scale))

    @property
    def least_scale(self) -> float:
        """It is added to a state's own energies, which are 0 for a uniform, linear one."""
        return _LEAST_SCALE * self.top

    def column(self, by_component: Values) -> Values:
        """Shaped to multiply a state."""
        return by_component.reshape(-1, *[1] * self.grid.dim)

    def image(self, u: Values) -> Values:
        """Half the energy's gradient, from the `lowest` level."""
        return np.asarray(self.kinetic(u) + self.potential * u + self.action(u))

    def kinetic(self, u: Values) -> Values:
        if self.bands:
            return self.bands.times(u, self.bands.energies)
        if self.fourier.gauge is None:
            return self._multiplied(u, self._kinetic_symbols(u))
        return self._gauged_kinetic(u)

    @cached_property
    def _gauged_kinetic(self) -> GaugedSum:
        assert self.fourier.gauge is not None
        along = self.equation.dispersion.along
        return GaugedSum(self.grid, self.fourier.gauge, along, self.equation.components)

    def _kinetic_symbols(self, u: Values) -> list[Plan]:
        if np.isrealobj(u) not in self._symbols:
            self._symbols[np.isrealobj(u)] = self._prepared(u, lambda symbol: symbol)
        return self._symbols[np.isrealobj(u)]

    def _prepared(
        self, u: Values, response: Callable[[Real], Real], along: AxisSymbol | None = None
    ) -> list[Plan]:
        """A function of each component's kinetic term, or of another, for states like u."""
        along = along or self.equation.dispersion.along
        filters = [whole_filter(self.grid, np.isrealobj(u), j) for j in range(len(u))]
        return [own.prepared(response(own.symbol(along, j))) for j, own in enumerate(filters)]

    def _multiplied(self, u: Values, multipliers: list[Plan]) -> Values:
        result = np.empty(u.shape, dtype=u.dtype)
        for j in range(len(u)):
            whole_filter(self.grid, np.isrealobj(u), j)(u[j], multipliers[j], result[j])
        return result

    def energy_in_the_tail(self, u: Values) -> float:
        """The kinetic energy in the outer tenth of the wavenumbers: about the grid's error in E."""
        along = self.equation.dispersion.along
        tops = self.grid.mesh.top_wavenumbers

        def outer(axis: int, j: int, k: Real) -> Real:
            return np.where(np.abs(k) > INTERIOR * tops[axis], np.abs(along(axis, j, k)), 0)

        work = self.grid.new_field(len(u))
        return self.inner(u, summed_over_axes(self.fourier, u, work, outer))

    def tail(self, u: Values) -> float:
        """The largest share of the L² norm in the outer tenth of an axis's wavenumbers."""
        mesh = self.grid.mesh
        work = self.grid.new_field(len(u))
        work[...] = u
        spectra = self.grid.team.sum_each(self.fourier.local_spectra(work)[0])
        outer = [
            power[:, np.abs(mesh.wavenumbers(axis)) > INTERIOR * mesh.top_wavenumbers[axis]].sum()
            for axis, power in enumerate(spectra)
        ]
        return math.sqrt(max(outer) / spectra[0].sum())

    def derivative(self, u: Values, axis: int) -> Values:
        """In a vector potential, the covariant one."""
        work = self.grid.new_field(len(u))
        work[...] = u
        self.fourier.differentiate(work, axis)
        return work if np.iscomplexobj(u) else np.array(work.real)

    def preconditioned(self, u: Values, shift: float) -> Values:
        """The inverse of `shift` plus the kinetic term; in a vector potential, roughly that."""
        if self.bands:
            return self.bands.times(u, 1 / (shift + np.abs(self.bands.energies)))
        u = self._uncentred(u)
        key = np.isrealobj(u), shift
        if key != self._inverses[0]:
            self._inverses = key, self._prepared(u, lambda symbol: 1 / (shift + np.abs(symbol)))
        return self._centred(self._multiplied(u, self._inverses[1]))

    def at_rest(self, centre: Real) -> Values:
        """The factor that a real packet about `centre` needs to be at rest there."""
        if self.fourier.gauge is None:
            return np.ones(())
        with self.grid.team.agreed():
            return np.asarray(np.exp(1j * self.fourier.gauge.about(centre, self.grid.axes)))

    def centre_on(self, u: Values) -> None:
        """Have `preconditioned` work in the gauge in which A is small about this state."""
        gauge = self.fourier.gauge
        if isinstance(gauge, LabGauge) and not all(gauge.wraps):
            self._centring = self.at_rest(self._moments(u)[0])

    def _uncentred(self, u: Values) -> Values:
        return u if self._centring is None else self._centring.conj() * u

    def _centred(self, u: Values) -> Values:
        return u if self._centring is None else self._centring * u

    def filtered(self, u: Values, response: Callable[[Real], Real]) -> Values:
        """By a function of k²."""
        return self._multiplied(u, self._prepared(u, response, squared))

    def action(self, u: Values) -> Values:
        """Of the terms but the kinetic one and the potential."""
        with self.grid.team.agreed():
            local = self.equation.terms.action(u, self.at)
        return sum((operator.action(u) for operator in self.operators), local)

    def linearised(self, u: Values, change: Values) -> Values:
        with self.grid.team.agreed():
            local = self.equation.terms.linearised(u, change, self.at)
        return sum((operator.linearised(u, change) for operator in self.operators), local)

    def energy_of_terms(self, u: Values) -> float:
        with self.grid.team.agreed():
            own = sum(term.energy(u, self.at) for term in self.equation.terms.local)
        others = sum(operator.energy_of_state(u) for operator in self.operators)
        return self._weight * float(self.grid.team.sum(own)) + others / self.epsilon**self.grid.dim

    def normaliser(self, u: Values) -> Real:
        """The factors that give u its masses."""
        return self.column(self.masses.factors(self.products((u, u))[0]))

    def normalised(self, u: Values) -> Values:
        """Complex if the equation is, and otherwise real."""
        u = u.astype(complex) if self.is_complex else u.real
        if isinstance(self.masses, MagnetisedMasses):
            present = self.products((u, u))[0]
            if not self.masses.are_in_reach(present):
                u = u + _SEED * self.column(present == 0) * u[np.argmax(present)]
        return np.asarray(u * self.normaliser(u))

    def without_nodes(self, u: Values) -> Values:
        """Where no term joins phases, |u| has no more energy than u."""
        symmetry = self.grid.mesh.symmetry
        if self.masses.are_exchanged or self.is_complex or (symmetry and any(symmetry.charges)):
            return u
        return np.abs(u)

    def has_stable_phases(self, u: Values) -> bool:
        """Whether a real state is sure to: it has no nodes, and the signs that the terms favour."""
        parts = np.maximum(u, 0), np.minimum(u, 0)
        above, below = self.products(*((part, part) for part in parts))
        has_nodes = np.any(np.minimum(above, below) > _NO_LOBE * (above + below))
        return not has_nodes and self.matrix.favours(np.sign(above - below))

    def tangent(self, u: Values, change: Values) -> Values:
        """The part of a change that keeps the masses."""
        along = self.masses.multipliers(*self.products((u, change), (u, u)))
        if np.any(self.masses.allowed != (self.masses.held > 0)):
            change = change * self.column(self.masses.allowed)
        return np.asarray(change - self.column(along) * u)

    def chemical_potentials(self, u: Values) -> Real:
        """From the potential's lowest value.

        A spinor in the one component m = M tells nothing of λ. That of a slight pair of atoms in
        its neighbours makes it stable, if any does.
        """
        if isinstance(self.masses, MagnetisedMasses):
            present = self.products((u, u))[0]
            if np.count_nonzero(present) == 1 and self.masses.allowed.all():
                neighbours = self.column(np.abs(self.masses.offsets) == 1)
                u = u + _NUDGE_SIZE * neighbours * u[np.argmax(present)]
        return self.masses.multipliers(*self.products((u, self.image(u)), (u, u)))

    def nudged(self, u: Values) -> Values:
        """So little that it shows nowhere, but no symmetry can hold it on a saddle."""
        centre, variances = self._moments(u)
        placed = zip(open_mesh(self.grid.axes), centre, variances, _NUDGE_SLOPES, strict=False)
        tilt = sum(np.tanh(c * (x - m) / np.sqrt(v + 1e-300) + c) for x, m, v, c in placed)
        return np.asarray(u * (1 + _NUDGE_SIZE * self.column(np.arange(1, len(u) + 1)) * tilt))

    def spread_guess(self) -> Real:
        """Positive in every well, and with every symmetry of the potential."""
        guess: Any = (1 + self.potential / (_SPREAD_HEIGHT * self.typical or 1)) ** -_SPREAD_POWER
        return np.array(np.broadcast_to(guess, self._shape))

    def envelope(self) -> Real:
        """A gentle factor that keeps a start out of the potential's walls."""
        return np.asarray(self.spread_guess() ** (1 / _SPREAD_POWER))

    def _moments(self, u: Values) -> tuple[Real, Real]:
        """The mean and the variance of each coordinate."""
        density = self.grid.weighted(densities(u))
        every = np.arange(density.ndim)
        marginals = [density.sum(axis=tuple(np.delete(every, 1 + a))) for a in range(self.grid.dim)]
        weighted = list(zip(marginals, self.grid.axes, strict=True))
        mass, *first = self.grid.team.sum([marginals[0].sum(), *(m @ x for m, x in weighted)])
        mesh = self.grid.mesh
        centre = np.where(mesh.is_round, 0, np.divide(first, mass))
        squares = [m @ (x - c) ** 2 for (m, x), c in zip(weighted, centre, strict=True)]
        variances = self.grid.team.sum(squares) / mass
        if mesh.symmetry:
            variances[mesh.is_round] = variances[mesh.is_round].mean()
        return centre, variances

    def shape_of(self, u: Values) -> tuple[Real, Real, float]:
        """The centre and the widths of |u|², and the share of ∫|∇u|² in the top wavenumbers."""
        centre, variances = self._moments(u)
        top = _TOP_BAND * float(self.grid.mesh.top_wavenumbers.min()) ** 2
        u = self._uncentred(u)
        fast, every = self.products(
            (u, self.filtered(u, lambda k2: np.where(k2 > top, k2, 0))),
            (u, self.filtered(u, lambda k2: k2)),
        ).sum(axis=1)
        widths = np.maximum(np.sqrt(variances), self.grid.mesh.spacing / 4)
        return centre, widths, max(fast, 0.0) / (every or 1)
