"""The radial equations of a free state, −Δr_j/2m_j + λ_j r_j + (f_j + W) r_j = 0."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distnls._arrays import Real
from distnls._formulas.functions import Variables
from distnls._physics.interfaces.whole_field import FieldTerm
from distnls._physics.profile import Radial, volume_weights
from distnls._physics.terms.nonlinearity.general import Nonlinearity
from distnls._states.solitons.radial_jacobian import Jacobian
from distnls._states.solitons.radial_kinetic import RadialKinetic

# The radii. Levels are relative to each component's peak.
_EDGE = 1e-15  # r at the last radii: about round-off
_DIFFERENCE = 1e-9  # its eighth difference, which measures what the spacing misses
_ROUGHEST = 1e-5  # the eighth difference that will do, once the points are spent
_INTERIOR = 0.9  # of the radii: the rest feel the cut at the last one
_MOST_POINTS = 12_000  # it bounds the cost of a step
_MOST_NONLOCAL_POINTS = 3000  # likewise, with a convolution
_MOST_REGRIDDINGS = 16  # only a bound on the loop
_CUT_OFF = 0.95  # of the radii: a state that needs more of them is cut off
_WASTEFUL = 0.4  # and one that needs fewer gets a shorter range
_LENGTHENING = 1.5  # of the range, for a state that is cut off
_LENGTH_MARGIN = 1.25  # otherwise, over what it needs
_TOO_FINE = 1.8  # a spacing may be this factor under the wanted one, so that regridding ends
_TOO_COARSE = 1.15  # or this factor over it
_BODY = 1e-2  # where r is above this, the depth of its potential is taken
# The gradient flow.
_MOST_FLOW_STEPS = 1500  # then Newton's method is tried anyway
_NEAR = 3e-3  # of the kinetic energy: the residual from which Newton's method takes over
_COLLAPSED = 0.03  # of 1/(m·spacing²): with such a kinetic energy, a state is a few radii wide
_SPREAD = 1e-3  # a component with this much near the last radius may be leaving
_RIM = 20  # near means within one part in so many of the radii
_SETTLING_STEPS = 200  # before that is judged, as the first steps may overshoot
# Newton's method. A step's size is relative to the peak.
_MOST_NEWTON_STEPS = 25  # from a fair start, a few do
_LONGEST_STEP = 0.7  # a longer one has left the branch
_CONVERGED = 1e-10  # the error after such a step is about its square
_STALLED = 1e-7  # a smaller step that does not halve is round-off
_NODE = 1e-6  # a value further below 0 is a node
_LAST_PIVOT = 1e-30  # against the other rows: below any of their pivots


@dataclass(frozen=True)
class Shape:
    """A row for each component that has mass."""

    spacing: float
    values: Real
    eigenvalues: Real
    masses: Real
    # Their derivatives by the logarithm of a common factor on the masses, once they are solved.
    growth: tuple[Real, Real] | None = None

    def extrapolated(self, step: float) -> "Shape":
        """Along the branch's tangent, by that step in the logarithm."""
        assert self.growth is not None
        values = self.values + step * self.growth[0]
        eigenvalues = self.eigenvalues + step * self.growth[1]
        return Shape(self.spacing, values, eigenvalues, self.masses * math.exp(step))


def _roughness(shape: Shape) -> float:
    relative = shape.values / shape.values.max(axis=1, keepdims=True)
    mirrored = np.hstack([relative[:, 4:0:-1], relative[:, : int(_INTERIOR * relative.shape[1])]])
    return float(np.abs(np.diff(mirrored, 8)).max())


