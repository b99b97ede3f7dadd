"""The potential W of a radial density under a radial kernel, by Hankel transforms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from distnls._arrays import Real
from distnls._formulas.panels import gauss_rule
from distnls._physics.interfaces.whole_field import Attraction
from distnls._physics.profile import SPHERE, FreeState, Radial
from distnls._physics.terms.interaction.channels import channels_of
from distnls._physics.terms.interaction.kernel import Kernel, radial_transform, spherical_waves
from distnls._physics.terms.interaction.pull import Pull, potential_of
from distnls._physics.terms.interaction.strength import Strength

_TOP = 0.8  # radians in a spacing; a resolved density has nothing beyond it


class RadialConvolution:
    """For values at the radii j·spacing. K is cut off at the diameter, which changes nothing."""

    def __init__(self, kernel: Kernel, strengths: Real, n: int, spacing: float) -> None:
        self._channels = channels_of(strengths)
        self._dim = kernel.dim
        self._spacing = spacing
        dim = self._dim
        length = n * spacing
        top = _TOP / spacing
        transform, reach = radial_transform(kernel, 2 * length, top)
        k, k_weights = gauss_rule(np.array([0, top]), reach + 2 * length)
        self._nodes, weights = gauss_rule(np.array([0, length]), 2 * top)
        factors = transform(k) * k_weights * k ** (dim - 1)
        self._there = spherical_waves(dim, np.outer(k, self._nodes))
        self._there *= weights * self._nodes ** (dim - 1) * SPHERE[dim] ** 2 / (2 * np.pi) ** dim
        self._back = spherical_waves(dim, np.outer(spacing * np.arange(n), k)) * factors

    def __call__(self, rho: Real) -> Real:
        heights = np.zeros_like(rho)
        for sources, receivers in self._channels:
            cloud = Radial(self._dim, self._spacing, sources @ rho)
            heights += np.outer(receivers, self._back @ (self._there @ cloud(self._nodes)))
        return heights


@dataclass(frozen=True)
class RadialKernel:
    """The nonlocal term as a `RadialField`."""

    kernel: Kernel
    strength: Strength
    epsilon: float

    def convolution(self, count: int, spacing: float) -> Callable[[Real], Real]:
        return RadialConvolution(self.kernel, self.strength.first, count, spacing)

    def potential_of(self, state: FreeState, distances: Real) -> Real:
        heights = np.zeros((len(state.components), len(distances)))
        for sources, receivers in channels_of(self.strength.first):
            heights += np.outer(receivers, potential_of(self.kernel, state, sources, distances))
        return heights

    def largest_potential_of(self, state: FreeState, distances: Real) -> Real:
        """A coupling may yet move its mass to any component."""
        whole = potential_of(self.kernel, state, np.ones(len(state.components)), distances)
        return np.asarray(np.abs(self.strength.samples).max() * np.abs(whole))

    def sector(
        self, number: int, radii: Real, sources: Real, owners: list[int], reach: float, top: float
    ) -> Real:
        """By the Hankel transform of that order."""
        near = radii < reach
        dim = self.kernel.dim
        transform, kernels_reach = radial_transform(self.kernel, 2 * reach, top)
        k, weights = gauss_rule(np.array([0, top]), kernels_reach + 2 * reach)
        phases = np.outer(k, radii[near])
        spectra = special.jv(number + dim / 2 - 1, phases) * phases ** (1 - dim / 2) @ sources[near]
        factors = transform(k) * weights * k ** (dim - 1) / SPHERE[dim]
        return np.asarray((spectra.T * factors) @ spectra * self.strength.first[owners][:, owners])

    def between(self, states: Sequence[FreeState], weights: Real) -> Attraction:
        return Pull(self.kernel, self.strength, self.epsilon, states, weights)
