"""The strength G_jk(t) with which component j feels the density of component k."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from distnls._arrays import Flags, Real
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._formulas.feature_finders import formula_finder
from distnls._formulas.formula import ZERO, Formula, as_formula
from distnls._numbers import IMAGINARY_ROUND_OFF, IRRATIONAL_SHARE
from distnls._physics.weights import are_symmetric

_TIMES = 128  # spread over the run; the search for features adds what lies between them
_TIMES_IN_A_FEATURE = 4  # its box is about as long as it is


class Strength:
    """Times count from the `start` of a run, which lasts for the `duration`."""

    def __init__(
        self, key: str, rows: Sequence[Sequence[Formula]], start: float = 0.0, duration: float = 0.0
    ) -> None:
        self.key = key
        self.rows = rows
        self._start = start
        self._duration = duration
        self._entries = list(dict.fromkeys(entry for row in rows for entry in row))
        self._places = np.array([list(map(self._entries.index, row)) for row in rows])
        self.varying = [entry for entry in self._entries if entry.names]
        self.is_zero = self._entries == [ZERO]
        self.is_uniform = len(self._entries) == 1

    @classmethod
    def stated(cls, case: Case, own: StateTable | None) -> Self:
        assert case.interaction is not None
        key = "interaction.strength"
        given = case.interaction.strength
        if own and own.strength is not None:
            key = f"{case.state_key}.strength"
            given = own.strength
        return cls(key, case.scope().matrix(key, given), case.time.start, case.time.duration or 0)

    def __call__(self, t: Any) -> Real:
        """The matrix, on the last two axes."""
        with np.errstate(all="ignore"):
            *found, times = np.broadcast_arrays(*(entry({"t": t}) for entry in self._entries), t)
        values = np.stack(found, axis=-1)
        is_real = np.abs(values.imag) <= IMAGINARY_ROUND_OFF * np.abs(values.real)
        if not np.all(is_usable := is_real & np.isfinite(values)):
            index = tuple(np.argwhere(~is_usable)[0])
            raise InputError(
                f"{self.key}: is {values[index]} at t = {self._start + times[index[:-1]]:.6g}, "
                "but must be real and finite. Change it, or time.start and time.end."
            )
        return np.asarray(values.real[..., self._places])

    def at(self, t: float) -> "Strength":
        """Held at its value of that time."""
        return self._of_numbers(self(np.float64(t))) if self.varying else self

    def rescaled_by(self, weights: Real) -> "Strength":
        """That of the components √w_j φ_j."""
        rows = [[g / w for g, w in zip(row, weights.tolist(), strict=True)] for row in self.rows]
        return Strength(self.key, rows, self._start, self._duration)

    def among(self, present: Flags) -> "Strength":
        """At the start, between those components."""
        if self.is_uniform:
            return self.at(0.0)
        return self._of_numbers(self.first * np.outer(present, present))

    @cached_property
    def first(self) -> Real:
        return self(np.float64(0))

    @cached_property
    def samples(self) -> Real:
        """The matrices of the whole run: between any two switches, and in every pulse."""
        if not (self.varying and self._duration):
            return self.first[None]
        low = np.zeros(2)
        high = np.array([1, self._duration])
        times = [np.zeros(1), _inside(low[1:], high[1:], _TIMES)]
        for finder in (formula_finder(entry, 1) for entry in self.varying):
            switches = finder.switches(low, high)
            edges = np.union1d(switches, [0, self._duration])
            features = finder.features(low, high, switches)
            times.append(_inside(edges[:-1], edges[1:], _TIMES_IN_A_FEATURE))
            times.append(_inside(features.low[-1], features.high[-1], _TIMES_IN_A_FEATURE))
        return self(np.concatenate(times))

    @cached_property
    def is_symmetric(self) -> bool:
        return np.array_equal(self._places, self._places.T) or are_symmetric(self.samples)

    @cached_property
    def species(self) -> list[int]:
        """For each component, the first one that feels and is felt just as it does and is."""
        lines = np.hstack([self._places, self._places.T]).tolist()
        return list(map(lines.index, lines))

    def mean(self, shares: Real) -> float:
        """At the start, in a cloud of which the components have these shares."""
        return float(self.first[0, 0] if self.is_uniform else shares @ self.first @ shares)

    def extreme_means(self, shares: Real) -> Real:
        """The least and the greatest in the run, for each column of shares."""
        means = np.einsum("tjk,jn,kn->tn", self.samples, shares, shares, optimize=True)
        return np.array([means.min(axis=0), means.max(axis=0)])

    def extreme_gains(self, shares: Real) -> tuple[float, float]:
        """Bounds in the run on the eigenvalues of √s G √s, by which it acts on a mixture's ripples.

        A complex one makes a ripple grow under either sign of the kernel.
        """
        if self.is_uniform:
            return float(self.samples.min()), float(self.samples.max())
        gains = np.linalg.eigvals(self.samples * np.sqrt(np.outer(shares, shares)))
        spread = np.abs(gains.imag)
        return float((gains.real - spread).min()), float((gains.real + spread).max())

    def _of_numbers(self, matrix: Real) -> "Strength":
        return Strength(self.key, [list(map(as_formula, row)) for row in matrix.tolist()])


def _inside(low: Real, high: Real, count: int) -> Real:
    """That many times in each interval, none of them round."""
    shares = (np.arange(count) + IRRATIONAL_SHARE) / count
    return np.ravel(low + np.outer(shares, high - low))
