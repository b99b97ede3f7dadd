"""Square pulses so brief that the rounding of t changes their area."""

import numpy as np

from distnls._arrays import Real
from distnls._features.search import Function

_BRIEF = 1e-5  # of the run: a longer pulse has its area to 1e-11
_MOST_VALUES = 2**20  # in one call of the function, to bound the memory


def flash_heights(function: Function, places: Real, switches: Real, end: float) -> Real:
    """How far it leaves the range of its values before and after, at each switch or up to the next.

    `places` are (N, count). A pulse whose ends count as one switch is met at that switch.
    """
    brief = _BRIEF * end
    gaps = np.diff(switches, append=np.inf)
    closes = gaps >= brief  # a burst of switches
    opens = np.append(True, closes[:-1])
    burst = np.cumsum(opens) - 1
    before = np.maximum(switches[opens][burst] - brief / 2, 0)
    after = np.minimum(switches[closes][burst] + brief / 2, end)
    inside = switches + np.where(closes, 0, gaps / 2)
    # Two neighbouring floats, as (t < 1) + (t > 1) has a hole at one.
    times = np.array([before, after, inside, np.nextafter(inside, np.inf)])
    parts = 1 + times.size * places.shape[1] // _MOST_VALUES
    return np.concatenate(
        [_excess(function, places, own) for own in np.array_split(times, parts, axis=1)]
    )


def _excess(function: Function, places: Real, times: Real) -> Real:
    *space, t = np.broadcast_arrays(*places, times[..., None])
    with np.errstate(all="ignore"):
        before, after, *inside = np.broadcast_to(function([*space, t]), t.shape)
        detours = [abs(own - before) + abs(own - after) - abs(after - before) for own in inside]
    excess = np.minimum(*detours) / 2
    return np.asarray(np.where(np.isfinite(excess), excess, 0.0).max(axis=-1))
