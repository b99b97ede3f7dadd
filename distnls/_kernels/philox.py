"""Philox4x32-10, of Salmon, Moraes, Dror and Shaw (SC11): random bits from a counter."""

import numpy as np
from numpy.typing import NDArray

from distnls._arrays import Real
from distnls._kernels.jit import inlined, kernel

Words = NDArray[np.uint64]

_FIRST_FACTOR = np.uint64(0xD2511F53)
_SECOND_FACTOR = np.uint64(0xCD9E8D57)
_FIRST_BUMP = np.uint64(0x9E3779B9)  # of the key, in each round
_SECOND_BUMP = np.uint64(0xBB67AE85)
_ROUNDS = 10
_HALF = np.uint64(32)
_LOW = np.uint64(0xFFFFFFFF)
_SPARE_BITS = np.uint64(12)  # of 64, so that a float holds the rest and a half


@inlined
def philox(
    first: np.uint64, second: np.uint64, key: np.uint64, other_key: np.uint64
) -> tuple[np.uint64, np.uint64]:
    """The counter and the result each have two words of 32 bits in a number, the lower first."""
    a, b = first & _LOW, first >> _HALF
    c, d = second & _LOW, second >> _HALF
    for _ in range(_ROUNDS):
        left = _FIRST_FACTOR * a
        right = _SECOND_FACTOR * c
        a, b = ((right >> _HALF) ^ b ^ key) & _LOW, right & _LOW
        c, d = ((left >> _HALF) ^ d ^ other_key) & _LOW, left & _LOW
        key += _FIRST_BUMP
        other_key += _SECOND_BUMP
    return a | b << _HALF, c | d << _HALF


@kernel("void(f8[::1], f8[::1], u8, u8[::1], u8, u8[::1])", on_demand=True)
def fill_uniforms(
    first: Real, second: Real, node: np.uint64, modes: Words, seed: np.uint64, paths: Words
) -> None:
    """Strictly between 0 and 1, for each pair of a mode and a path."""
    for j in range(len(modes)):
        one, other = philox(node, modes[j], seed, paths[j])
        first[j] = (np.int64(one >> _SPARE_BITS) + 0.5) * 2.0**-52
        second[j] = (np.int64(other >> _SPARE_BITS) + 0.5) * 2.0**-52