class RadialSystem:
    """`present` marks the components that have mass. f is taken `at` one place and time.

    `width` is a rough guess at the state's, in units of ε.
    """

    def __init__(
        self,
        law: Nonlinearity,
        field_terms: Sequence[FieldTerm],
        at: Variables,
        dim: int,
        particle_masses: Real,
        present: Real,
        width: float,
    ) -> None:
        self.width = width
        self._law = law
        self._at = at
        self.dim = dim
        self._present = present > 0
        self.particle_masses = particle_masses[self._present]
        self.field_terms = field_terms
        self._most_points = _MOST_NONLOCAL_POINTS if field_terms else _MOST_POINTS
        self._convolutions = [functools.lru_cache(2)(t.radial().convolution) for t in field_terms]

    def of_all(self, rows: Real) -> Real:
        """With zeros for the components that have no mass."""
        whole = np.zeros((len(self._present), *rows.shape[1:]))
        whole[self._present] = rows
        return whole

    def mean_field(self, rho: Real, spacing: float) -> Real:
        """Both have a row for each component that has mass."""
        fields = (each(rho.shape[1], spacing)(self.of_all(rho)) for each in self._convolutions)
        return sum((field[self._present] for field in fields), np.zeros_like(rho))

    def levels(self, values: Real, spacing: float) -> Real:
        """f + W."""
        return self.heights(values) + self.mean_field(values**2, spacing)

    def heights(self, values: Real) -> Real:
        return np.real(self._law.heights(self._densities(values), self._at)[self._present])

    def slopes(self, values: Real) -> Real:
        return self._law.slopes(self._densities(values), self._at)[self._present][:, self._present]

    def energy_density(self, values: Real) -> Real:
        return self._law.energy_density(self._densities(values), self._at)

    def weights(self, shape: Shape) -> Real:
        return volume_weights(self.dim, shape.values.shape[1], shape.spacing)

    def energy(self, shape: Shape) -> float:
        kinetic = np.sum(shape.values * self._moving(self._kinetic(shape), shape.values), axis=0)
        rho = shape.values**2
        own = np.sum(rho * self.mean_field(rho, shape.spacing), axis=0) / 2
        own += self.energy_density(shape.values)
        return float(self.weights(shape) @ (kinetic + own))

    def depth(self, shape: Shape) -> float:
        body = shape.values > _BODY * shape.values[:, :1]
        return float(
            np.abs(self.levels(shape.values, shape.spacing) + shape.eigenvalues[:, None])[
                body
            ].max()
        )

    def residual(self, shape: Shape) -> float:
        defect = self._defect(self._kinetic(shape), shape)
        return self._worst(defect, shape) / self.depth(shape)

    def descended(self, shape: Shape) -> Shape | None:
        """Near a minimum, by a preconditioned gradient flow. None if it spreads or collapses."""
        kinetic = self._kinetic(shape)
        weights = self.weights(shape)
        r = shape.values
        lightest = self.particle_masses.min()
        for iteration in range(_MOST_FLOW_STEPS):
            r = r * np.sqrt(shape.masses / (r**2 @ weights))[:, None]
            moving = self._moving(kinetic, r)
            heights = self.levels(r, shape.spacing)
            eigenvalues = -((r * (moving + heights * r)) @ weights) / shape.masses
            levels = heights + eigenvalues[:, None]
            defect = moving + levels * r
            scale = np.sum((r * moving) @ weights) / shape.masses.sum()
            residual = self._worst(defect, shape)
            if not residual < math.inf or not 0 < scale < _COLLAPSED / lightest / shape.spacing**2:
                return None
            spread = np.abs(r[:, -len(weights) // _RIM]) > _SPREAD * np.abs(r).max(axis=1)
            is_unbound = np.any(spread & (levels[:, -1] < 0))
            if iteration > _SETTLING_STEPS and is_unbound:
                return None
            if residual < _NEAR * scale:
                break
            stiffness = np.einsum("jkn,jn,kn->jn", np.maximum(self.slopes(r), 0), r, r)
            floors = scale + levels - levels.min(axis=1, keepdims=True) + 2 * np.abs(stiffness)
            rows = zip(self.particle_masses, floors, defect, strict=True)
            r = r - [kinetic.solve(m * d, m * right) for m, d, right in rows]
        return replace(shape, values=r, eigenvalues=eigenvalues)

    def solved(self, shape: Shape, fineness: float) -> Shape | None:
        """By Newton's method, on radii that hold and resolve it. None unless it is a minimum."""
        for _ in range(_MOST_REGRIDDINGS):
            found = self._newton(shape)
            if found is None:
                return None
            if np.any(self.levels(found.values, found.spacing)[:, -1] + found.eigenvalues <= 0):
                return None
            if _roughness(found) > _ROUGHEST and found.values.shape[1] >= self._most_points:
                return None
            shape = self._regridded(found, fineness)
            if shape is found:
                return found
        return None

    def _newton(self, shape: Shape) -> Shape | None:
        kinetic = self._kinetic(shape)
        weights = self.weights(shape)
        r = shape.values
        eigenvalues = shape.eigenvalues
        count = len(shape.masses)
        n = r.shape[1]
        before = math.inf
        laplacian = sparse.kron(kinetic.matrix(), sparse.diags_array(1 / self.particle_masses))
        # The rows of the masses are made tiny, so that they are the last pivots and fill nothing.
        tiny = _LAST_PIVOT * r[:, 0] / self.particle_masses / shape.spacing**2 / shape.masses
        confinement = float(np.sum(r * self._moving(kinetic, r) * weights) / shape.masses.sum())
        units = np.append(np.tile(r[:, 0], n), np.full(count, confinement))
        for _ in range(_MOST_NEWTON_STEPS):
            blocks = 2 * self.slopes(r) * r[:, None] * r
            blocks += np.eye(count)[..., None] * (
                self.levels(r, shape.spacing) + eigenvalues[:, None]
            )
            if not np.isfinite(blocks).all():
                return None
            local = sparse.bsr_array((np.moveaxis(blocks, -1, 0), np.arange(n), np.arange(n + 1)))
            border = (r.T[:, :, None] * np.eye(count)).reshape(-1, count)
            keeping = 2 * tiny[:, None] * border.T * np.repeat(weights, count)
            rows = [
                [laplacian + local, sparse.coo_array(border)],
                [sparse.coo_array(keeping), None],
            ]
            try:
                factors = splu(sparse.block_array(rows, format="csc"), permc_spec="NATURAL")
            except RuntimeError:  # singular
                return None
            defect = self._defect(kinetic, replace(shape, values=r, eigenvalues=eigenvalues))
            pulled = partial(self._pulled, r, shape.spacing) if self.field_terms else None
            jacobian = Jacobian(factors, pulled, units)
            step = jacobian.solve(np.append(defect.T, tiny * (r**2 @ weights - shape.masses)))
            change = step[:-count].reshape(n, count).T
            size = float(np.max(np.abs(change) / r[:, :1]))
            r = r - change
            eigenvalues = eigenvalues - step[-count:]
            if not (size < min(_LONGEST_STEP, 2 * before) and np.all(r[:, 0] > 0)):
                return None
            if size < _CONVERGED or before / 2 < size < _STALLED:
                tangent = jacobian.solve(np.append(0 * defect, tiny * shape.masses))
                growth = tangent[:-count].reshape(n, count).T, tangent[-count:]
                nodeless = np.all(r > -_NODE * r.max(axis=1, keepdims=True))
                # At a minimum each mass turns the sign once. For one component, that is dλ/dm > 0.
                minimum = nodeless and jacobian.sign() == (-1) ** count
                return (
                    Shape(shape.spacing, r, eigenvalues, shape.masses, growth) if minimum else None
                )
            before = size
        return None

    def _worst(self, defect: Real, shape: Shape) -> float:
        """The largest of the components' L² norms, each over its own."""
        relative = defect / np.sqrt(shape.masses)[:, None]
        return math.sqrt(np.abs(relative**2 @ self.weights(shape)).max())

    def _pulled(self, r: Real, spacing: float, step: Real) -> Real:
        """The nonlocal part of the Jacobian."""
        change = step[: r.size].reshape(-1, len(r)).T
        rise = self.mean_field(2 * r * change, spacing)
        return np.append((rise * r).T, np.zeros(len(r)))

    def _regridded(self, shape: Shape, fineness: float) -> Shape:
        """The shape itself, if its radii will do."""
        relative = np.abs(shape.values) / shape.values.max(axis=1, keepdims=True)
        n = relative.shape[1]
        needed = np.flatnonzero(relative.max(axis=0) > _EDGE)[-1]
        is_cut_off = needed > _CUT_OFF * n
        length = shape.spacing * (_LENGTHENING * n if is_cut_off else _LENGTH_MARGIN * needed)
        spacing = shape.spacing * (_DIFFERENCE / _roughness(shape)) ** (1 / 8)
        spacing = max(min(spacing / fineness, 2 * shape.spacing), length / self._most_points)
        has_its_length = not is_cut_off and needed > _WASTEFUL * n
        if has_its_length and spacing / _TOO_FINE < shape.spacing < _TOO_COARSE * spacing:
            return shape
        radii = np.arange(0, length, spacing)
        values = np.array([Radial(self.dim, shape.spacing, row)(radii) for row in shape.values])
        return replace(shape, spacing=spacing, values=values, growth=None)

    def _densities(self, values: Real) -> Real:
        return self.of_all(values**2)

    def _kinetic(self, shape: Shape) -> RadialKinetic:
        return RadialKinetic(self.dim, shape.values.shape[1], shape.spacing)

    def _moving(self, kinetic: RadialKinetic, values: Real) -> Real:
        return np.array([kinetic(row) for row in values]) / self.particle_masses[:, None]

    def _defect(self, kinetic: RadialKinetic, shape: Shape) -> Real:
        levels = self.levels(shape.values, shape.spacing) + shape.eigenvalues[:, None]
        return self._moving(kinetic, shape.values) + levels * shape.values
