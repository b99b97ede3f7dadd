"""How well the absorbing layer does its job, from the waves that it is seen to absorb."""

import math
from dataclasses import dataclass

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._case.case import Case
from distnls._diagnostics.survey import Survey
from distnls._parallel.sweeps import Fourier, aligned_block
from distnls._physics.terms import absorber
from distnls._simulation.guards import Guards

_LEAST_WARNED = 3e-6  # of the mass; a layer is made to return under 1e-6
_HEADROOM = 1.1  # of a proposed speed or size
_FASTEST = 1e-3  # of the mass that passes: a proposed speed absorbs all but this


@dataclass
class Returns:
    """The ∫|φ|² that has come back, by component. Plain values, for the checkpoint."""

    passed: list[float]
    reflected: list[float]
    fastest: float = 0.0  # the speed of the fastest waves that passed
    longest: float = 0.0  # the length of the longest that were reflected

    @classmethod
    def none(cls, components: int) -> "Returns":
        return cls([0.0] * components, [0.0] * components)


class Layer:
    """On one grid. Every method is collective."""

    def __init__(self, case: Case, fourier: Fourier) -> None:
        assert case.absorber is not None
        self._case, self._fourier, self._mesh = case, fourier, fourier.grid.mesh
        self._speed, self.width = case.absorber.speed, absorber.layer_width(case)
        self._rates = absorber.damping_rates(case, self._mesh) or []
        masses = np.array(case.each(case.equation.particle_mass))
        self._dispersions = case.equation.epsilon / masses  # speeds for a unit wavenumber
        self._echoes = [absorber.Echo(self._speed * self.width / d) for d in self._dispersions]

    def check_the_data(self, found: Survey, references: Real, guards: Guards) -> None:
        """What lies in the layer at the start is taken, whichever way it goes."""
        duration = self._case.time.duration or 0.0
        taken = np.zeros(len(references))
        depths = [0.0]
        for j, part in enumerate(found.components):
            for axis, marginal in enumerate(part.marginals):
                shares = marginal / references[j]
                taken[j] += shares @ -np.expm1(-2 * self._rates[axis] * duration)
                depths.append(self._clearance(axis, shares, _level(guards) / 10))
        if taken.max() <= _level(guards):
            return
        margin = _HEADROOM * max(depths)
        wider = [[_rounded(a - margin), _rounded(b + margin)] for a, b in self._mesh.box]
        guards.warn(
            "covered",
            f"The absorbing layer, {self.width:.3g} wide, lies over the initial data, and may take "
            f"{taken.max():.1e} of their mass. Try grid.box = {wider}, or less absorber.width.",
        )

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
        for axis, by_component in enumerate(spectra):
            wavenumbers = np.abs(self._mesh.wavenumbers(axis))
            for j, masses in enumerate(by_component * absorbed / rate):
                speeds = self._dispersions[j] * wavenumbers
                passed = masses * absorber.passed_per_absorbed(speeds / self._speed)
                reflected, wavenumber = self._echoes[j].of(wavenumbers * self.width, masses)
                returns.passed[j] += float(passed.sum())
                returns.reflected[j] += reflected
                worth_naming = _FASTEST * _level(guards) * references[j]
                returns.fastest = float(speeds[passed > worth_naming].max(initial=returns.fastest))
                if reflected > worth_naming:
                    returns.longest = max(returns.longest, 2 * math.pi * self.width / wavenumber)
        passed, reflected = (np.max(x / references) for x in (returns.passed, returns.reflected))
        if passed > _level(guards) and returns.fastest > self._speed:
            guards.warn(
                "passed",
                f"By t = {t:.4g}, {min(passed, 1):.1e} of the mass has passed through the "
                "absorbing layer, and comes back: it is too fast. Try absorber.speed = "
                f"{_rounded(returns.fastest)}, with absorber.width = {self.width:.3g}.",
                update=True,
            )
        if reflected > _level(guards) and returns.longest:
            width = absorber.DEFAULT_WAVELENGTHS * returns.longest
            guards.warn(
                "reflected",
                f"By t = {t:.4g} the absorbing layer has reflected about {min(reflected, 1):.0e} "
                "of the mass, which is too slow for it or is held in it. Try absorber.width = "
                f"{_rounded(width)}, in a grid.box that is wider by as much.",
                update=True,
            )

    def _clearance(self, axis: int, shares: Real, level: float) -> float:
        """How far the layers must move out to leave all but that share of the mass."""
        (low, high), x = self._mesh.box[axis], self._mesh.coordinates(axis)
        depths = self.width - np.minimum(x - low, high - x)
        order = np.argsort(-depths)
        return float(depths[order][np.cumsum(shares[order]) > level].max(initial=0))

    def _absorption_spectra(self, field: Complex) -> list[Real]:
        """For each axis, those of √σ·φ by component: the rate at which each wave is absorbed."""
        spectra = [np.zeros((len(field), n)) for n in self._mesh.points]
        for sweep in self._fourier.outward(field):
            window = np.sqrt(self._rates[sweep.axis] / sweep.n)
            for _, block in sweep.blocks(field, store=False):
                inside = np.multiply(block, window, out=aligned_block(*block.shape))
                for j, part in enumerate(inside):
                    spectra[sweep.axis][j] += densities(sweep.forward(part)).sum(axis=0)
        return self._fourier.grid.team.sum_each(spectra)


def _level(guards: Guards) -> float:
    return max(guards.level, _LEAST_WARNED)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
