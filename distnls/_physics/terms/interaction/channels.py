"""A matrix of strengths as a sum of products, each of which costs one convolution."""

from typing import NamedTuple

import numpy as np

from distnls._arrays import Real

_ROUND_OFF = 1e-14  # of each entry: a product such as m_j m_k is good to a few roundings


class Channel(NamedTuple):
    """Row j gets receivers[j] · K ∗ Σ_k sources[k] ρ_k."""

    sources: Real
    receivers: Real


def channels_of(rows: Real) -> list[Channel]:
    """Proportional rows share one. No sums are taken, so a small entry keeps its digits."""
    channels = []
    waiting = rows.any(axis=1)
    while waiting.any():
        row = rows[np.argmax(waiting)]
        pivot = np.argmax(np.abs(row))
        sources = row / row[pivot]
        gaps = np.abs(rows - np.outer(rows[:, pivot], sources))
        served = waiting & np.all(gaps <= _ROUND_OFF * np.abs(rows), axis=1)
        served[np.argmax(waiting)] = True  # also if an entry has underflowed
        channels.append(Channel(sources, rows[:, pivot] * served))
        waiting &= ~served
    return channels
