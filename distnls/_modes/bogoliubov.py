"""The modes of ẋ = JHx for a dense, symmetric H. Here x is (Re δ, Im δ), and J multiplies δ by −i.

The zero modes of symmetries lie in Jordan blocks, which an error η would split into a growth of
√η. So they are taken out first, with their partners, by symplectic reduction.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from distnls._arrays import Complex, Real
from distnls._states.energy.hessian import FLAT

_FLAT_FOR_A_SYMMETRY = 1e-5  # of the problem's own energy: the grid bends a symmetry by less
_SLOWEST_GROWTH = 1e-7  # of a mode's frequency
_COMMUTING = 1e-4  # a smaller bracket of two flat directions of length 1 is only their error
_CURVATURE_ROUND_OFF = 1e-16  # of the largest
_RATE_ROUND_OFF = 1e-15  # likewise
_NOISE_MARGIN = 10  # a curvature within this factor of a symmetry's cannot be told from 0
_GROWTH_DIGITS = 9  # rates that agree so far tie, and are ordered by their frequencies


@dataclass(frozen=True)
class DenseModes:
    """Growing modes come first, the fastest first, then the others by rising frequency.

    A mode is Re(vector · exp((growth − i·frequency) t)), with rates in units of H.
    """

    growth: Real
    frequency: Real
    signature: Any  # the sign of a mode's energy; 0 if it grows
    vectors: Complex  # a column for each
    flat: Real  # the directions that were taken out, as columns
    symmetric: int  # how many of them belong to symmetries
    floor: float  # the curvature below which the others lie
    curvatures: Real  # those of H, then those that the reduction leaves: all under 0, and one more
    directions: Real  # theirs


def dense_modes(hessian: Real, symmetries: int, unit: float) -> DenseModes:
    form: Any = np.kron([[0, -1], [1, 0]], np.eye(len(hessian) // 2))  # J⁻¹
    curvatures, axes = linalg.eigh(hessian)
    nearest = np.argsort(np.abs(curvatures))[:symmetries]
    known = nearest[np.abs(curvatures[nearest]) < _FLAT_FOR_A_SYMMETRY * unit]
    noise = max(np.abs(curvatures[known]).max(initial=0), _CURVATURE_ROUND_OFF * curvatures[-1])
    floor = min(max(FLAT * unit, _NOISE_MARGIN * noise), _FLAT_FOR_A_SYMMETRY * unit)
    is_flat = (np.abs(curvatures) < floor) | np.isin(np.arange(len(axes)), known)
    hessian = (axes * (curvatures * ~is_flat)) @ axes.T
    flat = [np.empty((len(axes), 0))]
    lowest = []
    passes = 0
    while True:
        kept = np.flatnonzero(~is_flat)[: np.count_nonzero(curvatures[~is_flat] < 0) + 1]
        lowest.append((curvatures[kept], axes[:, kept]))
        if not is_flat.any():
            break
        flat.append(axes[:, is_flat])
        space = _reduced(axes, is_flat, form)
        curvatures, turn = linalg.eigh(space.T @ hessian @ space)
        axes = space @ turn
        is_flat = np.abs(curvatures) < floor
        passes = passes + 1
    # In these variables the matrix is skew if H is positive, so that no growth is made up.
    roots = np.sqrt(np.abs(curvatures))
    signs = np.sign(curvatures)
    rates, scaled = linalg.eig(roots[:, None] * linalg.inv(axes.T @ form @ axes) * (roots * signs))
    round_off = _RATE_ROUND_OFF * np.abs(rates).max(initial=0)
    grows = np.abs(rates.real) > _SLOWEST_GROWTH * np.abs(rates) + round_off
    grows &= bool(np.any(signs < 0))
    growth = np.where(grows, rates.real, 0.0)
    frequency = -rates.imag
    frequency = np.where(np.abs(frequency) < _SLOWEST_GROWTH * np.abs(rates), 0.0, frequency)
    order = np.lexsort((frequency, -np.round(growth / unit, _GROWTH_DIGITS)))
    order = order[np.where(grows, (growth > 0) & (frequency >= 0), frequency > 0)[order]]
    vectors = axes @ (scaled[:, order] / roots[:, None])
    for _ in range(passes):  # this restores the parts along the flat directions
        vectors = -form @ (hessian @ vectors) / rates[order]
    return DenseModes(
        growth[order],
        frequency[order],
        (np.sign(signs @ np.abs(scaled[:, order]) ** 2) * ~grows[order]).astype(int),
        _normalised(vectors),
        np.hstack(flat),
        len(known),
        floor,
        np.concatenate([values for values, _ in lowest]),
        np.hstack([directions for _, directions in lowest]),
    )


def _reduced(axes: Real, is_flat: Any, form: Real) -> Real:
    """The part of the space that keeps what the flat directions conserve, without those."""
    flat = axes[:, is_flat]
    _, brackets, combinations = linalg.svd(flat.T @ form @ flat, lapack_driver="gesvd")
    commuting = flat @ combinations[brackets < _COMMUTING].T
    constraints = axes.T @ np.hstack([form @ flat, commuting])
    return np.asarray(axes @ linalg.qr(constraints)[0][:, constraints.shape[1] :])


def _normalised(vectors: Complex) -> Complex:
    """To length 1, and with the phase that makes Re δ as real as it can be."""
    squares = np.sum(vectors[: len(vectors) // 2] ** 2, axis=0)
    return np.asarray(vectors * np.exp(-0.5j * np.angle(squares)) / np.linalg.norm(vectors, axis=0))


def amplitudes(real_part: Any, imaginary_part: Any) -> tuple[Complex, Complex]:
    """u and v of δ = u exp(−iωt) + v̄ exp(iωt), from a vector's two parts as complex fields."""
    root = np.sqrt(2)
    return (real_part + 1j * imaginary_part) / root, np.conj(real_part - 1j * imaginary_part) / root
