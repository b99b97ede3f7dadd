"""The modes of a free soliton: a dense radial problem for each angular number.

The elements grow outwards, to a thousand times the soliton's reach. So a weakly bound mode is
resolved, and the continuum shows as modes just above its edge. Lengths are in units of ε.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from distnls._arrays import Complex, Real
from distnls._formulas.functions import Variables
from distnls._formulas.panels import refined
from distnls._modes.bogoliubov import DenseModes, amplitudes, dense_modes
from distnls._modes.radial_elements import RadialElements
from distnls._modes.symmetries import internal_symmetries, kinds_of
from distnls._physics.free_terms import FreeTerms
from distnls._physics.interfaces.term_sum import TermSum
from distnls._physics.profile import FreeState

DEGREE = 14  # of the elements: high, so that few do and the dense problems stay small
_FARTHEST = 1000  # times the soliton's reach: the last edge
_SHOWN = 600  # radii at which a mode is kept: enough for a smooth curve
# Levels of the soliton, or of its transform, relative to the peak.
_SOURCE_LEVEL = 1e-9  # below it, the soliton is no source of a nonlocal term
_BANDWIDTH_LEVEL = 1e-6  # the quadrature follows products of two waves down to this
_RESOLVED_LEVEL = 1e-7  # the elements follow the soliton's shape down to this, and then grow
_SHOWN_LEVEL = 1e-4  # modes are kept to twice the radius of this
_BODY_LEVEL = 1e-2  # down to this is the soliton's body
_CORE_LEVEL = 0.1  # and down to this its core, in which ripples could grow
_MISFIT = 1e-10  # of a panel's polynomial: well under the modes' tolerance
_MOST_PANELS = 40  # it bounds the size of the dense problems
_UNBOUNDED = 10  # times the soliton's own energies: a continuum's edge that is higher is none
_TRUSTED = 0.9  # of the profile's radii: the rest feel the cut at the last one


class RadialMode(NamedTuple):
    growth: float
    frequency: float
    signature: int
    residual: float
    number: int  # ℓ in 3-D, |m| in 2-D; in 1-D, 0 is even and 1 is odd
    u: Complex
    v: Complex
    doubt: float  # of its frequency, from f beyond the soliton's last radius


@dataclass(frozen=True)
class RadialSpectrum:
    """A mode stands once for each of its angular functions. Rates are in units of energy."""

    modes: list[RadialMode]
    radii: Real
    edge: float | None  # of the continuum, if there is one
    zero_modes: int
    symmetric: int  # of those
    symmetries: int
    floor: float


class RadialModes:
    """f is taken `at` one place and time. Inside, component j is √w_j φ_j, by its weight."""

    def __init__(
        self,
        state: FreeState,
        free: FreeTerms,
        at: Variables,
        degree: int = DEGREE,
    ) -> None:
        assert free.weights is not None
        self._roots = np.sqrt(free.weights)[:, None]
        self._present = np.array(state.masses) > 0
        law = free.rescaled.law
        field_terms = free.rescaled.among(self._present)
        self._others = TermSum(field_terms)
        self._state = state
        self._law = law
        self._at = at
        self._fields = [term.radial() for term in field_terms]
        self._may_ripple = any(term.may_have_roton for term in field_terms)
        self._masses = np.array(state.particle_masses)[self._present]
        self._dim = state.components[0].dim
        self._reach = state.reach(_SOURCE_LEVEL)
        self._top = 2 * state.bandwidth(_BANDWIDTH_LEVEL) if field_terms else 0.0
        self._elements = RadialElements(self._dim, self._edges(), degree, self._reach, self._top)
        self._radii = np.linspace(0, 2 * state.reach(_SHOWN_LEVEL), _SHOWN)
        nodes = self._elements.nodes
        self._eigenvalues = np.array([value or 0.0 for value in state.eigenvalues])[:, None]
        self._r = self._roots * np.array([component(nodes) for component in state.components])
        self._levels = np.real(law.heights(self._r**2, at)) + self._eigenvalues
        self._edge: float | None = float(self._levels[self._present, -1].min())
        for term in free.among(self._present):  # the state is in the user's components
            self._levels += term.radial().potential_of(state, nodes)
        if not all(term.dies_out for term in field_terms):
            self._edge = None
        if self._edge and self._edge > _UNBOUNDED * max(
            state.depth, np.abs(self._eigenvalues).max()
        ):
            self._edge = None  # f grows without bound as ρ falls, as −log ρ does

    def spectrum(self, count: int) -> RadialSpectrum:
        modes: list[RadialMode] = []
        counts = np.zeros(3, dtype=int)
        floor = 0.0
        state = self._state
        # A kernel of the user's may favour ripples of any length that the soliton can hold.
        least = 1
        if self._may_ripple:
            least = math.ceil(state.bandwidth(_BODY_LEVEL) * state.reach(_CORE_LEVEL))
        for number in itertools.count():
            if self._dim == 1 and number > 1:  # a line has only even and odd modes
                break
            copies = 1 if number == 0 else (1, 2, 2 * number + 1)[self._dim - 1]
            expected = self._internal_symmetries() if number == 0 else int(number == 1)
            own, dense = self._sector(number, expected, count)
            counts += copies * np.array([dense.flat.shape[1], dense.symmetric, expected])
            modes = sorted([*modes, *own * copies], key=lambda mode: (-mode.growth, mode.frequency))
            floor = max(floor, math.sqrt(dense.floor * state.depth))
            last = modes[count - 1 : count]
            enough = min([mode.frequency for mode in last] + [self._edge or math.inf])
            if number > least and dense.curvatures.min() > 0 and own[0].frequency >= enough:
                break
        zero_modes, symmetric, symmetries = counts.tolist()
        listed = max(count, sum(mode.growth > 0 for mode in modes))
        return RadialSpectrum(
            modes[:listed], self._radii, self._edge, zero_modes, symmetric, symmetries, floor
        )

    def _edges(self) -> Any:
        state = self._state
        last = self._state.reach(_RESOLVED_LEVEL)
        longest = state.reach(_BODY_LEVEL) / 2

        def profile(radii: Real) -> Real:
            return np.stack([r(radii) / (r.peak or 1) for r in state.components], axis=-1)

        # Panels that are fine to this level at twice the elements' degree, cut in two.
        cuts = np.linspace(0, last, max(round(last / longest / 2), 4) + 1)
        panels = refined(profile, cuts, lambda p: p.misfits > _MISFIT, _MOST_PANELS)
        inner = np.sort(np.r_[panels.low, (panels.low + panels.high) / 2])
        return np.r_[inner, last * np.geomspace(1, 4, 5)[:-1], last * np.geomspace(4, _FARTHEST, 7)]

    def _internal_symmetries(self) -> int:
        rows = self._r / np.where(self._present[:, None], self._r.max(axis=1, keepdims=True), 1)
        return internal_symmetries(
            lambda phi: self._law.action(phi, self._at) + self._eigenvalues * phi,
            kinds_of(np.ones(len(rows)), self._others),
            (rows * self._elements.weights) @ rows.T,
            np.max(self._r**2, axis=1),
        )

    def _sector(
        self, number: int, symmetries: int, count: int
    ) -> tuple[list[RadialMode], DenseModes]:
        """Its first modes, and all that is known of it."""
        basis, shown, laplacian = self._elements.sector(number, self._radii)
        weights = self._elements.weights
        present = self._present
        r = self._r[self._present]

        def matrix(values: Real) -> Real:
            return np.asarray((basis.T * (weights * values)) @ basis)

        levels = zip(self._masses, self._levels[present], strict=True)
        own = [laplacian / (2 * mass) + matrix(level) for mass, level in levels]
        stiffness = (
            self._law.symmetric_slopes(self._r**2, self._at)[present][:, present] * r * r[:, None]
        )
        of_phase = linalg.block_diag(*own)
        of_modulus = of_phase + 2 * np.block([list(map(matrix, row)) for row in stiffness])
        for field in self._fields:
            sources = np.hstack([basis * (weights * part)[:, None] for part in r])
            owners = np.repeat(np.flatnonzero(present), basis.shape[1]).tolist()
            of_modulus += 2 * field.sector(
                number, self._elements.nodes, sources, owners, self._reach, self._top
            )
        hessian = linalg.block_diag(of_modulus, of_phase)
        dense = dense_modes(hessian, symmetries, self._state.depth)
        end = _TRUSTED * self._state.components[0].radii[-1]
        ends = (self._roots * [[part(end), 0] for part in self._state.components]) ** 2
        step = 0.0  # of f, where the profile is cut off
        if self._edge is not None:
            step = np.ptp(np.real(self._law.heights(ends, self._at)), axis=1).max()
        modes = []
        outside = np.where(self._elements.nodes > end, weights, 0)
        for j in range(min(max(count, int(np.count_nonzero(dense.growth))), len(dense.growth))):
            rate = dense.growth[j] - 1j * dense.frequency[j]
            x = np.split(dense.vectors[:, j], 2)
            image = np.split(hessian @ dense.vectors[:, j], 2)
            residual = np.linalg.norm([image[1] - rate * x[0], image[0] + rate * x[1]])
            parts = [take(x[0]) + 1j * take(x[1]) for take in (np.real, np.imag)]
            pair = np.reshape(amplitudes(*parts), (2, len(r), -1))
            u, v = drawn = np.zeros((2, len(present), len(shown)), dtype=complex)
            drawn[:, present] = pair @ shown.T / self._roots[present]
            doubt = step * np.sum(np.abs(pair @ basis.T) ** 2 * outside)
            figures = dense.growth[j], dense.frequency[j], dense.signature[j], float(residual)
            modes.append(RadialMode(*figures, number, u, v, doubt))
        return modes, dense
