"""Whether the unlike components of each soliton still hold together."""

from collections.abc import Sequence

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.patch import Patch
from distnls._diagnostics.solitons.errors import SolitonErrors


def unbinding_warning(
    errors: SolitonErrors, patches: Sequence[Patch], positions: Real, t: float
) -> str | None:
    """They have parted once their centres lie a core's radius apart. Collective."""
    centres = np.array(
        [
            errors.centers([p._replace(field=p.field[j : j + 1]) for p in patches], positions)
            for j in range(len(patches[0].field))
        ]
    )
    for index, state in enumerate(errors.states):
        own = centres[np.flatnonzero(state.masses), index]
        if np.linalg.norm(own[:, None] - own, axis=-1).max() > errors.cores[index]:
            return (
                f"The components of soliton[{index}] have parted by t = {t:.4g}: their own "
                "potentials or particle masses pull them apart harder than the nonlinearity binds "
                "them. Their common orbit, and the errors measured against it, mean nothing from "
                "there on. Lower ε, or give each component a [[soliton]] of its own."
            )
    return None
