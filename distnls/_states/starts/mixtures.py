"""Starts from which a mixture can find a state of less symmetry than its trap."""

import itertools
from collections.abc import Iterator

import numpy as np

from distnls._arrays import densities, open_mesh
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

_RANDOM_STARTS = 6  # each costs a descent, and the orderly ones find the usual arrangements
_WAVES = 5  # in each component of such a start: enough to leave no symmetry
_WAVENUMBER = 1.5  # their spread, over the cloud's width: a few domains fit in it
_EMPTY = 0.01  # an amplitude of the lowest eigenvector that is smaller gets the next added
_SEED_AMPLITUDE = 0.1  # so that a descent can fill that component


def first_start(energy: Functional, shape: Values) -> Values:
    """`shape` in each component, with the signs or phases that the mean coupling favours."""
    amplitudes = np.ones(len(energy.masses.given), dtype=energy.matrix.mean.dtype)
    for group in energy.masses.groups:
        lowest = np.linalg.eigh(energy.matrix.mean[np.ix_(group, group)]).eigenvectors[:, 0]
        amplitudes[group] = lowest + np.where(np.abs(lowest) < _EMPTY, _SEED_AMPLITUDE, 0)
    return energy.column(amplitudes) * shape


def other_starts(energy: Functional, state: Values) -> Iterator[tuple[Values, bool]]:
    """The cloud of `state`, shared out anew; and whether that is at random, with no symmetry left.

    After the terms' own states, the components lie side by side along each axis, then one inside
    the others, then anyhow.
    """
    count = len(state)
    (centre, widths, _) = energy.shape_of(state)
    shape = np.sqrt(densities(state).sum(axis=0))
    cloud = first_start(energy, shape)
    seeds = np.full(count, _SEED_AMPLITUDE, dtype=complex)
    if energy.is_complex:  # phases that no turn about z makes equal
        seeds *= np.exp(1j * np.arange(count) ** 3)
    for term in energy.equation.terms.local:
        for amplitudes in term.known_states():
            yield energy.column(amplitudes + seeds) * shape, False
    scaled = [
        (x - c) / w for x, c, w in zip(open_mesh(energy.grid.axes), centre, widths, strict=True)
    ]
    order = energy.column(np.linspace(-1, 1, count))
    for x, sign in itertools.product(scaled, (1, -1)):
        yield cloud * np.exp(2 * sign * order * np.tanh(2 * x)), False
    outward = np.tanh(sum(x * x for x in scaled) - len(scaled))
    for inner in np.eye(count):
        yield cloud * np.exp(2 * energy.column(1 - 2 * inner) * outward), False
    random = np.random.default_rng(0)
    for _ in range(_RANDOM_STARTS):
        ripples = np.zeros(state.shape, dtype=complex)
        for ripple, _wave in itertools.product(ripples, range(_WAVES)):
            phase = sum(random.normal(scale=_WAVENUMBER) * x for x in scaled) + random.uniform(0, 7)
            ripple += np.exp(1j * phase)
        # Without exchange a ground state has no nodes, and a start with some would only be slow.
        yield cloud * (ripples if energy.masses.are_exchanged else np.exp(ripples.real)), True
