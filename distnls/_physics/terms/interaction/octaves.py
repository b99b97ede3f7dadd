"""Roughly, the Fourier transform of a kernel in an octave of wavenumbers, on no grid.

It tells which waves the kernel favours. Lengths are in units of ε.
"""

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from distnls._arrays import Real, open_mesh
from distnls._formulas.panels import gauss_rule
from distnls._physics.interfaces.whole_field import Octave
from distnls._physics.profile import SPHERE
from distnls._physics.terms.interaction.kernel import Kernel, radial_transform
from distnls._physics.terms.interaction.strength import Strength

# K is faded out this many radians of the octave's longest wave away, which blurs its transform by
# a few parts in as many. A kernel that is not radial is summed on a tensor grid, and costs more.
_RADIAL_FADE = 300
_TENSOR_FADE = {2: 60, 3: 16}  # by dimension
_FADED = 1.8  # of that distance: the fade, exp(−r⁴), is under 1e-4 there
_SAMPLES = {1: 256, 2: 129, 3: 49}  # of k, on an axis
_NODES = 6  # of Gauss's rule on a panel: few, as the transform need only be rough
_RADIANS = 6.0  # of a wave, that so many nodes integrate
_GRADED_CUTS = 0.25 ** np.arange(6)  # of the first panel, towards a pole at 0
DEFINITE = 1e-14  # of a matrix's largest eigenvalue: one that is smaller is 0 but for round-off


def octave_under(kernel: Kernel, strength: Strength, low: float, farthest: float) -> Octave:
    """`octave_of` for a symmetric matrix G. If G has both signs, K̂G is at least −|K̂||G|."""
    if strength.is_uniform:
        return octave_of(kernel, float(strength.first[0, 0]), low, farthest)
    gains, vectors = np.linalg.eigh(strength.first)
    signs = set(np.sign(gains[np.abs(gains) > DEFINITE * np.abs(gains).max()]).tolist())
    octaves = [octave_of(kernel, sign, low, farthest) for sign in signs]
    return Octave(
        octaves[0].wavenumbers,
        np.min([octave.values for octave in octaves], axis=0),
        max(octave.bound for octave in octaves),
        vectors * np.abs(gains) @ vectors.T,
    )


@functools.lru_cache(maxsize=32)
def octave_of(kernel: Kernel, strength: float, low: float, farthest: float) -> Octave:
    """From the wavenumber `low` to twice that, in a box that is `farthest` across."""
    dim = kernel.dim
    k = low * np.linspace(1, 2, _SAMPLES[1])
    if kernel.name:
        values = _of_a_named_kernel(kernel, strength, k)
        return Octave(k, values, max(-float(values[0]), 0.0))
    fade = min((_RADIAL_FADE if kernel.is_radial else _TENSOR_FADE[dim]) / low, farthest)

    def window(r: Real) -> Real:
        return np.asarray(np.exp(-((r / fade) ** 4)))

    if kernel.is_radial:
        values = radial_transform(kernel, _FADED * fade, 2 * low, window)[0](k)
        r, weights = gauss_rule(kernel.radial_edges(_FADED * fade, window))
        sizes = np.abs(kernel.radial(r)) * window(r) * SPHERE[dim] * r ** (dim - 1) * weights
        return Octave(k, strength * values, abs(strength) * sizes.sum())
    x, weights = _graded_rule(_FADED * fade, 2 * low)
    along = np.linspace(-2 * low, 2 * low, _SAMPLES[dim])
    waves = np.exp(1j * np.outer(x, along)) * weights[:, None]
    transform = np.zeros((len(along),) * dim)
    size = 0.0
    across = open_mesh([x] * (dim - 1))
    spans = math.prod(open_mesh([weights] * (dim - 1)))
    for index in np.flatnonzero(x > 0):  # K is even, so half of the planes will do
        plane = kernel([x[index], *across])
        plane = plane * window(np.sqrt(x[index] ** 2 + sum(c * c for c in across)))
        size += 2 * weights[index] * float(np.sum(np.abs(plane) * spans))
        spectrum = plane @ waves if dim == 2 else waves.T @ plane @ waves
        transform += 2 * np.multiply.outer(waves[index], spectrum).real
    moduli = np.sqrt(sum(c * c for c in open_mesh([along] * dim)))
    inside = (low <= moduli) & (moduli <= 2 * low)
    values = strength * transform[inside]
    return Octave(moduli[inside], values, abs(strength) * size)


def _of_a_named_kernel(kernel: Kernel, strength: float, k: Real) -> Real:
    name = kernel.name
    dim = kernel.dim
    if name == "dipolar":
        return np.full(len(k), kernel.least_symbol(strength))
    return strength * (k**-2.0 if name == "poisson" else SPHERE[dim] * k ** (1.0 - dim))


def _graded_rule(reach: float, top: float) -> tuple[Real, Real]:
    """Nodes and weights from −reach to reach, for waves up to `top`."""
    even = np.linspace(0, reach, math.ceil(reach * top / _RADIANS) + 1)
    edges = np.union1d(even, even[1] * _GRADED_CUTS)
    places, spans = legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, None] / 2
    x = (edges[:-1, None] + halves * (1 + places)).ravel()
    weights = (halves * spans).ravel()
    return np.append(-x, x), np.append(weights, weights)
