"""The largest errors over all times, from looks that come as often as the errors bend."""

import math
from dataclasses import dataclass, field

import numpy as np

from distnls._arrays import Real

# A look may lie this far off the line through its neighbours. What passes unseen between two looks
# is then a quarter of that, or twice as much if they alias a faint oscillation.
_BEND = 0.012  # of the largest error so far
_HEADROOM = 0.2  # and this share of how far the error is under that
_GROWTH = 1.4  # of the interval, from one look to the next: an inflection must not mislead
_BOLDEST = 3.0  # times longer or shorter than the last intervals that were taken
_UNEVEN = 3.0  # an interval that is shorter than the other by more tells no more of the bend
_MOST_RISE = 0.02  # of a look's error, to the top of the parabola through it and its neighbours
# With so many looks, some fall on the crests of a lasting oscillation without following it.
_MOST_LOOKS = 2000  # in a run
_MOST_LOOKS_SO_FAR = 50  # in the time since the last switch, so that a transient is followed


@dataclass
class LargestErrors:
    """Of |φ| and of φ. Plain values, for the checkpoint."""

    interval: float  # to the next look
    looks: list[list[float]] = field(default_factory=list)  # the last ones: t and both errors
    largest: list[float] = field(default_factory=lambda: [0.0, 0.0])
    time: float = 0.0  # of the largest error of |φ|
    overlaps: list[list[float]] = field(default_factory=list)  # of solitons, from and to

    @property
    def measures_fringes(self) -> bool:
        return any(first <= self.time <= last for first, last in self.overlaps)

    def note(self, t: float, errors: Real, noise: float, overlapping: bool) -> None:
        """An error may change by `noise` for no cause in the equation."""
        if self.looks and t == self.looks[-1][0]:
            return
        if overlapping and self.overlaps and self.overlaps[-1][1] == self.looks[-1][0]:
            self.overlaps[-1][1] = t
        elif overlapping:
            self.overlaps.append([t, t])
        self.looks = [*self.looks[-2:], [t, *errors.tolist()]]
        self._raise_to(errors, t)
        if len(self.looks) == 3:
            self._judge(noise)

    def next_interval(self, duration: float, since_switch: float) -> float:
        return max(self.interval, min(duration / _MOST_LOOKS, since_switch / _MOST_LOOKS_SO_FAR))

    def _raise_to(self, errors: Real, t: float) -> None:
        if errors[0] > self.largest[0]:
            self.time = t
        self.largest = np.fmax(self.largest, errors).tolist()

    def _judge(self, noise: float) -> None:
        looks = np.array(self.looks)
        before, after = np.diff(looks[:, 0])
        first, middle, last = errors = looks[:, 1:]
        rising = (middle - first) / before
        falling = (last - middle) / after
        curvature = (rising - falling) / (before + after)  # half of it, and positive at a top
        slope = rising - curvature * before
        is_top = (rising > 0) & (falling < 0)
        rise = np.where(is_top, slope**2 / 4 / np.where(is_top, curvature, 1), 0)
        self._raise_to(middle + np.minimum(rise, _MOST_RISE * middle), float(looks[1, 0]))

        spacing = max(before, after)
        bend = np.abs(curvature) * spacing * min(spacing, _UNEVEN * min(before, after))
        largest = np.array(self.largest)
        allowed = _BEND * largest + _HEADROOM * (largest - errors.max(axis=0)) + noise
        excess = float(np.clip(np.max(bend / allowed), _BOLDEST**-2, _BOLDEST**2))
        longest = _GROWTH * max(self.interval, spacing)
        self.interval = float(min(spacing / math.sqrt(excess), longest))
