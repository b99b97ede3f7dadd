"""The radial equations of a free state, −Δr_j/2m + λ_j r_j + (f_j + W) r_j = 0, at given masses."""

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

_EDGE, _DIFFERENCE = 1e-15, 1e-9  # of the peak: r at the last radii, and its eighth difference
_MOST_POINTS = 12_000
_BODY, _SPREAD = 1e-2, 1e-3  # of the peak
_ROUGHEST = 1e-5  # the eighth difference that will do, once the points are spent


@dataclass(frozen=True)
class Shape:
    """A row for each component that has mass."""

    spacing: float
    values: Real
    eigenvalues: Real
    masses: Real
    # Their derivatives by the logarithm of a common factor on the masses, once they are solved.
    growth: tuple[Real, Real] | None = None


def _roughness(shape: Shape) -> float:
    relative = shape.values / shape.values.max(axis=1, keepdims=True)
    mirrored = np.hstack([relative[:, 4:0:-1], relative[:, : int(0.9 * relative.shape[1])]])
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
        particle_mass: float,
        present: Real,
        width: float,
    ) -> None:
        self.width = width
        self._law = law
        self._at = at
        self.dim = dim
        self.particle_mass = particle_mass
        self._present = present > 0
        self.field_terms = field_terms
        self._most_points = _MOST_POINTS // (4 if field_terms else 1)
        self._convolutions = [functools.lru_cache(2)(t.radial().convolution) for t in field_terms]

    def mean_field(self, rho: Real, spacing: float) -> Real:
        fields = (convolution(len(rho), spacing)(rho) for convolution in self._convolutions)
        return sum(fields, np.zeros_like(rho))

    def levels(self, values: Real, spacing: float) -> Real:
        """f + W."""
        return self.heights(values) + self.mean_field(np.sum(values**2, axis=0), spacing)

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
        rho = np.sum(shape.values**2, axis=0)
        own = self.energy_density(shape.values) + rho * self.mean_field(rho, shape.spacing) / 2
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
        m = self.particle_mass
        for iteration in range(1500):
            r = r * np.sqrt(shape.masses / (r**2 @ weights))[:, None]
            moving = self._moving(kinetic, r)
            heights = self.levels(r, shape.spacing)
            eigenvalues = -((r * (moving + heights * r)) @ weights) / shape.masses
            levels = heights + eigenvalues[:, None]
            defect = moving + levels * r
            scale = np.sum((r * moving) @ weights) / shape.masses.sum()
            residual = self._worst(defect, shape)
            if not residual < math.inf or not 0 < scale < 0.03 / m / shape.spacing**2:
                return None
            spread = np.abs(r[:, -len(weights) // 20]) > _SPREAD * np.abs(r).max(axis=1)
            if iteration > 200 and np.any(spread & (levels[:, -1] < 0)):  # a component is not bound
                return None
            if residual < 3e-3 * scale:
                break
            stiffness = np.einsum("jkn,jn,kn->jn", np.maximum(self.slopes(r), 0), r, r)
            damping = scale + levels - levels.min(axis=1, keepdims=True) + 2 * np.abs(stiffness)
            r = r - [
                kinetic.solve(m * d, m * right) for d, right in zip(damping, defect, strict=True)
            ]
        return replace(shape, values=r, eigenvalues=eigenvalues)

    def solved(self, shape: Shape, fineness: float) -> Shape | None:
        """By Newton's method, on radii that hold and resolve it. None unless it is a minimum."""
        for _ in range(16):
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
        laplacian = sparse.kron(kinetic.matrix() / self.particle_mass, sparse.eye_array(count))
        # The rows of the masses are made tiny, so that they are the last pivots and fill nothing.
        tiny = 1e-30 * r[:, 0] / self.particle_mass / shape.spacing**2 / shape.masses
        confinement = float(np.sum(r * self._moving(kinetic, r) * weights) / shape.masses.sum())
        units = np.append(np.tile(r[:, 0], n), np.full(count, confinement))
        for _ in range(25):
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
            if not (size < min(0.7, 2 * before) and np.all(r[:, 0] > 0)):
                return None
            if size < 1e-10 or 1e-7 > size > before / 2:
                tangent = jacobian.solve(np.append(0 * defect, tiny * shape.masses))
                growth = tangent[:-count].reshape(n, count).T, tangent[-count:]
                nodeless = np.all(r > -1e-6 * r.max(axis=1, keepdims=True))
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
        rise = self.mean_field(2 * np.sum(r * change, axis=0), spacing)
        return np.append((rise * r).T, np.zeros(len(r)))

    def _regridded(self, shape: Shape, fineness: float) -> Shape:
        """The shape itself, if its radii will do."""
        relative = np.abs(shape.values) / shape.values.max(axis=1, keepdims=True)
        n = relative.shape[1]
        needed = np.flatnonzero(relative.max(axis=0) > _EDGE)[-1]
        length = shape.spacing * (1.5 * n if needed > 0.95 * n else 1.25 * needed)
        spacing = shape.spacing * (_DIFFERENCE / _roughness(shape)) ** (1 / 8)
        spacing = max(min(spacing / fineness, 2 * shape.spacing), length / self._most_points)
        if 0.4 * n < needed <= 0.95 * n and spacing / 1.8 < shape.spacing < 1.15 * spacing:
            return shape
        radii = np.arange(0, length, spacing)
        values = np.array([Radial(self.dim, shape.spacing, row)(radii) for row in shape.values])
        return replace(shape, spacing=spacing, values=values, growth=None)

    def _densities(self, values: Real) -> Real:
        rho = np.zeros((len(self._present), *values.shape[1:]))
        rho[self._present] = values**2
        return rho

    def _kinetic(self, shape: Shape) -> RadialKinetic:
        return RadialKinetic(self.dim, shape.values.shape[1], shape.spacing)

    def _moving(self, kinetic: RadialKinetic, values: Real) -> Real:
        return np.array([kinetic(row) for row in values]) / self.particle_mass

    def _defect(self, kinetic: RadialKinetic, shape: Shape) -> Real:
        levels = self.levels(shape.values, shape.spacing) + shape.eigenvalues[:, None]
        return self._moving(kinetic, shape.values) + levels * shape.values
