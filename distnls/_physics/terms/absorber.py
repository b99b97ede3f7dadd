"""The absorbing layer: the term −iε σ(x) φ on the equation's right side, σ = Σ_a σ_a(x_a)."""

import math

import numpy as np
from scipy import special

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._errors import InputError
from distnls._mesh import Mesh

_TRANSMITTED = 1e-9  # of the mass, at the set speed, through the layers on both sides of the wrap
# σ₀ in units of speed/width: the mass falls by exp(−2∫σ dx/speed), and sin⁴ has the mean 3/8.
_STRONGEST = -math.log(_TRANSMITTED) / (4 * 3 / 8)
DEFAULT_WAVELENGTHS = 6
LEAST_WAVELENGTHS = 3  # a thinner layer reflects more than 1e-6
_SLOW = 20.0  # radians in the layer's width; a faster wave is hardly reflected
_CELLS = 256  # in a width, on which the reflection is worked out


def wavelength(case: Case) -> float:
    assert case.absorber is not None
    return (
        2
        * math.pi
        * case.equation.epsilon
        / case.absorber.speed
        / float(min(case.each(case.equation.particle_mass)))
    )


def layer_width(case: Case) -> float:
    assert case.absorber is not None and case.grid.box is not None
    width = case.absorber.width or DEFAULT_WAVELENGTHS * wavelength(case)
    if 2 * width >= min(b - a for a, b in case.grid.box):
        raise InputError(
            f"absorber.width: two layers {width:.4g} wide fill grid.box. Enlarge the box, raise "
            "absorber.speed, or give a smaller width."
        )
    return width


def damping_rates(case: Case, mesh: Mesh) -> list[Real] | None:
    """σ_a = σ₀ sin⁴(π depth/2 width) along each axis, smooth across the periodic wrap."""
    if case.absorber is None:
        return None
    width = layer_width(case)
    strongest = _STRONGEST * case.absorber.speed / width
    rates = []
    for axis, (low, high) in enumerate(mesh.box):
        x = mesh.coordinates(axis)
        depth = np.maximum(width - np.minimum(x - low, high - x), 0)
        rates.append(strongest * np.sin(np.pi * depth / (2 * width)) ** 4)
    return rates


def passed_per_absorbed(speeds: Real) -> Real:
    """Of the mass of waves at these multiples of the set speed."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(1 / np.expm1(-math.log(_TRANSMITTED) / speeds))


class Echo:
    """What the layer reflects. Wavenumbers are in radians in its width.

    The layer bends a slow wave, so the spectrum of √σ·φ is not that of the wave that came in. Its
    mean tells which wave that was, by the stationary waves ψ'' + (k² + 2i·k_set·σ)ψ = 0.
    """

    def __init__(self, set_wavenumber: float) -> None:
        self._incoming = k = np.linspace(1, _SLOW, 39)
        x = np.arange(2 * _CELLS) / _CELLS
        rates = _STRONGEST * np.sin(np.pi * x / 2)[:, None] ** 4
        couplings = 2 * np.cos(np.sqrt(k**2 + 2j * set_wavenumber * rates) / _CELLS)
        onward = np.exp(1j * k / _CELLS)
        ratios = [onward]  # ψ_(n+1)/ψ_n, from the far side back
        for coupling in couplings[:0:-1]:
            ratios.append(1 / (coupling - ratios[-1]))
        reflected = np.abs((ratios[-1] - onward) / (ratios[-1] - 1 / onward)) ** 2
        self._per_absorbed = reflected / (1 - reflected)
        waves = np.cumprod([np.ones(len(k)), *ratios[:0:-1]], axis=0)
        spectra = np.abs(np.fft.fft(np.sqrt(rates) * waves, 8 * len(x), axis=0)) ** 2
        seen = np.abs(2 * np.pi * np.fft.fftfreq(len(spectra), 1 / _CELLS))
        slow = spectra[seen < _SLOW]
        self._means = np.maximum.accumulate(seen[seen < _SLOW] @ slow / slow.sum(axis=0))

    def of(self, wavenumbers: Real, absorbed: Real) -> tuple[float, float]:
        """The mass that is reflected while these are absorbed, and its wavenumber."""
        slow = absorbed * (wavenumbers < _SLOW)
        if not slow.sum() > 0:
            return 0.0, _SLOW
        mean = slow @ wavenumbers / slow.sum()
        share = np.exp(np.interp(mean, self._means, np.log(self._per_absorbed)))
        return float(share * slow.sum()), float(np.interp(mean, self._means, self._incoming))


def damping_factors(
    rates: list[Real], before: float, after: float, power: float | None
) -> tuple[list[Real], list[Real]]:
    """Along each axis, its flow for the two durations on either side of a rotation.

    If that is by a `power` of the density, the first factor leaves the power at its mean over the
    stage, which is exact but in the corners where two layers meet.
    """
    if power is None:
        return [np.exp(-rate * before) for rate in rates], [np.exp(-rate * after) for rate in rates]
    firsts = [
        special.exprel(-2 * power * rate * (before + after)) ** (0.5 / power) for rate in rates
    ]
    return firsts, [
        np.exp(-rate * (before + after)) / f for rate, f in zip(rates, firsts, strict=True)
    ]
