"""What the noise does to fields in a short time. Each kick is collective."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Flags, Real, densities, open_mesh
from distnls._dynamics.stepping.noise.bridge import Bridge, Normals, Stream
from distnls._formulas.formula import Formula
from distnls._formulas.functions import checked_values, variables_at
from distnls._kernels.fields import turn_by
from distnls._kernels.philox import fill_uniforms
from distnls._parallel.grid import Grid
from distnls._parallel.spectral.transform import WholeTransform, whole_transform
from distnls._physics.equation import Equation
from distnls._physics.potential import Potential
from distnls._physics.stochastic.cutoff import MOST_MODE_NUMBER, within

_MODE_BITS = 20
_SERIES_END = 1e-13  # of the field: a smaller term of Taylor's series is its last


class ModeNoise:
    """Independent noises for some of this rank's modes, in each component and path."""

    def __init__(self, transform: WholeTransform, components: int, chosen: Flags) -> None:
        mesh = transform.grid.mesh
        transform.grid.load_kernels(fill_uniforms, turn_by)
        self.chosen = np.broadcast_to(chosen, (components, *transform.shape))
        self.unit = 1 / math.sqrt(transform.cell)  # of a mode whose ∫|φ|² is 1
        names = np.arange(components, dtype=np.uint64)[:, None, None]
        for axis in range(len(AXIS_NAMES)):
            names = names << np.uint64(_MODE_BITS)
            if axis < mesh.dim:
                period = mesh.straight(axis).periodic
                numbers = np.rint(
                    transform.wavenumbers[axis] * (period.high - period.low) / 2 / np.pi
                )
                names = names | (numbers + MOST_MODE_NUMBER + 1).astype(np.uint64)
        self._names = np.broadcast_to(names, self.chosen.shape)[self.chosen]
        lanes = np.arange(transform.shape[0])[:, None] % transform.grid.paths
        self._lanes = np.broadcast_to(lanes, self.chosen.shape)[self.chosen]

    def normals(self, seed: int, stream: Stream, first_path: int) -> Normals:
        return Normals(seed, stream, self._names, (first_path + self._lanes).astype(np.uint64))


def add_initial_noise(grid: Grid, equation: Equation, field: Complex, first_path: int) -> None:
    noise = equation.noise
    if noise is None or not noise.initial:
        return
    assert equation.cutoff is not None
    transform = whole_transform(grid)
    own = ModeNoise(transform, len(field), within(equation.cutoff, transform.wavenumbers))
    modes = transform.new_modes(len(field))
    modes[own.chosen] = own.normals(noise.seed, Stream.INITIAL, first_path)()
    modes *= (
        own.unit * np.sqrt(np.multiply(noise.initial, equation.epsilon**grid.dim))[:, None, None]
    )
    added = grid.new_field(len(field))
    transform.backward(modes, added)
    field += added


class Kick(ABC):
    """Of one kind of noise. Call `begin` first."""

    stream: Stream
    bridge: Bridge
    rate = 0.0  # of the fastest motion that it drives, if that is known

    @abstractmethod
    def begin(self, seed: int, first_path: int, latest: float) -> None: ...

    @abstractmethod
    def __call__(self, state: Complex, increment: Complex, t: float, step: float) -> None:
        """On a field; or under a cutoff, on its modes. `step` is the usual one."""


