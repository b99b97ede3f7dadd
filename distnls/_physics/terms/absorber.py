"""The absorbing layer: the term −iε σ(x) φ on the equation's right side, σ = Σ_a σ_a(x_a)."""

import math

import numpy as np
from scipy import special

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._errors import InputError
from distnls._mesh import Mesh

_TRANSMITTED = 1e-9  # of the mass, at the set speed, through the layers on both sides of the wrap
DEFAULT_WAVELENGTHS = 6
LEAST_WAVELENGTHS = 3  # a thinner layer reflects more than 1e-6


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
    # The mass falls by exp(−2∫σ dx/speed), and sin⁴ has the mean 3/8.
    strongest = -math.log(_TRANSMITTED) * case.absorber.speed / (4 * width * 3 / 8)
    rates = []
    for axis, (low, high) in enumerate(mesh.box):
        x = mesh.coordinates(axis)
        depth = np.maximum(width - np.minimum(x - low, high - x), 0)
        rates.append(strongest * np.sin(np.pi * depth / (2 * width)) ** 4)
    return rates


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
