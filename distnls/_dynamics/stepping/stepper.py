"""What a marcher asks of whatever takes its steps."""

from typing import NamedTuple, Protocol

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.schemes import Scheme
from distnls._parallel.grid import Grid


class Tally(NamedTuple):
    absorbed: float  # of ∫|ψ|², by the absorbing layer
    lost: float  # by all else that changes the mass
    work: float  # through the terms' change in time, if it was metered


class Stepper(Protocol):
    """Advances fields on one grid. Every method is collective."""

    grid: Grid
    may_overflow: bool  # whether too long a step can
    resonant_step: float

    def stable_step(self, scheme: Scheme) -> float: ...

    def fastest_beat(self, t: float) -> float:
        """About the largest angular frequency of coupled levels that a step may span; or 0."""

    def advance(
        self, field: Complex, scheme: Scheme, t: float, steps: Real, metered: bool = False
    ) -> Tally:
        """Take the `steps` from time t, in place. If `metered`, sum the work."""
