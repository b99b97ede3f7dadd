"""Solitons as the particles of Newton's law.

Components that are bound together move in Σ mass_j V_j, with the inertia Σ mass_j m_j.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._features.features import Features
from distnls._features.search import Function
from distnls._formulas.feature_finders import FeatureFinder
from distnls._formulas.functions import Point
from distnls._physics.free_terms import free_terms_of
from distnls._physics.potential import Potential


def momentum_weights(case: Case) -> Real:
    """With which each component counts in the conserved momentum."""
    count = case.equation.components
    weights = free_terms_of(case).weights if count > 1 else None
    return np.ones(count) if weights is None else weights


@dataclass(frozen=True)
class Particles:
    """`weights` is (particles, components): the masses, as they count in the conserved momentum."""

    weights: Real
    component_potentials: tuple[Potential, ...]
    component_masses: Real  # the m_j

    @classmethod
    def of(cls, case: Case, potentials: Sequence[Potential]) -> Self:
        """The case's solitons, from each component's potential."""
        weights = np.array([case.each(soliton.mass) for soliton in case.soliton], dtype=float)
        weights *= momentum_weights(case)
        masses = np.array(case.each(case.equation.particle_mass), dtype=float)
        return cls(weights, tuple(potentials), masses)

    def grouped(self, groups: Sequence[Sequence[int]]) -> Self:
        """A particle for the centre of mass of each group."""
        return replace(self, weights=np.array([self.weights[list(g)].sum(axis=0) for g in groups]))

    @cached_property
    def shares(self) -> Real:
        return np.asarray(self.weights / self.weights.sum(axis=1, keepdims=True))

    @cached_property
    def inertias(self) -> Real:
        """For a unit mass of each."""
        first = self.component_masses[0]  # so that equal masses give that very number
        return np.asarray(first + self.shares @ (self.component_masses - first))

    @cached_property
    def potentials(self) -> list[Potential]:
        """For a unit mass of each. Any of them finds the features of all the components'."""
        if len(self._mean.parts) == 1:
            return [self._mean.parts[0]] * len(self.shares)
        return [MeanPotential(self.component_potentials, shares) for shares in self.shares]

    @cached_property
    def have_unlike_parts(self) -> bool:
        """Whether the components of some particle would move apart, were they not bound."""
        for shares in self.shares:
            first, *others = np.flatnonzero(shares).tolist()
            for j in others:
                offset = self.component_potentials[j].uniform_offset(
                    self.component_potentials[first]
                )
                if offset is None or self.component_masses[j] != self.component_masses[first]:
                    return True
        return False

    def tangents(self, points: Real, t: float) -> tuple[Real, Real]:
        """Each one's V and ∇V at its own point. `points` is (N, particles)."""
        return self._mean.tangent(points, t)

    @cached_property
    def _mean(self) -> "MeanPotential":
        return MeanPotential(self.component_potentials, self.shares.T)


class MeanPotential(Potential):
    """Σ share_j V_j. A share may have a value for each of the points at which it is taken."""

    def __init__(self, potentials: Sequence[Potential], shares: Real) -> None:
        self.parts = list(dict.fromkeys(potentials))
        super().__init__("equation.potential", self.parts[0].dim, 0.0)
        merged = [shares[[v is part for v in potentials]].sum(axis=0) for part in self.parts]
        self._terms = [(w, part) for w, part in zip(merged, self.parts, strict=True) if np.any(w)]
        self.time_dependent = any(part.time_dependent for part in self.parts)
        self.smooth = all(part.smooth for part in self.parts)
        self.has_rest = any(part.has_rest for part in self.parts)
        self.orbit_tolerance = max(part.orbit_tolerance for part in self.parts)

    def __call__(self, point: Point, t: Any) -> Real:
        return np.asarray(sum(share * part(point, t) for share, part in self._terms))

    def along(self, points: Real, t: Any) -> Real:
        return np.asarray(sum(share * part.along(points, t) for share, part in self._terms))

    def tangent(self, points: Real, t: Any) -> tuple[Real, Real]:
        if len(self._terms) == 1:
            return self._terms[0][1].tangent(points, t)
        heights = np.zeros(points.shape[1])
        slopes = np.zeros(points.shape)
        for share, part in self._terms:
            height, slope = part.tangent(points, t)
            heights += share * height
            slopes += share * slope
        return heights, slopes

    @cached_property
    def finder(self) -> FeatureFinder:
        return _JointFinder([part.finder for part in self.parts])

    @property
    def blur(self) -> float:
        return max(part.blur for part in self.parts)

    def sharpen(self, width: float) -> bool:
        changes = [part.sharpen(width) for part in self.parts]
        self.orbit_tolerance = max(part.orbit_tolerance for part in self.parts)
        return any(changes)


class _JointFinder(FeatureFinder):
    """It finds what any of several does."""

    def __init__(self, finders: Sequence[FeatureFinder]) -> None:
        self._finders = finders

    def switches(self, low: Real, high: Real) -> Real:
        return np.unique(np.concatenate([finder.switches(low, high) for finder in self._finders]))

    def features(self, low: Real, high: Real, switches: Real) -> Features:
        return Features.joined([f.features(low, high, switches) for f in self._finders], len(low))

    def along(self, path: Function, times: Real, duration: float) -> Features:
        return Features.joined([f.along(path, times, duration) for f in self._finders], 1)
