"""When solitons meet, found between the samples too."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.solitons.model import SolitonModel
from distnls._diagnostics.solitons.neighbours import close_pairs, clusters
from distnls._physics.paths import Path

_STRAY = 0.1  # of a core: a path that the fits leave by more is begun anew from them
_CHORDS = 4  # in a step of a path: each is then straight, against a soliton's width


class Encounter(NamedTuple):
    solitons: tuple[int, ...]
    first: float
    last: float


def encounters_in(model: SolitonModel, times: Real, fits: Real) -> tuple[list[Encounter], Real]:
    """In order of time. `fits` has a path's state for each sample, with NaN where there is none.

    Also those states, with what Newton's law expects in the place of NaN.
    """
    states = fits.copy()
    np.copyto(states[0], model.paths.start, where=np.isnan(states[0]))
    meetings: dict[tuple[int, int], list[list[float]]] = {}
    for sample, last, path in _legs(model, times, states):
        nodes, positions = chords(path, times[sample], times[last])
        for pair, first, end in _touches(nodes, positions, model.bodies):
            spans = meetings.setdefault(pair, [])
            # A new path may put a pair back in touch, which the last one had just parted.
            since = times[max(sample - 1, 0)] if first == nodes[0] else first
            if spans and spans[-1][1] >= since:
                spans[-1][1] = end
            else:
                spans.append([first, end])
    pairs = [Encounter(pair, *span) for pair, spans in meetings.items() for span in spans]
    return _joined(pairs), states


def chords(path: Path, start: float, end: float) -> tuple[Real, Real]:
    """Times in that span, and the positions (times, solitons, N), between which it is straight."""
    steps = np.unique(np.clip(np.append(path.times, [start, end]), start, end))
    nodes = np.interp(
        np.arange(_CHORDS * len(steps) - _CHORDS + 1) / _CHORDS, range(len(steps)), steps
    )
    states = np.moveaxis(path(nodes), -1, 0)
    return nodes, states[..., : states.shape[-1] // 2]


def shares_in_touch(before: Real, after: Real, reaches: Real) -> tuple[Real, Real]:
    """Of straight moves from the gaps `before` to those `after`: where they come within reach.

    Also where they leave it. That is no later, for a move that never does.
    """
    move = after - before
    speed = np.maximum(np.sum(move**2, axis=-1), np.finfo(float).tiny ** 0.5)
    middle = -np.sum(before * move, axis=-1) / speed
    nearest = np.sum((before + middle[..., None] * move) ** 2, axis=-1)
    half = np.sqrt(np.maximum(reaches**2 - nearest, 0) / speed)
    return np.maximum(middle - half, 0), np.minimum(middle + half, 1)


def _legs(model: SolitonModel, times: Real, states: Real) -> Iterator[tuple[int, int, Path]]:
    """Paths that keep near the fits from one sample to another. They fill in the `states`."""
    dim = states.shape[-1] // 2
    path = model.paths.effective
    first = 0
    last = len(times) - 1
    while first < len(times) - 1:
        expected = np.moveaxis(path(times[first + 1 : last + 1]), -1, 0)
        gaps = states[first + 1 : last + 1] - expected
        ahead = np.diff(times, append=times[-1])[first + 1 : last + 1, None]
        strays = np.linalg.norm(gaps[..., :dim], axis=-1)
        strays += ahead * np.linalg.norm(gaps[..., dim:-1], axis=-1)
        has_left = np.any(strays > _STRAY * model.cores, axis=1)
        count = int(np.argmax(has_left)) + 1 if has_left.any() else len(expected)
        own = states[first + 1 : first + count + 1]
        np.copyto(own, expected[:count], where=np.isnan(own))
        yield first, first + count, path
        first += count
        last = min(first + 2 * count, len(times) - 1)
        path = model.paths.newtons(states[first], times[first], times[last])


def _touches(
    nodes: Real, positions: Real, reaches: Real
) -> Iterator[tuple[tuple[int, int], float, float]]:
    """For each chord in turn: the pairs that are in touch on it, with the first and last time."""
    middles = (positions[1:] + positions[:-1]) / 2
    moves = np.diff(positions, axis=0)
    sweeps = np.linalg.norm(moves - moves.mean(axis=1, keepdims=True), axis=-1) / 2
    for n in np.flatnonzero(np.isfinite(sweeps).all(axis=1)).tolist():
        j, k = close_pairs(middles[n], reaches + sweeps[n]).T
        if len(j) == 0:
            continue
        before, after = positions[n : n + 2, j] - positions[n : n + 2, k]
        entries, exits = shares_in_touch(before, after, reaches[j] + reaches[k])
        for own in np.flatnonzero(entries < exits).tolist():
            first, last = np.interp([entries[own], exits[own]], [0, 1], nodes[n : n + 2]).tolist()
            yield (int(j[own]), int(k[own])), first, last


def _joined(pairs: list[Encounter]) -> list[Encounter]:
    """Meetings that share a soliton at some time are one encounter."""
    pairs = sorted(pairs, key=lambda pair: pair.first)
    longest: dict[int, int] = {}  # by soliton: the meeting so far that ends last
    links = []
    for number, pair in enumerate(pairs):
        for soliton in pair.solitons:
            other = longest.setdefault(soliton, number)
            if pairs[other].last >= pair.first:
                links.append((other, number))
            if pairs[other].last < pair.last:
                longest[soliton] = number
    joined = [
        Encounter(
            tuple(sorted({s for number in group for s in pairs[number].solitons})),
            pairs[group[0]].first,
            max(pairs[number].last for number in group),
        )
        for group in clusters(len(pairs), np.array(links))
    ]
    return sorted(joined, key=lambda encounter: encounter.first)
