"""A symmetry under rotations, with which one ray or one half plane holds the whole field."""

from dataclasses import dataclass

RADIAL = "radial"
CYLINDRICAL = "cylindrical"


@dataclass(frozen=True)
class Symmetry:
    """Turned by θ about the z axis, component j gains the factor exp(i·charge_j·θ).

    In a ball a charge is the ℓ of a mode, and a run's are 0.
    """

    kind: str
    charges: tuple[int, ...]


def round_axes(kind: str | None, dim: int) -> tuple[int, ...]:
    """Those that its rotations mix. The ray runs along the last of them."""
    if kind is None:
        return ()
    return tuple(range(dim if kind == RADIAL else 2))
