"""Running means and variances of figures over paths, in memory that does not grow with those."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from distnls._arrays import Real

Figures = dict[str, Real]

MOST_NAMED = 20  # of the paths that failed


@dataclass
class Moments:
    """By each figure's name: its mean, and the sum of its squared deviations from that."""

    count: int = 0
    means: Figures = field(default_factory=dict)
    squares: Figures = field(default_factory=dict)

    @classmethod
    def of(cls, samples: Mapping[str, Real]) -> "Moments":
        """Their first axis counts the paths."""
        count = len(next(iter(samples.values())))
        if not count:
            return cls()
        means = {name: own.mean(axis=0) for name, own in samples.items()}
        squares = {name: np.sum((own - means[name]) ** 2, axis=0) for name, own in samples.items()}
        return cls(count, means, squares)

    def add(self, other: "Moments") -> None:
        """By the formulas of Chan, Golub and LeVeque, in which nothing cancels."""
        count = self.count + other.count
        for name, mean in other.means.items():
            own = self.means.get(name, mean)
            gap = mean - own
            between = gap**2 * (self.count * other.count / count)
            self.squares[name] = self.squares.get(name, 0.0) + other.squares[name] + between
            self.means[name] = own + gap * (other.count / count)
        self.count = count

    @property
    def errors(self) -> Figures:
        """The standard errors of the means. One path tells nothing of them."""
        pairs = self.count * (self.count - 1) or np.nan
        return {name: np.sqrt(squares / pairs) for name, squares in self.squares.items()}


@dataclass
class PathTally:
    """Of some paths in a row."""

    figures: Moments = field(default_factory=Moments)  # by time: diagnostics, and pictures
    step_errors: Moments = field(default_factory=Moments)  # of the diagnostics, by Richardson
    failed: list[int] = field(default_factory=list)  # the first few paths that did not stay finite
    failures: int = 0
    readings: dict[str, float] = field(default_factory=dict)  # the observables' largest errors
    aliasing: float = (
        0.0  # the share of the L² norm that it may cost, in the paths that were probed
    )

    @property
    def paths(self) -> int:
        return self.figures.count + self.failures

    def add(self, other: "PathTally") -> None:
        self.figures.add(other.figures)
        self.step_errors.add(other.step_errors)
        self.failed = [*self.failed, *other.failed][:MOST_NAMED]
        self.failures += other.failures
        self.aliasing = max(self.aliasing, other.aliasing)
        for name, error in other.readings.items():
            self.readings[name] = max(self.readings.get(name, 0.0), error)
