"""The field at the start, and what the grid misses of it."""

from dataclasses import dataclass

from distnls._arrays import Complex, Real
from distnls._grids.seam import Seam
from distnls._parallel.sweeps import Fourier


@dataclass(frozen=True)
class Start:
    """The field, and for each axis the share of its L² norm that the grid is known to miss."""

    field: Complex
    missed: Real
    points: Real  # with which the grid would see every feature of a formula that matters, or 0
    seam: Seam | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[tuple[str, str], ...] = ()  # each with its kind
    rough: bool = False  # whether the grid misses a jump or a kink of a formula
    series: Fourier | None = None  # in which a file or a state is resolved, if that is not plain
