"""The potential W of a radial density under a radial kernel, by Hankel transforms."""

import numpy as np

from distnls._arrays import Real
from distnls._formulas.panels import gauss_rule
from distnls._physics.kernel import SPHERE, radial_transform, spherical_waves
from distnls._physics.profile import Radial
from distnls._physics.terms.interaction import Interaction

_TOP = 0.8  # radians in a spacing; a resolved density has nothing beyond it


class RadialConvolution:
    """For values at the radii j·spacing. K is cut off at the diameter, which changes nothing."""

    def __init__(self, interaction: Interaction, n: int, spacing: float) -> None:
        self._dim, self._spacing = interaction.kernel.dim, spacing
        dim, length, top = self._dim, n * spacing, _TOP / spacing
        transform, reach = radial_transform(interaction.kernel, 2 * length, top)
        k, k_weights = gauss_rule(np.array([0, top]), reach + 2 * length)
        self._nodes, weights = gauss_rule(np.array([0, length]), 2 * top)
        factors = interaction.strength * transform(k) * k_weights * k ** (dim - 1)
        self._there = spherical_waves(dim, np.outer(k, self._nodes))
        self._there *= weights * self._nodes ** (dim - 1) * SPHERE[dim] ** 2 / (2 * np.pi) ** dim
        self._back = spherical_waves(dim, np.outer(spacing * np.arange(n), k)) * factors

    def __call__(self, rho: Real) -> Real:
        return np.asarray(
            self._back @ (self._there @ Radial(self._dim, self._spacing, rho)(self._nodes))
        )
