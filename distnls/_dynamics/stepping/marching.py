"""March in legs: short runs of equal steps that can be judged, and undone.

A leg's length depends on nothing but the case, so a resumed run on other ranks takes the same.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.phase_correction import PhaseCorrector, mixed_lengths
from distnls._dynamics.stepping.schemes import Scheme
from distnls._dynamics.stepping.stepper import Stepper, Tally
from distnls._features.timeline import Stretch

# Enough to hide a leg's overhead. With more, the field could leave the grid and return unseen.
LEG_STAGES = 100
COUNT_SLACK = 1e-6  # of a step or a rung, so that round-off does not change how many there are
# Of a pair's mean. The ratio is irrational, so no period fits both steps and the shadow's one.
UNEQUAL_PAIR = 1 + np.array([1, -1]) * math.sqrt(2) / 20


@dataclass(frozen=True)
class Clock:
    """All that a marcher knows besides its fields."""

    t: float = 0.0
    steps: int = 0
    absorbed: float = 0.0  # ∫|φ|² taken by the absorbing layer
    lost: float = 0.0  # and by the loss
    step: float = 0.0  # the longest step allowed just now
    work: float = 0.0  # ∫∫ ∂tV |φ|² so far, with the jumps of V
    # The rest belongs to adaptive steps.
    probed_at: int | None = None  # `steps` at the last probe
    error_rate: float = 0.0  # local error per unit time at `step`
    local_errors: float = 0.0  # their sum so far
    error: float = 0.0  # the estimate of the global error, in the component that fares worst
    errors: Sequence[float] = ()  # that of each component
    excess: float = 0.0  # what blunt steps have added to that, beyond Richardson's estimate
    correction: float = 1.0  # of the probes' aim
    disturbed: float = 0.0  # the grid's errors that the shadow was given, before any growth


@dataclass(frozen=True)
class StepLimits:
    """Where a leg is heading, and what limits it."""

    target: float  # it lands exactly here, if that is in reach
    stretch: Stretch
    longest_step: float = math.inf
    blunt_step: float = math.inf  # a longer one is far from its order, on a narrow feature
    most_steps: float = math.inf
    most_time: float = math.inf
    most_stages: int = LEG_STAGES
    loosest_aim: float = math.inf  # for the error, whatever the tolerance
    phase_corrector: PhaseCorrector | None = None  # with one, the steps' lengths are mixed too
    beats: bool = False  # whether coupled levels do, with a period that equal steps could fit
    staggered: bool = False  # whether the steps are to nest in no other run's


def steps_across(duration: float, step: float) -> int:
    """The fewest equal steps, none longer than `step` but for round-off."""
    return max(1, math.ceil(duration / step - COUNT_SLACK))


def _staggered_lengths(count: int) -> Real:
    """Of their mean. Few changes of length, as each adds to the error."""
    longer, shorter = UNEQUAL_PAIR
    return np.repeat([longer, 1.0, shorter], [count // 2, count % 2, count // 2])


class Marcher:
    """Fixed steps. `fields` are marched, φ first; `spares` are as many more, for scratch."""

    def __init__(
        self,
        stepper: Stepper,
        scheme: Scheme,
        clock: Clock,
        fields: list[Complex],
        undoable: bool,
    ) -> None:
        self.stepper = stepper
        self.scheme = scheme
        self.clock = clock
        self.fields = fields
        self.spares = [stepper.grid.new_field(len(field)) for field in fields]
        self.undoable = undoable
        self._before = clock

    def leg(self, limits: StepLimits) -> None:
        self._remember()
        self._walk(limits, multiple=1)

    def is_due_a_look(self) -> bool:
        """Whether the last leg has passed a multiple of the stages that the longest leg has."""
        before, now = (
            c.steps * self.scheme.stages // LEG_STAGES for c in (self._before, self.clock)
        )
        return now > before

    def undo(self) -> None:
        """Return to the start of the last leg. The spares must not have been used since."""
        self.clock = self._before
        for field, spare in zip(self.fields, self.spares, strict=True):
            np.copyto(field, spare)

    def _remember(self) -> None:
        self._before = self.clock
        if self.undoable:
            for field, spare in zip(self.fields, self.spares, strict=True):
                np.copyto(spare, field)

    def _walk(self, limits: StepLimits, multiple: int) -> tuple[float, Real]:
        """Advance φ by a multiple of `multiple` steps. Returns their mean length, and them."""
        clock = self.clock
        target = limits.target
        longest = min(
            clock.step, limits.longest_step, self.stepper.stable_step(self.scheme) / multiple
        )
        left = target - clock.t
        needed = multiple * steps_across(left, multiple * longest)
        # Where the landing sets the steps, the other run has taken the same.
        is_set_by_landing = needed == multiple and not math.isclose(left, clock.step)
        if limits.staggered and is_set_by_landing and left <= limits.most_time:
            needed *= 2
        step = left / needed
        allowed = min(
            needed,
            limits.most_stages // self.scheme.stages,
            limits.most_steps,
            limits.most_time / step + COUNT_SLACK,
        )
        count = multiple * max(1, int(allowed / multiple))
        steps = np.full(count, step)
        if limits.phase_corrector and self.scheme.order > 2:  # Strang's steps stay below resonance
            steps *= np.repeat(mixed_lengths(count // multiple, seed=clock.steps), multiple)
        if limits.staggered:
            steps *= np.repeat(_staggered_lengths(count // multiple), multiple)
            steps *= step / steps.mean()  # mixed lengths have changed that
        if limits.beats and multiple == 2:
            steps *= np.resize(UNEQUAL_PAIR, count)
        tally = self._advance(self.fields[0], clock.t, steps, limits, metered=True)
        self.clock = replace(
            clock,
            t=target if count == needed else clock.t + count * step,
            steps=clock.steps + count,
            absorbed=clock.absorbed + tally.absorbed,
            lost=clock.lost + tally.lost,
            work=clock.work + tally.work,
        )
        return step, steps

    def _advance(
        self, field: Complex, t: float, steps: Real, limits: StepLimits, metered: bool = False
    ) -> Tally:
        tally = self.stepper.advance(field, self.scheme, t, steps, metered)
        if limits.phase_corrector:
            field *= limits.phase_corrector.factor(self.scheme, steps)
        return tally
