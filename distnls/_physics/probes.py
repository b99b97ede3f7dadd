"""Seeded places and times, at which the nature of a term is judged."""

import numpy as np

from distnls._case.case import Case
from distnls._formulas.functions import Variables, variables_at

_COUNT = 1024  # of places and times: cheap, and enough to meet all but narrow features
_REACH = 10  # of the solitons' widths, round them
_AT_THE_START = 4  # one in so many, as a state's terms are taken then


def probes_in(case: Case, length: float) -> Variables:
    """In the box, or else near the solitons, which are about `length` wide."""
    if case.soliton:
        positions = np.array([soliton.position for soliton in case.soliton])
        margin = _REACH * length
        box = np.transpose([positions.min(axis=0) - margin, positions.max(axis=0) + margin])
    else:
        box = np.array(case.grid.box)
    low, high = np.transpose([*box, (0, case.time.duration or 0)])
    *point, t = np.random.default_rng(0).uniform(low, high, (_COUNT, len(low))).T
    t[: _COUNT // _AT_THE_START] = 0
    return variables_at(point, t)
