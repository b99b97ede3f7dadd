"""A power law's free ground state from its radial equation, −½(r'' + (N − 1) r'/ρ) + r = r^(2p+1).

Differences of order 12 make the operator banded. Petviashvili's iteration comes near the
solution and Newton's method finishes, in milliseconds, for any p that has a ground state.
"""

import functools
import math
from dataclasses import replace

import numpy as np

from distnls._arrays import Real
from distnls._errors import InputError, NumericalError
from distnls._physics.profile import Profile, sech_reach
from distnls._states.solitons.radial_kinetic import RadialKinetic

_MOST_POINTS = 200_000  # it bounds the memory and the time of the banded solves
_LAST_VALUE = 1e-16  # of the peak: the radii reach to where the 1-D shape is round-off
_SLACK = 1.2  # a factor on that reach, and by which the spacing may exceed the wanted one
_CORE_SHARE = 0.03  # of the core's width: the spacing
_MOST_PETVIASHVILI_STEPS = 2000  # it converges only linearly, and slowly at an extreme p
_NEAR = 1e-3  # of the peak: after so small a change, Newton's method takes over
_MOST_NEWTON_STEPS = 30  # from there a few do
_CONVERGED = 1e-10  # of the peak: the error after such a step is about its square
_TAIL_ROUND_OFF = 1e-12  # a value further below 0 is a node


@functools.lru_cache(maxsize=32)
def unit_profile(dim: int, p: float, fineness: float = 1.0) -> Profile:
    """The ground state with λ = 1 and g = −1. Scaling gives every other."""
    if dim == 3 and p >= 2:
        raise InputError(f"p: in 3-D a ground state needs p < 2, not {p:g}. Lower p.")
    length = _SLACK * sech_reach(p, _LAST_VALUE)
    spacing = _spacing_for(1, p, 1 + p) / math.sqrt(dim) / fineness
    spacing = max(spacing, length / _MOST_POINTS)
    radii = np.arange(0, length, spacing)
    decay = p * math.sqrt(2) * radii
    values = np.exp((math.log(2) - np.logaddexp(decay, -decay)) / p)  # the 1-D shape
    while True:
        values, residual = _solve(RadialKinetic(dim, len(radii), spacing), p, values)
        wanted = _spacing_for(dim, p, values[0] ** (2 * p)) / fineness
        if spacing < _SLACK * wanted:
            break
        if length > _MOST_POINTS * wanted:
            raise NumericalError(f"at p = {p:g} the ground state is too sharp to resolve. Lower p.")
        finer = np.arange(0, length, wanted)
        values = np.interp(finer, radii, values)
        spacing = wanted
        radii = finer
    profile = Profile(dim, spacing, values, p, -1.0, 1.0, math.nan, math.nan, residual)
    mass = profile.integral(2)
    moment = profile.integral(2 * p + 2)
    # Testing the equation with r gives ½∫|∇r|² = ∫r^(2p+2) − ∫r².
    return replace(profile, mass=mass, energy=moment * p / (p + 1) - mass)


def _spacing_for(dim: int, p: float, peak_power: float) -> float:
    """A spacing that interpolates to 1e-12, from the core's width √(−r/r'') at the centre."""
    return _CORE_SHARE * math.sqrt(dim / (2 * (peak_power - 1)) / max(p, 1))


def _solve(kinetic: RadialKinetic, p: float, values: Real) -> tuple[Real, float]:
    def inner(a: Real, b: Real) -> float:
        return float(np.sum(kinetic.volume * a * b))

    for _ in range(_MOST_PETVIASHVILI_STEPS):
        # Petviashvili: scale r so that the equation holds when tested with r, then invert.
        shape = values / values[0]
        power = np.abs(shape) ** (2 * p)
        peak_power = inner(shape, kinetic(shape) + shape) / inner(shape, power * shape)
        height = peak_power ** (0.5 / p)
        values = height * kinetic.solve(1.0, peak_power * power * shape)
        if np.max(np.abs(values / height - shape)) < _NEAR * min(p, 1 / p):
            break
    for _ in range(_MOST_NEWTON_STEPS):
        power = np.abs(values) ** (2 * p)
        defect = kinetic(values) + (1 - power) * values
        change = kinetic.solve(1 - (2 * p + 1) * power, defect)
        values = values - change
        has_converged = np.max(np.abs(change)) < _CONVERGED * values[0]
        if has_converged and values.min() > -_TAIL_ROUND_OFF and values[0] > 1:
            defect = kinetic(values) + (1 - np.abs(values) ** (2 * p)) * values
            return values, math.sqrt(inner(defect, defect) / inner(values, values))
    raise NumericalError(
        f"Newton's method found no ground state at p = {p:g}. Try a less extreme p."
    )
