"""How well an absorbing layer does its job, from the waves that it is seen to absorb."""

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._diagnostics.distributions import Distributions
from distnls._dynamics.control.guards import Guards
from distnls._parallel.sweeps import Fourier, aligned_block
from distnls._physics.interfaces.layer import LayerTerm, Returns

_LEAST_WARNED = 3e-6  # of the mass; a layer is made to return under 1e-6


class LayerGuard:
    """On one grid. Every method is collective."""

    def __init__(self, layer: LayerTerm, fourier: Fourier) -> None:
        self._layer = layer
        self._fourier = fourier
        self._mesh = fourier.grid.mesh
        self._rates = layer.rates(self._mesh)

    def check_the_data(
        self, found: Distributions, references: Real, duration: float, guards: Guards
    ) -> None:
        placed = zip(found.components, references, strict=True)
        shares = [[marginal / own for marginal in part.marginals] for part, own in placed]
        warnings = self._layer.warnings_of_data(self._mesh, shares, duration, _level(guards))
        for kind, text in warnings.items():
            guards.warn(kind, text)

    def check_returns(
        self,
        field: Complex,
        absorbed: float,
        returns: Returns,
        references: Real,
        guards: Guards,
        t: float,
    ) -> None:
        """`absorbed` is the ∫|φ|² that the layer has taken since it was last checked."""
        spectra = self._absorption_spectra(field)
        rate = sum(spectrum.sum() for spectrum in spectra)
        if not (rate > 0 and absorbed > 0):
            return
        masses = [spectrum * absorbed / rate for spectrum in spectra]
        level = _level(guards)
        self._layer.account(self._mesh, masses, returns, references, level)
        for kind, text in self._layer.warnings_of_returns(returns, references, level, t).items():
            guards.warn(kind, text, update=True)

    def _absorption_spectra(self, field: Complex) -> list[Real]:
        """For each axis, those of √σ·φ by component: the rate at which each wave is absorbed."""
        spectra = [np.zeros((len(field), n)) for n in self._mesh.shape]
        for sweep in self._fourier.outward(field):
            window = np.sqrt(self._rates[sweep.axis] / sweep.n)
            for lines, block in sweep.blocks(field, store=False):
                inside = np.multiply(block, window, out=aligned_block(*block.shape))
                for j, part in enumerate(inside):
                    spectra[sweep.axis][j] += densities(sweep.spectrum(part, lines, j)).sum(axis=0)
        return self._fourier.grid.team.sum_each(spectra)


def _level(guards: Guards) -> float:
    return max(guards.level, _LEAST_WARNED)
