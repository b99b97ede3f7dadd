"""The absorbing layer, with σ_a = σ₀ sin⁴(π depth/2 width), which is smooth across the wrap."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._formulas.functions import Variables
from distnls._mesh import Box, Mesh
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.layer import LayerTerm, Returns
from distnls._physics.terms.absorber.echo import Echo
from distnls._physics.terms.dispersion.stated import dispersion_of

_TRANSMITTED = 1e-9  # of the mass, at the set speed, through the layers on both sides of the wrap
# σ₀ in units of speed/width: the mass falls by exp(−2∫σ dx/speed), and sin⁴ has the mean 3/8.
_STRONGEST = -math.log(_TRANSMITTED) / (4 * 3 / 8)
_DEFAULT_WAVELENGTHS = 6  # in its width: it then reflects about as little as it lets through
_LEAST_WAVELENGTHS = 3  # a thinner layer reflects more than 1e-6
_HEADROOM = 1.1  # of a proposed size
_LEFT_COVERED = 0.1  # of the level: what a proposed box may leave in the layer
_WORTH_NAMING = 1e-3  # of the level: a proposed speed or width need not suit fainter waves


class Absorber(LayerTerm):
    key = "absorber"
    noun = "absorber"
    description = "an absorber"

    def __init__(self, speed: float, width: float | None, box: Box, dispersion: Dispersion) -> None:
        self._speed = speed
        self._box = box
        self._dispersion = dispersion
        self._set_wavenumbers = dispersion.wavenumbers_at(speed)  # by component
        self._wavelength = 2 * math.pi / float(self._set_wavenumbers.min())
        self._width = width or _DEFAULT_WAVELENGTHS * self._wavelength

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        if case.absorber is None:
            return None
        table = case.absorber
        return cls(table.speed, table.width, case.grid.box or (), dispersion_of(case, length))

    @property
    def width(self) -> float:
        return self._width

    def require_usable(self, at: Variables) -> None:
        if 2 * self.width >= min(b - a for a, b in self._box):
            raise InputError(
                f"absorber.width: two layers {self.width:.4g} wide fill grid.box. Enlarge the box, "
                "raise absorber.speed, or give a smaller width."
            )

    def choices(self) -> dict[str, Any]:
        return {"absorber.width": self.width}

    def warnings(self) -> dict[str, str]:
        least = _LEAST_WAVELENGTHS * self._wavelength
        if self.width >= least:
            return {}
        text = (
            "The absorbing layer is so thin that it reflects over 1e-6 of the mass at its speed. "
            f"Raise absorber.width to {least:.3g} or more."
        )
        return {"absorber": text}

    def rates(self, mesh: Mesh) -> list[Real]:
        strongest = _STRONGEST * self._speed / self.width
        depths = [np.maximum(self._depths(mesh, axis), 0) for axis in range(mesh.dim)]
        return [strongest * np.sin(np.pi * depth / (2 * self.width)) ** 4 for depth in depths]

    def warnings_of_data(
        self, mesh: Mesh, shares: list[list[Real]], duration: float, level: float
    ) -> dict[str, str]:
        """What lies in the layer at the start is taken, whichever way it goes."""
        losses = [-np.expm1(-2 * rate * duration) for rate in self.rates(mesh)]
        taken = max(sum(map(np.dot, own, losses)) for own in shares)
        if taken <= level:
            return {}
        margin = _HEADROOM * max(
            self._clearance(mesh, axis, along, _LEFT_COVERED * level)
            for own in shares
            for axis, along in enumerate(own)
        )
        wider = [[_rounded(a - margin), _rounded(b + margin)] for a, b in mesh.box]
        text = (
            f"The absorbing layer, {self.width:.3g} wide, lies over the initial data, and may take "
            f"{taken:.1e} of their mass. Try grid.box = {wider}, or less absorber.width."
        )
        return {"covered": text}

    def account(
        self, mesh: Mesh, absorbed: list[Real], returns: Returns, references: Real, level: float
    ) -> None:
        for axis, by_component in enumerate(absorbed):
            wavenumbers = np.abs(mesh.wavenumbers(axis))
            for j, masses in enumerate(by_component):
                speeds = np.abs(self._dispersion.group_velocity(axis, j, mesh.wavenumbers(axis)))
                if not speeds.any():  # what does not move cannot come back
                    continue
                passed = masses * _passed_per_absorbed(speeds / self._speed)
                reflected, wavenumber = self._echoes[j].of(wavenumbers * self.width, masses)
                returns.passed[j] += float(passed.sum())
                returns.reflected[j] += reflected
                least = _WORTH_NAMING * level * references[j]
                returns.fastest = float(speeds[passed > least].max(initial=returns.fastest))
                if reflected > least:
                    returns.longest = max(returns.longest, 2 * math.pi * self.width / wavenumber)

    def warnings_of_returns(
        self, returns: Returns, references: Real, level: float, t: float
    ) -> dict[str, str]:
        warnings = {}
        passed = np.max(returns.passed / references)
        if passed > level and returns.fastest > self._speed:
            warnings["passed"] = (
                f"By t = {t:.4g}, {min(passed, 1):.1e} of the mass has passed through the "
                "absorbing layer, and comes back: it is too fast. Try absorber.speed = "
                f"{_rounded(returns.fastest)}, with absorber.width = {self.width:.3g}."
            )
        reflected = np.max(returns.reflected / references)
        if reflected > level and returns.longest:
            width = _DEFAULT_WAVELENGTHS * returns.longest
            warnings["reflected"] = (
                f"By t = {t:.4g} the absorbing layer has reflected about {min(reflected, 1):.0e} "
                "of the mass, which is too slow for it or is held in it. Try absorber.width = "
                f"{_rounded(width)}, in a grid.box that is wider by as much."
            )
        return warnings

    @cached_property
    def _echoes(self) -> list[Echo]:
        return [Echo(k * self.width, _STRONGEST) for k in self._set_wavenumbers]

    def _depths(self, mesh: Mesh, axis: int) -> Real:
        """Of the points in the layer; negative outside it."""
        low, high = mesh.box[axis]
        x = mesh.coordinates(axis)
        return np.asarray(self.width - np.minimum(x - low, high - x))

    def _clearance(self, mesh: Mesh, axis: int, shares: Real, level: float) -> float:
        """How far the layers must move out to leave all but that share of the mass."""
        depths = self._depths(mesh, axis)
        order = np.argsort(-depths)
        return float(depths[order][np.cumsum(shares[order]) > level].max(initial=0))


class RadiationLayer(Absorber):
    """Round a window. All that it touches is reported as an error, so it need not be perfect."""

    key = "grid.radiation"
    is_watched = False

    @property
    def keeps_nystrom_order(self) -> bool:
        """They lose it only through the nonlinearity's change as the density falls."""
        return True


def _passed_per_absorbed(speeds: Real) -> Real:
    """Of the mass of waves at these multiples of the set speed."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(1 / np.expm1(-math.log(_TRANSMITTED) / speeds))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
