"""Starts with vortices, for a state in a magnetic field or a rotating trap."""

import itertools
import math

import numpy as np

from distnls._arrays import Real, densities, open_mesh
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

_JITTER = 0.08  # of the lattice's spacing, so that no symmetry holds a start on a saddle
_WAVES = 12  # in each component's ripples: enough to leave no symmetry
_FIELD_DIGITS = 9  # of the mean field, so that round-off, which varies with the ranks, is lost
_QUANTA_DIGITS = 6  # likewise, of the flux
_MOST_MISSING = 2.6  # vortices, times the root of the quanta: the cloud's rim holds none
_FEWEST_MISSING = 8  # the largest count that is tried lacks one part in so many of those
_CORE = 30  # a vortex's core starts with one part in so many of its cell's area as its radius²
_QUANTA_A_RIPPLE = 8  # the ripples shorten once the cloud holds about this many quanta


class VortexStarts:
    """On the `cloud`, which is the state without the field. Each start depends on its seed alone.

    A large cloud holds nearly one vortex for each quantum of flux, 2πε; a small one, fewer.
    """

    def __init__(self, energy: Functional, cloud: Values) -> None:
        assert energy.equation.terms.gauge_term is not None
        self._energy = energy
        self._cloud = cloud
        dim = energy.grid.dim
        centre, self._widths, _ = energy.shape_of(cloud)
        self._resting = cloud * energy.at_rest(centre)
        point = open_mesh(energy.grid.axes)
        rho = densities(cloud).sum(axis=0)
        self._offsets = [x - c for x, c in zip(point, centre, strict=True)]
        with energy.grid.team.agreed():
            curl = energy.equation.terms.gauge_term.fields[0].curl(point)
        sums = energy.grid.team.sum(np.append(np.tensordot(curl, rho, dim), rho.sum()))
        # Two directions across the mean field, in the order in which its vortices turn.
        unit = energy.epsilon / float(self._widths.max()) ** 2  # about a quantum through the cloud
        mean = np.round(sums[:-1].reshape(dim, dim) / sums[-1] / unit, _FIELD_DIGITS)
        strength = unit * float(np.linalg.norm(mean)) / math.sqrt(2)
        first = np.eye(dim)[0] if not strength else mean[np.argmax(np.abs(mean).sum(axis=0))]
        second = np.eye(dim)[1] if not strength else first @ mean
        across = np.array([first / np.linalg.norm(first), second / np.linalg.norm(second)])
        self._plane = sum(
            (a + 1j * b) * x for (a, b), x in zip(across.T, self._offsets, strict=True)
        )
        self._radii = math.sqrt(6) * np.sqrt(across**2 @ self._widths**2)  # as of a parabola
        self.quanta = round(
            strength * float(self._radii.prod()) / 2 / energy.epsilon, _QUANTA_DIGITS
        )

    def counts(self, most: int) -> list[int]:
        """The numbers of vortices that are worth trying."""
        missing = _MOST_MISSING * math.sqrt(self.quanta)
        fewest = max(self.quanta - missing, 0)
        counts = np.linspace(fewest, self.quanta - missing / _FEWEST_MISSING, most)
        return sorted({max(round(count), 0) for count in counts})

    def lattice(self, count: int, seed: int) -> Values:
        """The sites of a triangular lattice that are nearest the middle."""
        if count == 0 and seed % 2:
            return self._cloud.astype(complex)  # periodic, if A is
        random = np.random.default_rng([count, seed])
        reach = 2 + math.isqrt(4 * count)
        turn = np.exp(1j * np.pi / 3)
        centre = [0, (1 + turn) / 3, 0.5, random.uniform() + turn * random.uniform()][seed % 4]
        steps = itertools.product(range(-reach, reach + 1), repeat=2)
        sites = np.array([a + turn * b - centre for a, b in steps])
        sites = sites + _JITTER * (random.normal(size=(len(sites), 2)) @ [1, 1j])
        area = math.pi * self._radii.prod() / max(self.quanta, count + 1)
        angle = random.uniform(0, 7)
        if seed <= 1:  # the first two lie along the axes
            angle = 0.0
        sites *= math.sqrt(area / turn.imag) * np.exp(1j * angle)
        depths = np.hypot(sites.real / self._radii[0], sites.imag / self._radii[1])
        start = self._resting * (1 + _JITTER * self._ripples(random))
        for site in sites[np.argsort(depths)[:count]]:
            offset = self._plane - site
            start = start * (offset / np.sqrt(densities(offset) + area / _CORE))
        return np.asarray(start)

    def at_random(self, seed: int) -> Values:
        """For a field that is far from uniform, or components whose vortices differ."""
        return np.asarray(self._resting * self._ripples(np.random.default_rng(seed)))

    def _ripples(self, random: np.random.Generator) -> Values:
        ripples = np.zeros(self._cloud.shape, dtype=complex)
        spread: Real = math.sqrt(1 + self.quanta / _QUANTA_A_RIPPLE) / self._widths
        for ripple, _wave in itertools.product(ripples, range(_WAVES)):
            waves = zip(random.normal(size=len(spread)) * spread, self._offsets, strict=True)
            phase = np.exp(7j * random.uniform())
            ripple += math.prod(np.exp(1j * k * x) for k, x in waves) * phase
        return ripples / math.sqrt(_WAVES)