class AdditiveKick(Kick):
    """It adds the projection of a·ΔW. An uneven `a` brings noise in from beyond the cutoff."""

    def __init__(
        self, grid: Grid, equation: Equation, stream: Stream, amplitudes: Sequence[Formula]
    ) -> None:
        assert equation.cutoff is not None
        self.stream = stream
        self._grid = grid
        self._amplitudes = amplitudes
        self._transform = transform = whole_transform(grid)
        self._inside = within(equation.cutoff, transform.wavenumbers)
        self._is_even = not any(own.names & set(AXIS_NAMES) for own in amplitudes)
        self._noise = ModeNoise(transform, len(amplitudes), self._inside | (not self._is_even))
        self._modes = transform.new_modes(len(amplitudes))
        self._added = grid.new_field(len(amplitudes))
        self._decay: Real | float = 0.0
        with grid.team.agreed():
            symbol = equation.dispersion.symbol(transform.wavenumbers, 0.0)
        self.rate = (
            float(grid.team.max(np.abs(symbol * self._inside).max(initial=0))) / equation.epsilon
        )
        if not equation.dispersion.links:
            self._decay = -np.imag(equation.terms.overall_factor * symbol) / equation.epsilon
        self._factors: tuple[float, Real] = math.nan, np.ones(())
        self._static = None if any("t" in own.names for own in amplitudes) else self._values(0.0)

    def begin(self, seed: int, first_path: int, latest: float) -> None:
        self.bridge = Bridge(self._noise.normals(seed, self.stream, first_path), latest)

    def __call__(self, state: Complex, increment: Complex, t: float, step: float) -> None:
        modes = self._modes
        modes[self._noise.chosen] = increment
        amplitudes = self._values(t) if self._static is None else self._static
        if self._is_even:
            modes *= self._factors_for(step) * amplitudes.reshape(-1, 1, 1)
        else:
            self._transform.backward(modes, self._added)
            self._added *= self._grid.for_each_path(amplitudes)
            self._transform.forward(self._added, modes)
            modes *= self._factors_for(step)
        state += modes

    def _values(self, t: float) -> Complex:
        key = "noise.temperature" if self.stream == Stream.THERMAL else "noise.additive"
        point = open_mesh([np.zeros(1)] * self._grid.dim if self._is_even else self._grid.axes)
        at = variables_at(point, t)
        with self._grid.team.agreed():
            values = [
                checked_values(key, partial(own, at), point, t, real=False)
                for own in self._amplitudes
            ]
        return np.array([own + 0 * sum(point) for own in values])

    def _factors_for(self, step: float) -> Real:
        """Kicks at both ends of a step then give a damped mode exactly its variance."""
        if step != self._factors[0]:
            decays = np.maximum(np.abs(self._decay) * step, np.finfo(float).tiny)
            self._factors = (
                step,
                np.sqrt(np.tanh(decays) / decays) * self._inside * self._noise.unit,
            )
        return self._factors[1]


class PotentialKick(Kick):
    """The flow exp(−i u ΔW/ε) of one real noise, as Stratonovich's sense has it."""

    stream = Stream.POTENTIAL

    def __init__(self, grid: Grid, equation: Equation, heights: Sequence[Potential]) -> None:
        grid.load_kernels(fill_uniforms, turn_by)
        self._grid = grid
        self._equation = equation
        self._heights = heights
        self._static: Real | None = None

    def begin(self, seed: int, first_path: int, latest: float) -> None:
        paths = np.arange(first_path, first_path + self._grid.paths, dtype=np.uint64)
        self.bridge = Bridge(Normals(seed, self.stream, 0 * paths, paths), latest)

    def __call__(self, state: Complex, increment: Complex, t: float, step: float) -> None:
        grid = self._grid
        real = math.sqrt(2) * increment.real.reshape(-1, *[1] * (grid.paths > 1))
        angles = grid.for_each_path(self._values(t)) * (real / -self._equation.epsilon)
        factor = self._equation.terms.overall_factor  # it acts on all of V
        if self._equation.cutoff is None:
            turn_by(state.reshape(-1), angles.reshape(-1), factor.real)
            if factor.imag:
                state *= np.exp(-factor.imag * angles)
            return
        # Taylor's series, in parts that turn by a radian at most. Each term is projected.
        parts = max(1, math.ceil(float(grid.team.max(np.nanmax(np.abs(angles), initial=0)))))
        transform = whole_transform(grid)
        inside = within(self._equation.cutoff, transform.wavenumbers)
        field = grid.new_field(len(state))
        size = float(grid.team.max(np.nanmax(densities(state), initial=0)))
        for _ in range(parts):
            term = state.copy()
            for order in itertools.count(1):
                transform.backward(term, field)
                field *= angles * (1j * factor / parts / order)
                transform.forward(field, term)
                term *= inside
                state += term
                if not grid.team.max(np.nanmax(densities(term), initial=0)) > _SERIES_END**2 * size:
                    break

    def _values(self, t: float) -> Real:
        if self._static is not None:
            return self._static
        grid = self._grid
        values = np.zeros((len(self._heights), *grid.shape))
        with grid.team.agreed():
            for own, height in zip(values, self._heights, strict=True):
                axes = enumerate(grid.region)
                own += sum(
                    open_mesh(
                        [height.piece(a, grid.mesh.coordinates(a), t)[part] for a, part in axes]
                    )
                )
                if height.has_rest and own.size:
                    own += height.rest(open_mesh(grid.axes), t)
        if not any(height.time_dependent for height in self._heights):
            self._static = values
        return values
