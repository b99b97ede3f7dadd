"""A dispersion that is written out: a matrix of formulas in the momentum kx, ky, kz, and in t."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._formulas.complex_parts import real_part
from distnls._formulas.feature_finders import FeatureFinder, formula_finder
from distnls._formulas.field_names import momentum_names
from distnls._formulas.formula import ZERO, Formula, applied, as_formula, in_order, total
from distnls._formulas.structure import degree
from distnls._numbers import IRRATIONAL_SHARE
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.term import Values
from distnls._physics.terms.dispersion.tables import DispersionTable

Matrix = Sequence[Sequence[Formula]]

_HEAVIEST = 1e12  # times the lightest: the effective mass of a component that does not disperse
_ROUND_OFF = 1e-12  # of the largest entry
_SLOPE_STEP = 1e-5  # of the wavenumber, in a central difference
_SPEED_SAMPLES = {1: 257, 2: 33, 3: 13}  # along each axis of a band, by dimension
_DIRECTIONS = 24  # random ones for each axis past the first
_KEPT = 12  # sets of wavenumbers, for each axis and component
_TIMES = 16  # at which one that depends on t is probed
# Momenta, in units of the usual one.
_PROBED = np.geomspace(1e-3, 1e3, 241) * IRRATIONAL_SHARE
_SHORT_WAVES = np.geomspace(1e3, 1e9, 7)  # far past any grid
_ZOOMS = 4  # into the lowest band's valleys, each with so many probes, and into so many:
_ZOOM_PROBES = 16
_MOST_VALLEYS = 8
_FELT = (1, 4, 16)  # at which a field feels a switch or a pulse
_UNBOUNDED = 1.05  # a gain that still rises so much over a decade has no bound


class WrittenDispersion(Dispersion):
    """`momentum` is one that is usual in the case, and the run lasts for `duration`.

    Unless the caller knows that it `is_hermitian`, that is probed.
    """

    is_galilean = False

    def __init__(
        self,
        matrix: Matrix,
        dim: int,
        epsilon: float,
        momentum: float,
        duration: float,
        key: str = Dispersion.key,
        is_hermitian: bool = False,
    ) -> None:
        self.epsilon = epsilon
        self.key = key
        self._matrix = matrix
        self._dim = dim
        self._momentum = momentum
        self._duration = duration
        self._names = momentum_names(dim)
        self._diagonal = [row[j] for j, row in enumerate(matrix)]
        pairs = itertools.combinations(range(len(matrix)), 2)
        self.links = [(j, k) for j, k in pairs if (matrix[j][k], matrix[k][j]) != (ZERO, ZERO)]
        self.time_dependent = any("t" in entry.names for row in matrix for entry in row)
        degrees = dict.fromkeys(self._names, 1)
        self.is_local = all(degree(entry, degrees) < np.inf for row in matrix for entry in row)
        self._pieces = [self._pieces_of(formula) for formula in self._diagonal]
        self.is_hermitian = is_hermitian or self._is_hermitian()
        is_sum = all(pieces is not None for pieces in self._pieces) and not self.links
        self.has_flow = is_sum and self.is_hermitian and not self.time_dependent
        if not self.has_flow:
            self.description = "a dispersion that is no real and static sum over the axes"
        # The guards ask about a grid's wavenumbers after every leg, and high powers are dear.
        self._kept_along = functools.lru_cache(maxsize=_KEPT * dim * len(matrix))(self._along)
        self.masses = self._effective_masses()

    def along(self, axis: int, component: int, k: Any) -> Real:
        k = np.asarray(k, dtype=float)
        return self._kept_along(axis, component, k.tobytes()).reshape(k.shape)

    def _along(self, axis: int, component: int, wavenumbers: bytes) -> Real:
        k = np.frombuffer(wavenumbers)
        pieces = self._pieces[component]
        formula = self._diagonal[component] if pieces is None else pieces[axis]
        point = [k if a == axis else 0.0 for a in range(self._dim)]
        return np.asarray(self._checked(formula, point, 0.0).real)

    def group_velocity(self, axis: int, component: int, k: Any) -> Real:
        step = self._step_at(k)
        rise = self.along(axis, component, k + step) - self.along(axis, component, k - step)
        return np.asarray(rise / (2 * step * self.epsilon))

    def symbol(self, k: Sequence[Any], t: float) -> Values:
        rows = self._matrix if self.links else [self._diagonal]
        values = {entry: self._checked(entry, k, t) for entry in set(itertools.chain(*rows))}
        matrix = np.array([[values[entry] for entry in row] for row in rows])
        if self.links:
            return matrix
        return np.asarray(matrix[0].real if self.is_hermitian else matrix[0])

    def top_speeds(self, component: int, bandwidths: Real, t: float) -> Real:
        """For a matrix, the sum of its row's slopes bounds them."""
        band = np.linspace(-1, 1, _SPEED_SAMPLES[self._dim])
        k = np.ix_(*(top * band for top in bandwidths))
        speeds = np.zeros(self._dim)
        for axis in range(self._dim):
            step = self._step_at(k[axis])
            ahead = [*k[:axis], k[axis] + step, *k[axis + 1 :]]
            behind = [*k[:axis], k[axis] - step, *k[axis + 1 :]]
            rises = np.zeros(())
            for column, entry in enumerate(self._matrix[component]):
                rise = self._values(entry, ahead, t) - self._values(entry, behind, t)
                rises = rises + np.abs(rise.real if column == component else rise)
            speeds[axis] = np.nan_to_num(rises / (2 * step * self.epsilon), posinf=0).max()
        return speeds

    def wavenumbers_at(self, speed: float) -> Real:
        """For a component that never does, where it is fastest."""
        wavenumbers = self._momentum / self.epsilon * _PROBED[::4]
        found = []
        for j in range(len(self.masses)):
            speeds = np.array(
                [self.top_speeds(j, np.full(self._dim, k), 0).max() for k in wavenumbers]
            )
            reached = speeds >= min(speed, speeds.max())
            index = int(np.argmax(reached)) if speeds.any() else -1
            found.append(wavenumbers[index])
        return np.array(found)

    def lowest_wavenumber(self) -> float:
        return self._lowest_multiple * self._momentum / self.epsilon

    @functools.cached_property
    def _lowest_multiple(self) -> float:
        multiples = np.concatenate([[0], _PROBED, _SHORT_WAVES])
        for _ in range(_ZOOMS):  # a valley's floor may lie far below the probes on its sides
            lowest = self._lowest_band(multiples)
            valleys = 1 + np.flatnonzero((lowest[1:-1] < lowest[:-2]) & (lowest[1:-1] < lowest[2:]))
            valleys = valleys[np.argsort(lowest[valleys])[:_MOST_VALLEYS]]
            closer = np.linspace(multiples[valleys - 1], multiples[valleys + 1], _ZOOM_PROBES)
            multiples = np.union1d(multiples, closer)
        lowest = self._lowest_band(multiples)
        depths = lowest[0] - lowest
        if depths[-1] > max(_UNBOUNDED * depths[:-1].max(), 0):
            return np.inf
        return float(multiples[np.argmax(depths >= depths.max() / _UNBOUNDED)])

    def _lowest_band(self, multiples: Real) -> Real:
        """At the start, in the direction in which it is least."""
        matrices = self._on_rays(multiples)[0]
        is_finite = np.isfinite(matrices).all(axis=(-1, -2))
        bands = np.linalg.eigvalsh(np.where(is_finite[..., None, None], matrices, 0))[..., 0]
        if self.links:  # a band that levels off is known only to the round-off of the others
            bands += _ROUND_OFF * np.abs(matrices).max(axis=(-1, -2))
        return np.asarray(np.where(is_finite, bands, np.inf).min(axis=0))

    def conservative(self) -> Dispersion:
        if self.is_hermitian and not self.time_dependent:
            return self
        held = [[entry.substituted({"t": ZERO}) for entry in row] for row in self._matrix]
        if not self.is_hermitian:
            numbers = range(len(held))
            held = [[_mean(held[j][k], held[k][j], self._names) for k in numbers] for j in numbers]
        return WrittenDispersion(
            held, self._dim, self.epsilon, self._momentum, 0.0, self.key, is_hermitian=True
        )

    def finders(self) -> list[FeatureFinder]:
        varying = [e for e in dict.fromkeys(itertools.chain(*self._matrix)) if "t" in e.names]
        finders = []
        for entry, multiple in itertools.product(varying, _FELT):
            momentum = as_formula(multiple * IRRATIONAL_SHARE * self._momentum)
            felt = entry.substituted(dict.fromkeys(self._names, momentum))
            finders.append(formula_finder(felt, self._dim))
        return finders

    def features(self, tops: Real, duration: float) -> Features:
        momenta = {
            k: Formula(x) * self.epsilon for k, x in zip(self._names, AXIS_NAMES, strict=False)
        }
        low = np.append(-tops, 0)
        high = np.append(tops, duration)
        found = []
        for entry in dict.fromkeys(itertools.chain(*self._matrix)):
            finder = formula_finder(entry.substituted(momenta), self._dim)
            found.append(finder.features(low, high, finder.switches(low, high)))
        return Features.joined(found, len(low))

    def require_well_posed(self, factor: complex) -> None:
        if self.is_hermitian and factor == 1:
            return
        matrices = self._on_rays(_SHORT_WAVES)
        matrices[~np.isfinite(matrices).all(axis=(-1, -2))] = 0
        gains = np.linalg.eigvals(factor * matrices).imag.max(axis=-1)
        round_off = _ROUND_OFF * np.abs(matrices).max(axis=(-1, -2)) if self.links else 0.0
        is_seen = gains > round_off
        both_seen = is_seen[..., 1:] & is_seen[..., :-1]
        rising = gains[..., 1:] > _UNBOUNDED * gains[..., :-1]
        # A gain that has a bound is seen to level off, or to fall, unless round-off hides it.
        ends = (both_seen & ~rising) | (
            is_seen[..., :-1] & (gains[..., 1:] < -np.abs(gains[..., :-1]))
        )
        if np.any((both_seen & rising).any(axis=-1) & ~ends.any(axis=-1)):
            raise InputError(self._ill_posed_text())

    def doubts(self, k: Real, shares: Real, level: float) -> Real:
        doubts = np.zeros(len(shares))
        for j, formula in enumerate(self._diagonal):
            for node in in_order([formula]):
                if isinstance(node.head, DispersionTable):
                    doubts[j] = node.head.doubt(self.epsilon * k, shares[j], level)
        return doubts

    def _ill_posed_text(self) -> str:
        cause = "its imaginary part is a gain"
        remedy = "Make it negative for large k, or bound it."
        if self.is_hermitian:
            cause = "it falls to −∞, which damping turns into a gain"
            remedy = "Add a higher power that bounds it below, or remove the damping."
        elif self.links:
            cause = "the matrix is not Hermitian, and has a gain"
            remedy = "Make each entry the complex conjugate of its mirror image, or bound the gain."
        return (
            f"{self.key}: makes the problem ill-posed: {cause} that grows without bound for short "
            f"waves. {remedy}"
        )

    def _pieces_of(self, formula: Formula) -> list[Formula] | None:
        """One for each axis; None if it is no sum of such."""
        groups: list[list[Formula]] = [[] for _ in self._names]
        for term in formula.terms(frozenset(self._names)):
            axes = [axis for axis, name in enumerate(self._names) if name in term.names] or [0]
            if len(axes) > 1:
                return None
            groups[axes[0]].append(term)
        return list(map(total, groups))

    def _is_hermitian(self) -> bool:
        """A diagonal that is written with i counts as complex: probes may miss a narrow band."""
        heads = [node.head for node in in_order(self._diagonal)]
        if any(isinstance(head, np.complex128) for head in heads):
            return False
        if any(isinstance(head, DispersionTable) and head.is_complex for head in heads):
            return False
        matrices = np.nan_to_num(self._on_rays(_PROBED), posinf=0, neginf=0)
        gaps = np.abs(matrices - matrices.conj().swapaxes(-1, -2))
        return bool(np.all(gaps <= _ROUND_OFF * np.abs(matrices)))

    def _effective_masses(self) -> tuple[float, ...]:
        """Those of the parabolas that bend as much at the usual momentum."""
        momenta = self._momentum * np.array([-1, -0.5, 0, 0.5, 1])
        bends = np.zeros(len(self._matrix))
        for j, axis in itertools.product(range(len(bends)), range(self._dim)):
            values = self.along(axis, j, momenta / self.epsilon)
            bends[j] = max(bends[j], 2 * np.abs(np.diff(values, 2)).max())
        bends = np.maximum(bends, (bends.max() or self._momentum**2) / _HEAVIEST)
        return tuple((self._momentum**2 / 2 / bends).tolist())

    def _on_rays(self, multiples: Real) -> Values:
        """The matrices, last, by time, direction and multiple of the usual momentum."""
        random = np.random.default_rng(0)
        oblique = random.normal(size=(_DIRECTIONS * (self._dim - 1), self._dim))
        directions = np.vstack([np.eye(self._dim), -np.eye(self._dim), oblique])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        k = list(directions.T[..., None] * multiples * (self._momentum / self.epsilon))
        times = np.linspace(0, self._duration, _TIMES) if self.time_dependent else [0.0]
        values = [[[self._values(e, k, t) for e in row] for row in self._matrix] for t in times]
        return np.moveaxis(np.array(values, dtype=complex), (1, 2), (-2, -1))

    def _step_at(self, k: Any) -> Any:
        return _SLOPE_STEP * (np.abs(k) + self._momentum / self.epsilon)

    def _values(self, formula: Formula, k: Sequence[Any], t: float) -> Values:
        momenta = [self.epsilon * np.asarray(own, dtype=float) for own in k]
        with np.errstate(all="ignore"):
            values = formula(dict(zip(self._names, momenta, strict=True), t=np.float64(t)))
        return np.broadcast_to(values, np.broadcast(*momenta).shape)

    def _checked(self, formula: Formula, k: Sequence[Any], t: float) -> Values:
        values = self._values(formula, k, t)
        if not np.isfinite(values).all():
            index = tuple(np.argwhere(~np.isfinite(np.atleast_1d(values)))[0])
            place = ", ".join(
                f"{name} = {self.epsilon * np.atleast_1d(own)[index] + 0:.6g}"
                for name, own in zip(self._names, np.broadcast_arrays(*k), strict=True)
            )
            raise InputError(
                f"{self.key}: is {np.atleast_1d(values)[index]} at {place}, but must be finite at "
                "every momentum. Give it a value there, as with where(k > 0, …, 1)."
            )
        return values


def _mean(entry: Formula, mirrored: Formula, names: list[str]) -> Formula:
    """Of an entry and its mirror image's conjugate. A sum over the axes stays one."""
    if entry == mirrored:
        return total(map(real_part, entry.terms(frozenset(names))))
    return (entry + applied(np.conj, mirrored)) / 2
