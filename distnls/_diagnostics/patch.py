"""A piece of φ, as the diagnostics of solitons take it."""

from typing import NamedTuple

from distnls._arrays import Complex
from distnls._parallel.sweeps import Fourier
from distnls._physics.frame import Placement


class Patch(NamedTuple):
    """The field on one grid at one time. φ is the sum of its patches, whose fields do not overlap.

    `work` is as large as the field, and is overwritten. `members` numbers the solitons that it
    holds, of which there may be none.
    """

    fourier: Fourier
    field: Complex
    work: Complex
    placement: Placement
    members: tuple[int, ...]
