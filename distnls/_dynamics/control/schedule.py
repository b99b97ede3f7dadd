"""When a run has something to write."""

import math

from distnls._case.tables import Output

_SAME = 1e-13  # of the whole run: times closer than this are one


class Schedule:
    """Samples, snapshots and frames, each at the times j·end/count."""

    def __init__(self, output: Output, end: float) -> None:
        counts = {"samples": output.samples, "snapshots": output.snapshots, "frames": output.frames}
        self._counts = {kind: count for kind, count in counts.items() if count}
        self._end = end
        self.interval = end / max(counts.values())

    def next_after(self, t: float) -> float:
        fraction = t / self._end + _SAME
        j, count = min(
            ((math.floor(fraction * count) + 1, count) for count in self._counts.values()),
            key=lambda pair: pair[0] / pair[1],
        )
        return self._end if j >= count else j * self._end / count

    def due(self, t: float) -> set[str]:
        fraction = t / self._end
        return {
            k for k, n in self._counts.items() if abs(fraction - round(fraction * n) / n) < _SAME
        }
